"""Lattices, their decoders, and the nested codes that the link builds from them."""

from linksim.lattices.base import Lattice
from linksim.lattices.catalogue import lattice, nested_code

__all__ = ["Lattice", "lattice", "nested_code"]
