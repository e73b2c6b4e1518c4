"""Lattices, their decoders, and the nested codes that the link builds from them."""

from linksim.lattices.base import Lattice
from linksim.lattices.catalogue import lattice, nested_code
from linksim.lattices.searched import unfinished_searches

__all__ = ["Lattice", "lattice", "nested_code", "unfinished_searches"]
