"""Fibre turns the polarization: measuring by how much, and undoing it with controllers."""
