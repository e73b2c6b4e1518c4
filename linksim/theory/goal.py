"""What is maximised, and what a maximisation returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from linksim.errors import LinksimError

ACCURACY = 1e-4
"""An exact optimum is proved to lie within this many bits of the value returned."""

MAX_NODES = 1000


class SolverError(LinksimError):
    """The solver's answer could not be proved accurate, so there is no result."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Maximise Σ w_k R_k or, along a `ray`, the largest s with R_k >= s·w_k for every k.

    A search may ignore values below `floor`, and may stop once it has `enough`.
    """

    weights: NDArray
    ray: bool = False
    floor: float = 0.0
    enough: float = np.inf
    max_nodes: int = MAX_NODES

    def value(self, user_rates: NDArray) -> float:
        if not self.ray:
            return float(self.weights @ user_rates)
        wanted = self.weights > 0
        return float((user_rates[wanted] / self.weights[wanted]).min())


@dataclass(frozen=True, eq=False)
class Optimum:
    """The rates that a scheme reaches, in bits per channel use, and how it reaches them.

    Powers and covariances are over P. Fields that a scheme does not have are None.
    """

    user_rates: NDArray
    """(K,)"""
    objective: float
    """The value that was maximised: the sum rate, weighted if weights were given."""
    upper_bound: float
    """Proved: the scheme cannot exceed this objective. Infinite for a heuristic."""
    stream_rates: NDArray | None = None
    """(K, N), zero at a relay that is switched off."""
    stream_powers: NDArray | None = None
    """(K, N): the power of each stream in a slot in which its user sends."""
    relays: tuple[int, ...] | None = None
    """The relays that a lattice scheme keeps, counted from 0: all of them unless M < N."""
    user_covariances: NDArray | None = None
    """(K, M, M)"""
    relay_covariance: NDArray | None = None
    """(N, N)"""
    relay_gains: NDArray | None = None
    """(N,): relay n sends this multiple of what it hears."""
    _unit: float = field(default=1.0, repr=False)
    """The largest weight, which scales the accuracy."""

    @property
    def sum_rate(self) -> float:
        return float(self.user_rates.sum())

    @property
    def is_exact(self) -> bool:
        """False for a heuristic, and for a search that was cut short."""
        return self.upper_bound - self.objective <= ACCURACY * self._unit


def require_accuracy(value: float, bound: float) -> None:
    if not abs(bound - value) <= ACCURACY:
        raise SolverError(
            f"The solver placed the optimum only between {value:.6g} and {bound:.6g} bits, "
            f"which is wider than {ACCURACY:g}."
        )
