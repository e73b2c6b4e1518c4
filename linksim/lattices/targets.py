"""A user's vectors on their way to a decoder."""

import math
import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.errors import InputError
from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.rows import apply_to_rows

# Coordinates per call of a decoder: enough to hide the call, and few enough to stay in cache.
_BATCH = 64
# Decoders add up coordinates, and the sums must be exact.
_HEADROOM_BITS = 4


class _Workspaces(threading.local):
    """Each thread's bound decoders, which would otherwise cost more than a short call."""

    def __init__(self) -> None:
        self.by_lattice: WeakKeyDictionary[Any, dict[np.dtype, tuple[Any, ...]]] = WeakKeyDictionary()


_workspaces = _Workspaces()


def as_targets(x: ArrayLike, dimension: int) -> NDArray:
    """A C-contiguous float32 or float64 array of shape (..., dimension)."""
    try:
        array = np.asarray(x)
    except ValueError:
        raise InputError("x should be an array with rows of equal length.") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"x should hold real numbers, but has dtype {array.dtype}.")
    if array.shape[-1:] != (dimension,):
        raise InputError(f"x should have shape (..., {dimension}), but has shape {array.shape}.")
    return np.require(array, np.float32 if array.dtype.char == "f" else np.float64, ["C", "A"])


def check_targets(rows: NDArray, limit: float = math.inf) -> None:
    """Refuse NaN, infinity and any coordinate larger than `limit`."""
    bad = ~np.isfinite(rows) | (np.abs(rows) > limit)
    if not bad.any():
        return
    row, column = np.argwhere(bad)[0]
    found = f"x has {rows[row, column]:g} at coordinate {column} of vector {row}"
    if np.isfinite(rows[row, column]):
        raise InputError(f"{found}, but {rows.dtype} resolves lattice points only up to {limit:g}.")
    raise InputError(f"{found}, but targets must be finite.")


def quantize_rows(lattice: Any, rows: NDArray) -> NDArray:
    """Run a lattice's quantizer on every row."""
    spaces = _workspaces.by_lattice.setdefault(lattice, {})
    if rows.dtype not in spaces:
        length = rows.shape[1] * max(1, _BATCH // rows.shape[1])
        lanes = LaneArray(length, rows.dtype), LaneArray(length, rows.dtype)
        limit = 2.0 ** (np.finfo(rows.dtype).nmant - _HEADROOM_BITS)
        spaces[rows.dtype] = lattice._quantizer(rows.dtype), *lanes, limit
    quantizer, source, target, limit = spaces[rows.dtype]
    points = np.empty(rows.shape, rows.dtype)
    # One compiled form serves writable and read-only input.
    frozen = rows.view()
    frozen.flags.writeable = False
    if apply_to_rows(quantizer, frozen, points, source, target, limit):
        return points
    if rows.dtype == np.float32:
        # Too large to decode in float32, though the result may still fit.
        points[:] = wide_points = quantize_rows(lattice, rows.astype(np.float64))
        if np.array_equal(points, wide_points):
            return points
    check_targets(rows, limit)
    raise AssertionError("The kernel refused targets that are finite and small enough.")
