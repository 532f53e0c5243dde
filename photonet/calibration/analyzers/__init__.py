"""The step that calibrates the waveplates."""
