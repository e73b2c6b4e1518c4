"""Exclusive-or network coding, for nodes that hold whole messages."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim_kernels.compiler import kernel
from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.link.fields import read_bits, write_bits
from linksim_kernels.routines import Context

MOVE = np.dtype([(name, np.int64) for name in ("source_row", "source", "row", "offset", "bits", "is_added")])
"""Copy a run of bits from one string to another, or add it modulo 2."""


class Moves(NamedTuple):
    moves: NDArray
    """(draws, count), made in order."""
    sources: LaneArray
    targets: LaneArray


@kernel
def move_bits(context: Context, draw: int) -> None:
    t = context[0]
    for i in range(t.moves.shape[1]):
        move = t.moves[draw, i]
        source, target = t.sources[move.source_row], t.targets[move.row]
        for done in range(0, move.bits, 32):
            bits = read_bits(source, move.source + done, move.bits - done)
            if move.is_added:
                bits ^= read_bits(target, move.offset + done, move.bits - done)
            write_bits(target, move.offset + done, move.bits - done, bits)
