"""The steps for polarization controllers."""
