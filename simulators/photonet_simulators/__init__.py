"""The simulated optical table, its devices, and wire-level emulators."""
