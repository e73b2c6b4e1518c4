"""Theta series, as exact integer coefficients of power series."""

import math

import numpy as np
from numpy.typing import NDArray


def _series(coefficients: list[int]) -> NDArray:
    return np.array(coefficients, dtype=object)


def _times(left: NDArray, right: NDArray) -> NDArray:
    return np.convolve(left, right)[: len(left)]


def _power(series: NDArray, exponent: int) -> NDArray:
    if exponent == 0:
        return _series([1] + [0] * (len(series) - 1))
    root = _power(series, exponent // 2)
    return _times(_times(root, root), series) if exponent % 2 else _times(root, root)


def _euler(step: int, terms: int) -> NDArray:
    """Π (1 − q^(step·m)) over m ≥ 1."""
    product = _series([1] + [0] * (terms - 1))
    for shift in range(step, terms, step):
        product[shift:] = product[shift:] - product[:-shift]
    return product


def _extremal(base: NDArray, base_power: int, cusp: NDArray, exchange: int, empty: int) -> list[int]:
    """The combination of base^(base_power − exchange·j)·(q·cusp)^j that is 1 + O(q^(empty + 1))."""
    total = _power(base, base_power)
    for j in range(1, empty + 1):
        form = _times(_power(base, base_power - exchange * j), _power(cusp, j))
        total[j:] = total[j:] - total[j] * form[:-j]
    return total.tolist()


def cubic(dimension: int, terms: int) -> list[int]:
    """Entry m counts the vectors of Zⁿ with squared length m."""
    line = _series([1] + [2 * (math.isqrt(m) ** 2 == m) for m in range(1, terms)])
    return _power(line, dimension).tolist()


def even_unimodular(dimension: int, empty: int, terms: int) -> list[int]:
    """Entry m counts squared length 2m, in an even unimodular lattice whose first `empty` shells are empty.

    The series is a polynomial in the Eisenstein series E4 and the discriminant Δ (Hecke). The empty
    shells determine it if there are ⌊n/24⌋ of them.
    """
    e4 = _series([1] + [240 * sum(d**3 for d in range(1, m + 1) if m % d == 0) for m in range(1, terms)])
    return _extremal(e4, dimension // 8, _power(_euler(1, terms), 24), 3, empty)
