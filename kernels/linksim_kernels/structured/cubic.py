"""Closest points of the integers and of D_n, the integer vectors with an even sum."""

import numpy as np

from linksim_kernels.compiler import kernel
from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.lane_math import copysign, maximum, rint, splat, to_words, where
from linksim_kernels.routines import Context


@kernel
def quantize_integers(_context: Context, _level: int, source: LaneArray, target: LaneArray) -> None:
    for i in range(len(source)):
        target[i] = rint(source[i])


@kernel
def quantize_checkerboard(context: Context, _level: int, source: LaneArray, target: LaneArray) -> None:
    """Round, and if the sum is odd, round the worst coordinate the other way. The tables are n."""
    n = context[0]
    for start in range(0, len(source), n):
        parity, worst = splat(0, np.uint32), splat(0, source)
        for i in range(start, start + n):
            parity ^= to_words(source[i])
            worst = maximum(worst, abs(source[i] - rint(source[i])))
        worst = where((parity & 1) == 1, worst, -1)
        for i in range(start, start + n):
            nearest = rint(source[i])
            error = source[i] - nearest
            is_worst = abs(error) == worst
            target[i] = where(is_worst, nearest + copysign(1, error), nearest)
            # At a tie, only the first may move.
            worst = where(is_worst, -1, worst)
