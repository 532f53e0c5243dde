"""Searches for the best settings. They see the topology and counts, nothing else."""
