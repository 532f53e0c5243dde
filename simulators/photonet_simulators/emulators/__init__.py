"""Instruments as their wire protocols show them. They share no code with the drivers."""
