"""The schemes. Each one's `add_stages` lists its frame in the order in which the signal meets the stages."""

from collections.abc import Callable
from typing import Any

from linksim.lattices.code import NestedCode
from linksim.link.medium import Medium
from linksim.link.schemes.af import AmplifyAndForward
from linksim.link.schemes.base import Scheme
from linksim.link.schemes.df import DecodeAndForward
from linksim.link.schemes.lattice import LatticeScheme

SCHEMES: dict[str, Callable[[Medium, NestedCode, Any], Scheme]] = {
    "distributed": LatticeScheme,
    "cooperative": LatticeScheme,
    "df": DecodeAndForward,
    "af": AmplifyAndForward,
}
