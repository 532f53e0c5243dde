"""The steps that calibrate phase shifters and couplers, and their own model of the chip."""
