"""The structured decoders beside fpylll's enumeration: speed on one core, and agreement of the distances."""

from functools import partial

import numpy as np
from enumeration import Enumerator
from numpy.typing import NDArray
from timing import interleave, report

import linksim
from linksim.lattices import Lattice

SPEEDUPS = {"E8": 600, "BW16": 200, "Leech": 500}
ROWS = 2**15
PEER_ROWS = 200
CHECKED_ROWS = 10_000
# Squared distances that differ by less than this, over the minimum norm, are ties within rounding.
TIES = {np.float32: 1e-5, np.float64: 1e-12}


def uniform_targets(lattice: Lattice, count: int) -> NDArray:
    """A cube of side 16 holds whole cells of each of these lattices."""
    return np.random.default_rng(1).uniform(-8, 8, (count, lattice.dimension)).astype(np.float32)


def enumerator(lattice: Lattice) -> Enumerator | None:
    try:
        return Enumerator(lattice)
    except ImportError:
        return None


def compare_speed(lattice: Lattice) -> None:
    targets, peer = uniform_targets(lattice, ROWS), enumerator(lattice)
    contenders = {"ours": lambda: lattice.closest(targets)}
    if peer:
        contenders["fpylll"] = lambda: peer.closest(targets[:PEER_ROWS])
    seconds = interleave(contenders)
    report(f"{lattice.name} closest, float32 rows", seconds["ours"] / ROWS * 1e9, "ns/word")
    if not peer:
        print(f"{lattice.name} beside fpylll: missing, because fpylll is not installed")
        return
    report(f"{lattice.name} by fpylll", seconds["fpylll"] / PEER_ROWS * 1e9, "ns/word")
    speedup = seconds["fpylll"] / PEER_ROWS / (seconds["ours"] / ROWS)
    report(f"{lattice.name} closest beside fpylll", speedup, at_least=SPEEDUPS[lattice.name])


def compare_distances(lattice: Lattice) -> None:
    if not (peer := enumerator(lattice)):
        return
    targets = uniform_targets(lattice, CHECKED_ROWS).astype(np.float64)
    expected = np.sum((targets - peer.closest(targets)) ** 2, axis=1)
    wrong = 0
    for dtype, tie in TIES.items():
        found = np.sum((targets - lattice.closest(targets.astype(dtype))) ** 2, axis=1)
        wrong += np.count_nonzero(np.abs(found - expected) > tie * lattice.minimum_norm)
    report(
        f"{lattice.name}: distances unlike fpylll's, {CHECKED_ROWS} targets in both types",
        wrong,
        "",
        at_most=0,
    )


def time_approximate_decoders(name: str) -> None:
    for decoder in ("list", "bounded-distance"):
        lattice = linksim.lattice(name, decoder=decoder)
        targets = uniform_targets(lattice, 2048)
        seconds = interleave({decoder: partial(lattice.closest, targets)})[decoder]
        report(f"{name} {decoder} decoder, float32 rows", seconds / len(targets) * 1e9, "ns/word")


if __name__ == "__main__":
    for name in SPEEDUPS:
        compare_speed(linksim.lattice(name))
    for name in ("BW32", "BW64"):
        time_approximate_decoders(name)
    for name in ("Z", "D4", "D5", "D16", *SPEEDUPS):
        compare_distances(linksim.lattice(name))
