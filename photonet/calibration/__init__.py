"""Calibration steps. Each sees a topology, the chip's nominal data and counts, and nothing else."""
