"""Depth-first closest-point search in the order of Schnorr and Euchner, on one target at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from linksim_kernels.compiler import subroutine


class SearchSpace(NamedTuple):
    """Scratch for one thread. Level k is coordinate k; the search starts at the last level."""

    sums: NDArray
    """Entry (k, j), for j > k, is target[k] less what levels j and above put there."""
    stale: NDArray
    """The highest level that has moved since row k of `sums` was brought up to date."""
    trial: NDArray
    step: NDArray
    """From `trial` to the next integer in order of distance from the level's centre."""
    slack: NDArray
    """The squared distance that levels 0 to k may use between them."""
    inverse: NDArray


def search_space(dimension: int) -> SearchSpace:
    """Scratch for searches in this many dimensions or fewer."""
    trial, step, slack, inverse = np.zeros((4, dimension))
    sums = np.zeros(dimension * (dimension + 1))
    return SearchSpace(sums, np.zeros(dimension, np.intp), trial, step, slack, inverse)


@intrinsic
def _pointer(_typing: Any, array: Any) -> Any:
    """Indexing a pointer skips the test for a negative index."""
    return types.CPointer(array.dtype)(
        array
    ), lambda context, builder, _, values: context.make_array(array)(context, builder, values[0]).data


@subroutine
def closest_integers(
    upper: NDArray,
    target: NDArray,
    best: NDArray,
    space: SearchSpace,
    budget: int,
    radius_squared: float = math.inf,
) -> tuple[float, bool]:
    """Find the integer vector z with the least ‖target − upper·z‖², and write it to `best`.

    The dimension is n = len(target). `upper` is a float64 matrix with contiguous rows, n×n or larger, whose
    *columns* are the basis. Only its upper triangle is read, and its diagonal has no zero. The search is
    fast when the basis is reduced, or at least when the diagonal does not fall steeply.

    Only points strictly within `radius_squared` count. The search gives up after `budget` nodes, but
    never before its first descent, so without a radius it finds at least Babai's point.

    Returns the squared distance and whether the search finished. If it did not, `best` is the closest
    point seen. If it saw none, the distance is infinite and `best` is left as it was.
    """
    n, width = len(target), upper.strides[0] // 8
    matrix, sums, stale = _pointer(upper), _pointer(space.sums), _pointer(space.stale)
    trial, step = _pointer(space.trial), _pointer(space.step)
    slack, inverse = _pointer(space.slack), _pointer(space.inverse)
    for k in range(n):
        sums[k * (n + 1) + n], stale[k], inverse[k] = target[k], n - 1, 1.0 / matrix[k * width + k]
    distance = math.inf
    k = n - 1
    slack[k] = radius_squared
    rest = sums[k * (n + 1) + n]
    while True:
        # Enter level k at the integer nearest its centre.
        centre = rest * inverse[k]
        z = np.rint(centre)
        trial[k], step[k] = z, math.copysign(1.0, centre - z)
        left = slack[k] - (rest - z * matrix[k * width + k]) ** 2
        budget -= 1
        if k == 0 and left > 0.0:
            # Rebuilding the slack from below keeps the small levels' digits on a skewed lattice.
            distance = 0.0
            for j in range(n):
                distance += (sums[j * (n + 2) + 1] - trial[j] * matrix[j * width + j]) ** 2
                best[j], slack[j] = trial[j], distance
            left = 0.0
        while not left > 0.0:
            k += 1
            if k == n or budget <= 0:
                return distance, k == n
            z, move = trial[k] + step[k], step[k]
            trial[k], step[k] = z, -move - math.copysign(1.0, move)
            left = slack[k] - (sums[k * (n + 2) + 1] - z * matrix[k * width + k]) ** 2
            budget -= 1
        k -= 1
        slack[k] = left
        top, row = stale[k], k * (n + 1)
        rest = sums[row + top + 1]
        for j in range(top, k + 1, -1):
            rest -= trial[j] * matrix[k * width + j]
            sums[row + j] = rest
        rest -= z * matrix[k * width + k + 1]
        sums[row + k + 1] = rest
        below = max(k - 1, 0)
        stale[below] = max(stale[below], top)
        stale[k] = k + 1
