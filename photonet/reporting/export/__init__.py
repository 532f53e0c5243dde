"""A run as CSV files and as a QCoDeS dataset."""
