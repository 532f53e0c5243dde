"""The topology of a network, its routes, and the bench file that describes it."""
