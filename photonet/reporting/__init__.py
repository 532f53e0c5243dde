"""Showing a run: its page, its figures, the live page, and exports. All only read its folder."""
