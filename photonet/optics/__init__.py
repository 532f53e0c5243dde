"""Light through a network: pure functions on arrays."""
