"""Closest points by fpylll's enumeration: the reference for the structured decoders' results and speed."""

import numpy as np
from numpy.typing import NDArray

from linksim.lattices import Lattice


class Enumerator:
    """Raises ImportError without fpylll."""

    def __init__(self, lattice: Lattice) -> None:
        import fpylll

        # Doubling makes the basis of E8 integral.
        matrix = fpylll.IntegerMatrix.from_matrix((2 * lattice.basis).astype(int).tolist())
        fpylll.LLL.reduction(matrix)
        fpylll.BKZ.reduction(matrix, fpylll.BKZ.Param(min(20, max(2, lattice.dimension))))
        self._basis = np.array([list(row) for row in matrix]) / 2
        self._gso = fpylll.GSO.Mat(matrix)
        self._gso.update_gso()
        self._enumeration = fpylll.Enumeration
        # No target is farther from the lattice than Babai's bound.
        self._radius_squared = sum(self._gso.r()) / 4 + 1

    def closest(self, targets: NDArray) -> NDArray:
        return np.rint([self._digits(target) for target in (2.0 * targets).tolist()]) @ self._basis

    def _digits(self, target: list[float]) -> tuple[float, ...]:
        # A reused Enumeration silently gives wrong answers.
        search = self._enumeration(self._gso)
        rotated = self._gso.from_canonical(target)
        return search.enumerate(0, len(target), self._radius_squared, 0, target=rotated)[0][1]
