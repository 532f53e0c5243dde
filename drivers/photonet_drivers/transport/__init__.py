"""Getting bytes to an instrument and the right reply back."""
