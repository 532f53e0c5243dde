"""QCoDeS drivers for real instruments."""
