"""`closest` on a user's basis beside fpylll's enumeration, on one core.

Targets are uniform in a cell of random integer lattices. fpylll gets a BKZ-20 basis and one GSO for all
targets, and only its enumeration is timed. Our side is the whole public call on float32 rows.
"""

import numpy as np
from threadpoolctl import threadpool_limits
from timing import interleave, report

import linksim

TARGETS = {16: 1000, 20: 500, 24: 200, 28: 80, 32: 30}
LATTICES = 3


def peer(rows: np.ndarray, targets: np.ndarray):
    """fpylll's search as a function, and the squared distances that it finds."""
    from fpylll import BKZ, GSO, LLL, Enumeration, IntegerMatrix

    n, matrix = len(rows), IntegerMatrix.from_matrix(rows.tolist())
    BKZ.reduction(LLL.reduction(matrix), BKZ.Param(min(20, n)))
    gso = GSO.Mat(matrix)
    gso.update_gso()
    radius, rotated = sum(gso.r()) / 4 + 1, [gso.from_canonical(target) for target in targets.tolist()]

    def search():
        return [Enumeration(gso).enumerate(0, n, radius, 0, target=target)[0][1] for target in rotated]

    return search, np.square(targets - np.rint(search()) @ [list(row) for row in matrix]).sum(axis=1)


def compare(n: int, seed: int) -> dict[str, float]:
    """Seconds per target."""
    rng = np.random.default_rng(seed)
    rows = rng.integers(-100, 101, (n, n))
    lattice, targets = linksim.lattice(basis=rows), (rng.random((TARGETS[n], n)) @ rows).astype(np.float32)
    contenders = {"ours": lambda: lattice.closest(targets)}
    try:
        contenders["fpylll"], distances = peer(rows, targets)
        np.testing.assert_allclose(np.square(lattice.mod(targets.astype(float))).sum(axis=1), distances)
    except ImportError:
        pass
    return {name: seconds / len(targets) for name, seconds in interleave(contenders).items()}


def main() -> None:
    for n in TARGETS:
        runs = [compare(n, seed) for seed in range(LATTICES)]
        ours = sum(run["ours"] for run in runs)
        report(f"closest on a random basis, n={n}", ours / LATTICES * 1e6, "µs")
        if "fpylll" in runs[0]:
            report("  beside fpylll", sum(run["fpylll"] for run in runs) / ours, at_least=2)
        else:
            print("  fpylll is missing")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
