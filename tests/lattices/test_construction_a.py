"""Construction A on short codes, against a search of every coset."""

import itertools

import numpy as np
import pytest

import linksim
from linksim.errors import InputError

EXTENDED_HAMMING = [
    [1, 1, 1, 1, 1, 1, 1, 1],
    [0, 0, 0, 0, 1, 1, 1, 1],
    [0, 0, 1, 1, 0, 0, 1, 1],
    [0, 1, 0, 1, 0, 1, 0, 1],
]


def all_words(p, length):
    return np.array(list(itertools.product(range(p), repeat=length)))


@pytest.mark.parametrize("kind", ["generator", "parity_check"])
@pytest.mark.parametrize(("p", "rows", "n"), [(2, 4, 9), (3, 3, 6), (7, 2, 4), (5, 4, 3), (13, 1, 3)])
def test_distances_match_a_search_of_every_coset(kind, p, rows, n):
    rng = np.random.default_rng(p)
    matrix = rng.integers(-p, 2 * p, (rows, n))
    matrix = np.vstack([matrix, matrix.sum(axis=0)])
    if kind == "generator":
        code = np.unique(all_words(p, len(matrix)) @ matrix % p, axis=0)
    else:
        code = all_words(p, n)[~(all_words(p, n) @ matrix.T % p).any(axis=1)]
    lattice, x = linksim.lattice(**{kind: matrix}, p=p), rng.normal(0, 20, (300, n))
    offsets = (x[:, None] - code + p / 2) % p - p / 2
    found = lattice.closest(x)
    assert np.allclose(np.square(x - found).sum(axis=1), np.square(offsets).sum(axis=2).min(axis=1))
    assert set(map(tuple, found % p)) <= set(map(tuple, code))
    assert lattice.volume == p**n / len(code)


@pytest.mark.parametrize("kind", ["generator", "parity_check"])
def test_the_self_dual_hamming_code_gives_e8(kind):
    # Conway and Sloane, table 4.9, with norms doubled.
    assert linksim.lattice(**{kind: EXTENDED_HAMMING}, p=2).theta_series() == [(4, 240), (8, 2160)]


def test_the_zero_code():
    assert linksim.lattice(generator=[[0, 0, 0]], p=3).volume == 27
    assert linksim.lattice(parity_check=[[0, 0, 0]], p=3).volume == 1


@pytest.mark.parametrize(
    ("matrix", "p", "cause"),
    [
        ([[1, 2]], 15, "p = 15 is not prime"),
        ([[1, 2]], 1, "p = 1 should be a prime"),
        ([[1, 2]], 2.5, "p = 2.5 should be a prime"),
        ([[1, 2]], None, "needs its prime"),
        ([[1, 0.5]], 3, "whole numbers"),
        ([[1101], [1011]], 2, "one column"),
    ],
)
def test_errors_name_the_cause(matrix, p, cause):
    with pytest.raises(InputError, match=cause):
        linksim.lattice(generator=matrix, p=p)
