"""The decorators that kernels are compiled with.

None of them allows fast-math: a precoder that runs twice must give the same bits both times.
Except in an `allocating_kernel`, arrays carry no reference counts, which would cost more than the
arithmetic. Such code may take views but must not create or return an array.
"""

from collections.abc import Callable
from typing import Any

import numba

from linksim_kernels.cache import KernelCache

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = numba.njit(function, **_OPTIONS, **options)
    # The cache can follow edits inside this package only.
    if function.__module__.startswith("linksim_kernels."):
        dispatcher._cache = KernelCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Any:
    """Called from Python or as a routine. Compiled on first use, cached on disk, and free of the GIL."""
    return _cached(function, nogil=True, _nrt=False)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that may create arrays, for work outside the hot path."""
    return _cached(function, nogil=True, _nrt=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """Called from other kernels only."""
    return numba.njit(function, **_OPTIONS, _nrt=False, no_cpython_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """Called from other kernels only, and always merged into its caller."""
    return numba.njit(function, **_OPTIONS, _nrt=False, no_cpython_wrapper=True, forceinline=True)
