"""Decoders of the classical lattices, and the routines of their nested codes."""
