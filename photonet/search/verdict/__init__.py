"""Whether the chosen settings beat the best single route."""
