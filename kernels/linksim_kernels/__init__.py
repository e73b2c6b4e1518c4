"""Numba kernels of linksim: arrays in, arrays out. Not a public interface."""
