"""Lattices and nested codes by name."""

import difflib
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from linksim.errors import InputError
from linksim.lattices.base import Lattice
from linksim.lattices.classical import ClassicalLattice
from linksim.lattices.code import NestedCode
from linksim.lattices.root_lattices import Checkerboard, Gosset, Integers
from linksim.lattices.self_similar import SelfSimilarCode


class _Family(NamedTuple):
    name: str
    """As users write it, with <n> for a size."""
    decoders: tuple[str, ...]
    """The default comes first."""
    build: Callable[[int, str], Lattice]
    """From the size, or 0 if the name has none, and the decoder."""


_FAMILIES = (
    _Family("Z", ("structured",), lambda *_: Integers()),
    _Family("D<n>", ("structured",), lambda n, _: Checkerboard(n)),
    _Family("E8", ("structured",), lambda *_: Gosset()),
)


def lattice(name: str, *, decoder: str | None = None) -> Lattice:
    """A lattice by name, in any letter case, with its default decoder or the one named.

    >>> lattice("e8").volume
    1.0
    """
    return _named(name, decoder)


@lru_cache(maxsize=32)
def nested_code(lattice: str, decoder: str | None = None, shaping: str | None = None) -> NestedCode:
    """The code that the link uses. By default a lattice is shaped by copies of itself."""
    fine = _named(lattice, decoder)
    if shaping is not None and shaping.lower() != fine.name.lower():
        raise InputError(f"shaping is {shaping!r}, but {fine.name} is shaped by itself only.")
    return fine._code() if isinstance(fine, ClassicalLattice) else SelfSimilarCode(fine)


def _named(name: str, decoder: str | None) -> Lattice:
    family, size = _family(name)
    chosen = family.decoders[0] if decoder is None else str(decoder).lower()
    if chosen not in family.decoders:
        raise InputError(
            f"decoder {decoder!r:.60} is unknown for {name}, which has {', '.join(family.decoders)}."
        )
    return family.build(size, chosen)


def _family(name: str) -> tuple[_Family, int]:
    if not isinstance(name, str):
        raise InputError(f"lattice should be a name such as 'E8', not {name!r:.60}; give a matrix as basis=.")
    for family in _FAMILIES:
        if match := re.fullmatch(family.name.replace("<n>", "([0-9]{1,9})"), name.strip(), re.IGNORECASE):
            return family, int(match[1]) if match.groups() else 0
    size = re.search("[0-9]{1,9}", name)
    names = [family.name.replace("<n>", size[0] if size else "<n>") for family in _FAMILIES]
    spellings = {known.lower(): known for known in names}
    close = difflib.get_close_matches(name[:60].lower(), spellings, n=1)
    hint = f" (did you mean {spellings[close[0]]!r}?)" if close else ""
    choices = ", ".join(family.name for family in _FAMILIES)
    raise InputError(f"lattice {name!r:.60} is unknown{hint}; the names are {choices}.")
