"""Reduction and closest-point search for a lattice with no known structure."""
