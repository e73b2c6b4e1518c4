"""Beamformers, channels and receive filters: every stage that is a matrix."""

from typing import NamedTuple

from numpy.typing import NDArray

from linksim_kernels.compiler import kernel
from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.lane_math import fma, splat
from linksim_kernels.link.signals import accumulate
from linksim_kernels.routines import Context


class Linear(NamedTuple):
    """target[r] = keep·target[r] + Σ_s matrices[draw, r, s] @ source[senders[draw, r, s]]"""

    matrices: NDArray
    senders: NDArray
    keep: float
    source: LaneArray
    target: LaneArray


@kernel
def multiply(context: Context, draw: int) -> None:
    t = context[0]
    for r in range(len(t.target)):
        for s in range(t.senders.shape[2]):
            keep, source = t.keep if s == 0 else 1.0, t.source[t.senders[draw, r, s]]
            for row in range(t.target.shape[1]):
                accumulate(t.target[r, row], keep, t.matrices[draw, r, s, row], source)


@kernel
def multiply_dense(context: Context, draw: int) -> None:
    """For even numbers of rows and uses: two of each at once, which halves the loads."""
    t = context[0]
    for r in range(len(t.target)):
        for s in range(t.senders.shape[2]):
            keep, source = t.keep if s == 0 else 1.0, t.source[t.senders[draw, r, s]]
            for row in range(0, t.target.shape[1], 2):
                upper, lower = t.target[r, row], t.target[r, row + 1]
                first, second = t.matrices[draw, r, s, row], t.matrices[draw, r, s, row + 1]
                for i in range(0, len(upper), 2):
                    a = b = c = d = splat(0, upper)
                    if keep != 0:
                        a, b, c, d = (
                            upper[i] * keep,
                            upper[i + 1] * keep,
                            lower[i] * keep,
                            lower[i + 1] * keep,
                        )
                    for j in range(len(first)):
                        a, b = fma(source[j, i], first[j], a), fma(source[j, i + 1], first[j], b)
                        c, d = fma(source[j, i], second[j], c), fma(source[j, i + 1], second[j], d)
                    upper[i], upper[i + 1], lower[i], lower[i + 1] = a, b, c, d
