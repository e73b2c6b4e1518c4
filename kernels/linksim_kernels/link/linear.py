"""Beamformers, channels and receive filters: every stage that is a matrix."""

from typing import NamedTuple

from numpy.typing import NDArray

from linksim_kernels.compiler import kernel
from linksim_kernels.lane_arrays import LaneArray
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
