"""The twin for networks of hundreds of links, where most settings light only a few of them."""
