"""How each kind of run is shown."""
