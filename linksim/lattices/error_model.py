"""A smooth model of a decoder's word error rate on Gaussian noise, for planning.

Noise that points in a given direction causes an error once it is longer than the cell's radius ρ in that
direction. So the error rate is the mean of P(σ²·χ²_n > ρ²) over directions, and a few thousand radii give
the whole curve, far below what as many noisy words could show.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.lattices.base import Lattice
from linksim.lattices.cell import measure_radii

KNOT_RATES = (0.9, 0.5, 1e-1, 1e-2, 1e-3, 1e-5, 1e-7, 1e-9)

_erfc = np.vectorize(math.erfc, otypes=[float])
_KNOT_SIGMAS = np.array([-NormalDist().inv_cdf(rate) for rate in KNOT_RATES])
# ln Q(t), tabulated because NumPy has no erfc.
_SIGMAS = np.linspace(-8, 37, 901)
_LOG_TAILS = np.log(_erfc(_SIGMAS / math.sqrt(2)) / 2)


@dataclass(frozen=True)
class ErrorModel:
    """The rate is Q(t), with t piecewise linear in √VNR: for a good lattice it is almost a straight line."""

    knots_db: tuple[float, ...]
    """The VNR at each of KNOT_RATES."""

    def __call__(self, vnr_db: ArrayLike) -> NDArray:
        knots = 10 ** (np.array(self.knots_db) / 20)
        amplitude = 10 ** (np.minimum(vnr_db, 1000.0) / 20)
        piece = np.searchsorted(knots[1:-1], amplitude)
        slopes = np.diff(_KNOT_SIGMAS) / np.diff(knots)
        sigmas = _KNOT_SIGMAS[piece] + slopes[piece] * (amplitude - knots[piece])
        return np.exp(np.interp(sigmas, _SIGMAS, _LOG_TAILS))


def measure_error_model(lattice: Lattice, directions: int) -> ErrorModel:
    n = lattice.dimension
    radii = measure_radii(lattice.closest, n, lattice.log2_volume, directions)
    radii, counts = np.unique(radii / 2 ** (lattice.log2_volume / n), return_counts=True)
    # χ²_n/2 that reaches each radius at a VNR of 0 dB, and the tail of that law on a grid of logarithms.
    log_thresholds = np.log(math.pi * math.e * radii**2)
    grid = np.linspace(math.log(n / 2) - 24 / math.sqrt(n), math.log(n + 80), 4000)
    masses = np.exp(n / 2 * grid - np.exp(grid) - math.lgamma(n / 2))
    log_tails = np.log((np.cumsum(masses[::-1])[::-1] - masses / 2) / masses.sum())
    low, high = np.full(len(KNOT_RATES), -100.0), np.full(len(KNOT_RATES), 300.0)
    for _ in range(22):
        middle = (low + high) / 2
        tails = np.exp(np.interp(log_thresholds + middle[:, None] * math.log(10) / 10, grid, log_tails))
        too_noisy = tails @ counts / directions > KNOT_RATES
        low, high = np.where(too_noisy, middle, low), np.where(too_noisy, high, middle)
    return ErrorModel(tuple(high.tolist()))
