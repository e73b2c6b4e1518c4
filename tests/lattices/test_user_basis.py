"""Lattices from a basis or a Gram matrix: the search, its budget, and what is refused."""

import itertools
import math
import pickle

import numpy as np
import pytest

import linksim
from benchmarks.enumeration import Enumerator
from linksim.errors import InputError, LinksimError
from linksim.lattices import nested_code, unfinished_searches
from tests.lattices.contract import label_words, random_labels, run

HEXAGONAL = [[1, 0], [0.5, math.sqrt(3) / 2]]


def distances(x, points):
    return np.square(x - points).sum(axis=-1)


def skewed(basis, rng, bits):
    """The same lattice, from row operations on Python integers."""
    rows = np.asarray(basis).astype(int).astype(object)
    while np.abs(rows).max() < 2**bits:
        i, j = rng.choice(len(rows), 2, replace=False)
        rows[i] += int(rng.integers(-9, 10)) * rows[j]
    return rows.tolist()


@pytest.mark.parametrize(("n", "count"), [(1, 100), (3, 1000), (10, 10_000), (16, 1000), (24, 200)])
def test_distances_match_fpylll(n, count):
    rng = np.random.default_rng(n)
    lattice = linksim.lattice(basis=rng.integers(-50, 50, (n, n)))
    x = rng.normal(0, 300, (count, n))
    found = lattice.closest(x)
    assert np.allclose(distances(x, found), distances(x, Enumerator(lattice).closest(x)), rtol=1e-10)
    digits = np.linalg.solve(lattice.basis.T, found.T)
    assert np.allclose(digits, np.rint(digits), atol=1e-6)


@pytest.mark.parametrize("bits", [20, 50, 300])
def test_a_skewed_basis_gives_the_same_points(bits):
    rng = np.random.default_rng(bits)
    e8 = linksim.lattice("E8")
    rows = skewed(2 * e8.basis, rng, bits)
    lattice, x = linksim.lattice(basis=rows), rng.normal(0, 5, (500, 8))
    assert np.array_equal(lattice.closest(2 * x), 2 * e8.closest(x))
    assert np.array_equal(lattice.basis, np.array(rows, float))
    assert lattice.volume == 256


def test_a_skewed_gram_matrix_gives_the_same_lattice():
    rows = np.array(skewed(linksim.lattice("D5").basis, np.random.default_rng(0), 40), object)
    # Conway and Sloane, table 4.8.
    assert linksim.lattice(gram=rows @ rows.T).theta_series() == [(2, 40), (4, 90)]


def test_lengths_of_very_different_scales():
    lattice = linksim.lattice(basis=[[2.0**-30, 0], [3 * 2.0**-32, 2.0**30]])
    assert lattice.closest([5.1 * 2.0**-30, 0.6 * 2.0**30]).tolist() == [4.75 * 2.0**-30, 2.0**30]


def test_columns_of_very_different_scales_are_not_singular():
    assert linksim.lattice(basis=[[1, 1e-20], [1, 2e-20]]).volume == pytest.approx(1e-20, abs=0)


def test_ties_and_deep_holes_give_a_closest_point():
    d4 = linksim.lattice("D4")
    x = np.array(list(itertools.product([-0.5, 0, 0.5, 1], repeat=4)))
    found = linksim.lattice(basis=skewed(d4.basis, np.random.default_rng(1), 30)).closest(x)
    assert np.array_equal(distances(x, found), distances(x, d4.closest(x)))
    assert np.array_equal(d4.closest(found), found)


def test_orthogonal_parts_do_not_multiply_their_ties():
    cube = linksim.lattice(basis=skewed(np.eye(48), np.random.default_rng(2), 12), budget=100)
    assert np.array_equal(np.abs(cube.mod(np.full(48, 0.5))), np.full(48, 0.5))


@pytest.mark.parametrize("scale", [1, 0.5, 0.1, 1e-40, 1e40])
def test_the_hexagonal_lattice_from_its_gram_matrix(scale):
    gram = scale * np.array([[2, 1], [1, 2]])
    lattice = linksim.lattice(gram=gram)
    assert np.allclose(lattice.basis @ lattice.basis.T / scale, gram / scale)
    assert lattice.volume / scale == pytest.approx(math.sqrt(3))
    assert lattice.theta_series() == [(pytest.approx(2 * scale, abs=0), 6)]


