"""The report of a run that is still going."""
