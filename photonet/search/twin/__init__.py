"""A digital twin: a model of the known topology, with link parameters fitted to the counts."""
