"""Keeping a bench at its optimum while it is in service. It sees counts, and nothing else."""