def test_second_moment_of_the_hexagonal_lattice():
    # Conway and Sloane, table 2.3. The tolerance is four standard errors.
    moment = linksim.lattice(basis=HEXAGONAL).normalized_second_moment
    assert moment == pytest.approx(5 / (36 * math.sqrt(3)), rel=1.6e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_shape_and_type_are_kept(dtype):
    lattice = pickle.loads(pickle.dumps(linksim.lattice(basis=HEXAGONAL)))
    for shape in [(2,), (0, 2), (3, 5, 2)]:
        found = lattice.closest(np.broadcast_to(dtype(0.7), shape))
        assert found.shape == shape and found.dtype == dtype
        assert np.allclose(found, HEXAGONAL[1])


def test_babai_is_named_approximate_and_is_never_closer():
    x = np.random.default_rng(3).normal(0, 3, (300, 8))
    babai, sphere = (linksim.lattice("E8", decoder=name) for name in ("babai", "sphere"))
    assert sphere.exact and not babai.exact
    assert np.array_equal(sphere.closest(x), linksim.lattice("E8").closest(x))
    excess = distances(x, babai.closest(x)) - distances(x, sphere.closest(x))
    assert excess.min() == 0 and excess.max() > 0


def test_a_budget_that_runs_out_is_reported():
    lattice = linksim.lattice("E8", decoder="sphere", budget=8)
    x = np.vstack([np.zeros(8), np.random.default_rng(4).normal(size=(31, 8))])
    with pytest.raises(LinksimError, match=r"budget of 8 nodes on vector [1-9]"):
        lattice.closest(x)
    routine = lattice._quantizer(np.float64)
    run(routine, 0, x, 8, np.float64)
    assert 0 < unfinished_searches(routine) == lattice._search(x, strict=False)[1] < 32
    assert unfinished_searches(linksim.lattice("E8")._quantizer(np.float64)) == 0


@pytest.mark.parametrize(
    ("described", "cause"),
    [
        ({"basis": [[1, 2], [2, 4]]}, "singular: row 2 is a combination"),
        ({"basis": [[0, 0], [2, 4]]}, "singular: row 1 is zero"),
        ({"basis": np.arange(1, 10).reshape(3, 3) / 10}, "singular"),
        ({"basis": (np.arange(1, 10).reshape(3, 3) / 7).astype(np.float32)}, "singular"),
        ({"basis": [[1, 0, 0], [0, 1, 0]]}, "2×3.*Gram matrix"),
        ({"basis": [[1, 0], [0]]}, "equal length"),
        ({"basis": [[1, 0], [0, math.nan]]}, "nan in row 2, column 2"),
        ({"basis": [[1, 0], [0, 1j]]}, "not a finite real"),
        ({"basis": [[1e-200]]}, "rescale"),
        ({"basis": np.eye(129)}, "limit of 128"),
        ({"gram": [[2, 1], [0, 2]]}, "not symmetric"),
        ({"gram": [[1, 2], [2, 1]]}, "not positive definite"),
        ({"gram": np.outer([0.1, 0.7], [0.1, 0.7])}, "singular"),
        ({"basis": HEXAGONAL, "gram": HEXAGONAL}, "exactly one"),
        ({"basis": HEXAGONAL, "p": 3}, "p = 3"),
        ({"basis": HEXAGONAL, "decoder": "list"}, "'list' is unknown"),
        ({"basis": HEXAGONAL, "budget": 0}, "budget = 0"),
        ({}, "exactly one"),
    ],
)
def test_errors_name_the_cause(described, cause):
    with pytest.raises(InputError, match=cause):
        linksim.lattice(**described)


@pytest.mark.parametrize(("value", "cause"), [(math.nan, "finite"), (math.inf, "finite"), (1e30, "Vector 2")])
def test_bad_targets_are_refused(value, cause):
    with pytest.raises(InputError, match=cause):
        linksim.lattice(basis=HEXAGONAL).closest([[0, 0], [1, 1], [value, 0]])


@pytest.mark.parametrize("scale", [1e-30, 300])
def test_labels_survive_sums_of_irrational_points_in_float32(tmp_path, scale):
    rng = np.random.default_rng(5)
    np.save(tmp_path / "basis.npy", scale * rng.normal(size=(6, 6)))
    code = nested_code(str(tmp_path / "basis.npy"))
    routines = code.routines(np.float32)
    for level in (1, 5, 12):
        width = label_words(6 * level)
        labels = random_labels(rng, 256, 6 * level, width)
        points = run(routines.encode, level, labels, 6, np.float32)
        dither = run(
            routines.dither, level, rng.integers(2**32, size=(256, 6), dtype=np.uint32), 6, np.float32
        )
        shaped = points - run(routines.shape, level, points - dither, 6, np.float32)
        sums = run(routines.decode, 0, shaped + shaped[::-1], 6, np.float32)
        assert np.array_equal(run(routines.index, level, sums - points[::-1], width, np.uint32), labels)
        powers = np.square(shaped - dither).mean(axis=1)
        assert abs(powers.mean() - code.ladder.second_moment[level]) < 5 * powers.std() / 16


def test_a_lattice_too_uneven_for_the_link_is_refused(tmp_path):
    np.save(tmp_path / "thin.npy", [[1, 1], [1e-5, -1e-5]])
    with pytest.raises(InputError, match="too unequal"):
        nested_code(str(tmp_path / "thin.npy"))


def test_a_basis_file_carries_the_link_at_unequal_rates(tmp_path):
    np.savetxt(tmp_path / "hexagonal.txt", HEXAGONAL)
    code = {
        "code.lattice": str(tmp_path / "hexagonal.txt"),
        "code.bits": [[1, 2, 3, 4], [4, 0, 2, 5], [3, 3, 1, 2]],
    }
    scenario = linksim.load("demo", code | {"snr_db": [20, 90], "stop.max_frames": 200})
    noisy, clean = linksim.run(scenario, workers=1)["frame_errors"]
    assert noisy > 0 and clean == 0
