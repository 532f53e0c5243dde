"""The interfaces, built on the roles of instruments."""
