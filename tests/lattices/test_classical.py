"""Z, D_n, E8, Barnes–Wall and Leech: their constants and their decoders."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom

import linksim
from benchmarks.enumeration import Enumerator
from linksim.lattices.bounds import union_bound

EXACT = ["Z", "D2", "D4", "D5", "D16", "E8", "BW16", "Leech"]
APPROXIMATE = list(product(["BW32", "BW64"], ["list", "bounded-distance"]))

# Conway and Sloane, Sphere Packings, Lattices and Groups, tables 1.2, 1.3 and 2.3:
# Hermite's invariant (minimum norm over volume^(2/n)), kissing number, normalised second moment.
PUBLISHED = {
    "Z": (1, 2, 0.083333),
    "D3": (2 ** (1 / 3), 12, 0.078745),
    "D4": (2**0.5, 24, 0.076603),
    "D5": (2 ** (3 / 5), 40, 0.075786),
    "E8": (2, 240, 0.071682),
    "BW16": (2**1.5, 4320, 0.068298),
    "Leech": (4, 196560, 0.065771),
    "BW32": (4, 146880, None),
    "BW64": (2**2.5, 9694080, None),
}


def squared_distances(a, b):
    return np.sum((a.astype(float) - b) ** 2, axis=-1)


def in_lattice(lattice, points):
    digits = np.rint(points @ np.linalg.inv(lattice.basis))
    return np.array_equal(digits @ lattice.basis, points)


def assert_as_close_as_fpylll(lattice, targets):
    expected = squared_distances(targets, Enumerator(lattice).closest(targets))
    for dtype, rounding in ((np.float32, 1e-5), (np.float64, 1e-12)):
        points = lattice.closest(targets.astype(dtype))
        assert in_lattice(lattice, points)
        assert squared_distances(targets, points) == pytest.approx(
            expected, abs=rounding * lattice.minimum_norm
        )


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_constants(name):
    lattice, (hermite, kissing_number, second_moment) = linksim.lattice(name), PUBLISHED[name]
    assert lattice.volume == pytest.approx(abs(np.linalg.det(lattice.basis)))
    assert lattice.minimum_norm / lattice.volume ** (2 / lattice.dimension) == pytest.approx(hermite)
    assert lattice.minimum_norm == np.sum(lattice.basis**2, axis=1).min()
    assert lattice.theta_series(1) == [(lattice.minimum_norm, kissing_number)]
    if second_moment:
        assert lattice.normalized_second_moment == pytest.approx(second_moment, abs=1e-6)


@pytest.mark.parametrize(("name", "decoder"), [(name, None) for name in EXACT] + APPROXIMATE)
def test_second_moment_is_what_mod_leaves(name, decoder):
    lattice = linksim.lattice(name, decoder=decoder)
    targets = np.random.default_rng(1).uniform(-8, 8, (600_000 // lattice.dimension, lattice.dimension))
    powers = np.mean(lattice.mod(targets.astype(np.float32)).astype(float) ** 2, axis=1)
    own_error = 0 if lattice.exact else 3e-4 * lattice.second_moment
    standard_error = math.hypot(powers.std() / math.sqrt(len(powers)), own_error)
    assert lattice.second_moment == pytest.approx(powers.mean(), abs=4 * standard_error)


@pytest.mark.parametrize("name", ["D2", "D3", "D5"])
def test_theta_series_by_counting(name):
    lattice = linksim.lattice(name)
    points = np.array(list(product(range(-4, 5), repeat=lattice.dimension)))
    norms, counts = np.unique(np.sum(points[points.sum(axis=1) % 2 == 0] ** 2, axis=1), return_counts=True)
    assert lattice.theta_series(7) == list(zip(norms[1:8], counts[1:8], strict=True))


@pytest.mark.parametrize("name", ["Z", "D4", "E8", "BW16", "Leech", "BW32", "BW64"])
def test_theta_series_obeys_poisson_summation(name):
    """Each of these is similar to its dual, so at volume 1, f(t) = Σ exp(−πt·norm) is f(1/t)/t^(n/2)."""
    lattice = linksim.lattice(name)
    shells, n = lattice.theta_series(60), lattice.dimension
    assert len(shells) == 60

    def total(t):
        return 1 + sum(
            count * math.exp(-math.pi * t * norm / lattice.volume ** (2 / n)) for norm, count in shells
        )

    assert total(1.3) == pytest.approx(total(1 / 1.3) / 1.3 ** (n / 2), rel=1e-10)


@pytest.mark.parametrize("name", EXACT)
def test_random_targets_match_fpylll(name):
    lattice = linksim.lattice(name)
    shape = (1000 if name == "Leech" else 10_000, lattice.dimension)
    assert_as_close_as_fpylll(lattice, np.random.default_rng(2).uniform(-40, 40, shape).astype(np.float32))


@pytest.mark.parametrize("name", EXACT)
def test_ties_and_near_ties_match_fpylll(name):
    lattice, rng = linksim.lattice(name), np.random.default_rng(3)
    shape = (100, lattice.dimension)
    midpoints = rng.integers(-2, 3, shape) @ lattice.basis / 2
    ties = np.vstack([midpoints, *(rng.integers(-8, 9, shape) * step for step in (1, 0.5, 0.25))])
    nudged = ties[::2] + rng.integers(-3, 4, ties[::2].shape) * 2.0**-12
    assert_as_close_as_fpylll(lattice, np.vstack([ties, nudged]))


@pytest.mark.parametrize(
    ("name", "hole", "depth"),
    [
        # Conway and Sloane, chapter 4: the squared covering radius over the minimum norm.
        ("Z", [0.5], 1 / 4),
        ("D4", [1, 0, 0, 0], 1 / 2),
        ("D16", [0.5] * 16, 2),
        ("E8", [1] + [0] * 7, 1 / 2),
        # Six ones that form a bent function, as far from RM(1, 4) as a word can be.
        ("BW16", [(i & i >> 1 ^ i >> 2 & i >> 3) & 1 for i in range(16)], 3 / 4),
        ("Leech", [4] + [0] * 23, 1 / 2),
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_deep_holes(name, hole, depth, dtype):
    lattice = linksim.lattice(name)
    holes = hole + np.random.default_rng(4).integers(-9, 10, (200, lattice.dimension)) @ lattice.basis
    points = lattice.closest(holes.astype(dtype))
    assert in_lattice(lattice, points)
    assert np.all(squared_distances(holes, points) == depth * lattice.minimum_norm)


@pytest.mark.parametrize(("name", "decoder"), APPROXIMATE)
def test_recursive_decoders_are_exact_within_the_packing_radius(name, decoder):
    lattice, rng = linksim.lattice(name, decoder=decoder), np.random.default_rng(5)
    assert not lattice.exact
    shape = (2000, lattice.dimension)
    points = rng.integers(-5, 6, shape) @ lattice.basis
    # The hard cases: noise in a few coordinates, and noise that points at a neighbour.
    noise = rng.standard_normal(shape) * (rng.random(shape) < rng.random((len(points), 1))) + 1e-9
    noise[: lattice.dimension] = lattice.basis
    noise *= 0.999 * math.sqrt(lattice.minimum_norm) / 2 / np.linalg.norm(noise, axis=1, keepdims=True)
    assert np.array_equal(lattice.closest(points + noise), points)


@pytest.mark.parametrize("name", ["BW32", "BW64"])
def test_the_list_holds_lattice_points_and_never_loses_to_one_split(name):
    listing, bounded = linksim.lattice(name), linksim.lattice(name, decoder="bounded-distance")
    targets = np.random.default_rng(6).uniform(-20, 20, (1000, listing.dimension))
    better, worse = listing.closest(targets), bounded.closest(targets)
    assert in_lattice(listing, better) and in_lattice(listing, worse)
    gains = squared_distances(targets, worse) - squared_distances(targets, better)
    assert gains.min() >= 0 < gains.mean()


@pytest.mark.parametrize(("name", "words"), [("BW32", 100_000), ("BW64", 60_000)])
def test_list_decoders_reach_1e_3_within_0_3_db_of_the_union_bound(name, words):
    lattice, grid = linksim.lattice(name), np.linspace(1, 4, 301)
    vnr_db = grid[union_bound(lattice, grid) > 1e-3].max() + 0.3
    variance = lattice.volume ** (2 / lattice.dimension) / (2 * math.pi * math.e * 10 ** (vnr_db / 10))
    noise = np.random.default_rng(7).standard_normal((words, lattice.dimension), np.float32) * math.sqrt(
        variance
    )
    errors = lattice.closest(noise).any(axis=1).sum()
    assert errors < binom.ppf(1e-3, words, 1e-3)
