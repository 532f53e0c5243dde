"""The interfaces and roles of devices, and what one asks of them."""
