"""Lattices and nested codes by name."""

import difflib
import os
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from linksim.errors import InputError
from linksim.lattices.barnes_wall import RECURSIVE_DECODERS, BarnesWall16, RecursiveBarnesWall
from linksim.lattices.base import Lattice
from linksim.lattices.classical import ClassicalLattice
from linksim.lattices.code import NestedCode
from linksim.lattices.general import general_lattice, searched_copy
from linksim.lattices.leech import Leech
from linksim.lattices.root_lattices import Checkerboard, Gosset, Integers
from linksim.lattices.searched import SEARCH_DECODERS, SearchedLattice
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
    _Family("BW16", ("structured",), lambda *_: BarnesWall16()),
    _Family("BW32", RECURSIVE_DECODERS, lambda _, decoder: RecursiveBarnesWall(32, decoder)),
    _Family("BW64", RECURSIVE_DECODERS, lambda _, decoder: RecursiveBarnesWall(64, decoder)),
    _Family("Leech", ("structured",), lambda *_: Leech()),
)


def lattice(
    name: str | os.PathLike | None = None,
    *,
    decoder: str | None = None,
    basis: ArrayLike | os.PathLike | None = None,
    gram: ArrayLike | os.PathLike | None = None,
    generator: ArrayLike | os.PathLike | None = None,
    parity_check: ArrayLike | os.PathLike | None = None,
    p: int | None = None,
    budget: float | None = None,
) -> Lattice:
    """A lattice by name, in any letter case, or from a file, with its default decoder or the one named.

    In place of a name, give one matrix or its file: a `basis` with vectors as rows, a `gram` matrix, or the
    `generator` or `parity_check` matrix of a short code modulo the prime `p` (Construction A). The decoder
    "sphere" searches these exactly, and raises an error if one vector takes more than `budget` nodes.

    >>> lattice("e8").volume
    1.0
    """
    matrices = {"basis": basis, "gram": gram, "generator": generator, "parity_check": parity_check}
    if name is None or _is_file(name) or any(matrix is not None for matrix in matrices.values()):
        return general_lattice(name, **matrices, p=p, decoder=decoder, budget=budget)
    if p is not None:
        raise InputError(
            f"p = {p!r:.40} goes with a generator or parity-check matrix, not with {name!r:.60}."
        )
    return _named(name, decoder, budget)


def nested_code(lattice: str, decoder: str | None = None, shaping: str | None = None) -> NestedCode:
    """The code that the link uses. By default a lattice is shaped by copies of itself."""
    status = os.stat(lattice) if _is_file(lattice) and os.path.exists(lattice) else None
    return _nested_code(
        lattice, decoder, shaping, status and (status.st_ino, status.st_mtime_ns, status.st_size)
    )


@lru_cache(maxsize=32)
def _nested_code(lattice: str, decoder: str | None, shaping: str | None, _file_version: object) -> NestedCode:
    fine = general_lattice(lattice, decoder=decoder) if _is_file(lattice) else _named(lattice, decoder)
    if shaping is not None and shaping.lower() != fine.name.lower():
        raise InputError(f"shaping is {shaping!r}, but {fine.name} is shaped by itself only.")
    return fine._code() if isinstance(fine, ClassicalLattice | SearchedLattice) else SelfSimilarCode(fine)


def _is_file(name: object) -> bool:
    """A lattice's name comes before a file of that name."""
    if not isinstance(name, str):
        return isinstance(name, os.PathLike)
    is_name = any(_match(family, name) for family in _FAMILIES)
    return not is_name and (os.path.isfile(name) or re.search(r"[./\\]", name) is not None)


def _match(family: _Family, name: str) -> re.Match[str] | None:
    return re.fullmatch(family.name.replace("<n>", "([0-9]{1,9})"), name.strip(), re.IGNORECASE)


def _named(name: Any, decoder: str | None, budget: float | None = None) -> Lattice:
    family, size = _family(name)
    chosen = family.decoders[0] if decoder is None else str(decoder).lower()
    if chosen in SEARCH_DECODERS:
        return searched_copy(family.build(size, family.decoders[0]), chosen, budget)
    if budget is not None:
        raise InputError(f'budget = {budget!r:.40} goes with the decoder "sphere", not with {chosen!r:.60}.')
    if chosen not in family.decoders:
        raise InputError(
            f"decoder {decoder!r:.60} is unknown for {name}, which has {', '.join(family.decoders + SEARCH_DECODERS)}."
        )
    return family.build(size, chosen)


def _family(name: str) -> tuple[_Family, int]:
    if not isinstance(name, str):
        raise InputError(f"lattice should be a name such as 'E8', not {name!r:.60}; give a matrix as basis=.")
    for family in _FAMILIES:
        if match := _match(family, name):
            return family, int(match[1]) if match.groups() else 0
    size = re.search("[0-9]{1,9}", name)
    names = [family.name.replace("<n>", size[0] if size else "<n>") for family in _FAMILIES]
    spellings = {known.lower(): known for known in names}
    close = difflib.get_close_matches(name[:60].lower(), spellings, n=1)
    hint = f" (did you mean {spellings[close[0]]!r}?)" if close else ""
    choices = ", ".join(family.name for family in _FAMILIES)
    raise InputError(f"lattice {name!r:.60} is unknown{hint}; the names are {choices}.")
