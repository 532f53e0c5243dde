"""An open bench: its back end, its gates and its safe state."""
