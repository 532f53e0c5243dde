"""Searches that see only the measured cost."""
