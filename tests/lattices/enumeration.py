"""Closest points by fpylll's enumeration, as an independent reference."""

import numpy as np
from fpylll import BKZ, GSO, LLL, Enumeration, IntegerMatrix


class Enumerator:
    def __init__(self, lattice):
        # Doubling makes the basis of E8 integral.
        matrix = IntegerMatrix.from_matrix((2 * lattice.basis).astype(int).tolist())
        LLL.reduction(matrix)
        BKZ.reduction(matrix, BKZ.Param(min(20, lattice.dimension)))
        self.basis = np.array([list(row) for row in matrix]) / 2
        self.gso = GSO.Mat(matrix)
        self.gso.update_gso()
        # No point is farther from the lattice than Babai's bound.
        self.radius_squared = sum(self.gso.r()) / 4 + 1

    def digits(self, target):
        """A reused Enumeration gives wrong answers, so each target gets a new one."""
        rotated = self.gso.from_canonical(target)
        return Enumeration(self.gso).enumerate(0, len(target), self.radius_squared, 0, target=rotated)[0][1]

    def closest(self, targets):
        return np.rint([self.digits(target) for target in (2.0 * targets).tolist()]) @ self.basis
