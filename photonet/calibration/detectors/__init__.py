"""The steps that calibrate the detectors and the counter."""
