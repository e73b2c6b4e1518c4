"""The exact decoder of the Leech lattice.

Halved, the lattice is Construction B on the Golay code, together with a copy shifted by (−3, 1, ..., 1)/2.
Up to complements of tetrads the Golay code has 128 classes: a parity, and one of the hexacode's 64 words,
whose six symbols name the tetrads' patterns. Every class is costed, and the best is then decoded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim_kernels.compiler import inlined, kernel
from linksim_kernels.lane_arrays import LaneArray, part, scratch
from linksim_kernels.lane_math import fma, minimum, splat, to_real, where
from linksim_kernels.lanes import Lanes
from linksim_kernels.routines import Context
from linksim_kernels.structured.tetrads import (
    ByState,
    cheapest_match,
    closest_in_class,
    join,
    pattern_costs,
    state_costs,
)


class GolayTables(NamedTuple):
    patterns: NDArray
    """(parity, tetrad, symbol) → four bits."""
    couples: NDArray
    """(hexacode word, couple of tetrads) → 16·couple + 4·first symbol + second symbol."""
    codewords: NDArray
    """(parity, hexacode word) → 24 bits."""


@inlined
def _shift(coordinate: int) -> float:
    return 1.0 if coordinate else -3.0


@inlined
def _halve(word: LaneArray, shifted: Lanes, x: LaneArray) -> None:
    for i in range(24):
        x[i] = fma(shifted, -_shift(i), word[i]) * 0.5


@inlined
def _couple_costs(costs: LaneArray, patterns: NDArray, couples: LaneArray) -> None:
    for couple in range(3):
        for first in range(4):
            left = state_costs(costs, 2 * couple, patterns[2 * couple, first])
            for second in range(4):
                right = state_costs(costs, 2 * couple + 1, patterns[2 * couple + 1, second])
                out = part(couples, 4 * (16 * couple + 4 * first + second), 4)
                out[0], out[1], out[2], out[3] = join(left, right)


@inlined
def _couple(couples: LaneArray, entry: int) -> ByState:
    return couples[4 * entry], couples[4 * entry + 1], couples[4 * entry + 2], couples[4 * entry + 3]


@kernel
def quantize(context: Context, _level: int, source: LaneArray, target: LaneArray) -> None:
    patterns, entries, codewords = context[0]
    x, costs, couples = scratch(24, source), scratch(192, source), scratch(192, source)
    for start in range(0, len(source), 24):
        word, point = part(source, start, 24), part(target, start, 24)
        # Bit 24 of the winner says whether it lies in the shifted copy.
        best, winner = splat(np.inf, x), splat(0, np.uint32)
        for copy in range(2):
            _halve(word, splat(copy, x), x)
            pattern_costs(x, costs)
            for parity in range(2):
                _couple_costs(costs, patterns[parity], couples)
                for h in range(64):
                    front = join(_couple(couples, entries[h, 0]), _couple(couples, entries[h, 1]))
                    cost = cheapest_match(front, _couple(couples, entries[h, 2]))
                    winner = where(cost < best, codewords[parity, h] | copy << 24, winner)
                    best = minimum(cost, best)
        shifted = to_real(winner >> 24, x)
        _halve(word, shifted, x)
        closest_in_class(x, winner, point)
        for i in range(24):
            point[i] = fma(shifted, _shift(i), point[i] * 2)
