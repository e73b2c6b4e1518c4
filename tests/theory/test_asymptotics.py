import numpy as np
import pytest

from linksim.theory import SCHEMES, degrees_of_freedom, gap_bound, optimum
from tests.theory.reference import random_network


def gap(above, network):
    return optimum(above, network, 140).sum_rate - optimum("distributed", network, 140).sum_rate


@pytest.mark.parametrize(
    ("sizes", "alpha", "is_complex"),
    [((3, 4, 4), 0.5, False), ((3, 2, 3), 0.3, False), ((4, 3, 2), 0.8, False), ((3, 2, 2), 0.5, True)],
)
def test_degrees_of_freedom_are_the_slopes(sizes, alpha, is_complex):
    network = random_network(0, *sizes, is_complex, alpha=alpha)
    for scheme in SCHEMES[: 5 if alpha == 0.5 else 4]:
        rise = optimum(scheme, network, 100).sum_rate - optimum(scheme, network, 90).sum_rate
        expected = degrees_of_freedom(scheme, *sizes, alpha, is_complex=is_complex)
        assert rise / np.log2(10) == pytest.approx(expected, abs=1e-3), scheme


@pytest.mark.parametrize("alpha", [0.3, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_theorems_2_and_3(alpha, seed):
    assert abs(gap("cooperative", random_network(seed, alpha=alpha))) < 1e-4
    assert abs(gap("cutset", random_network(seed, users=2, alpha=alpha))) < 1e-4


def test_theorem_4_above_one_half():
    assert gap_bound(3, 4, 4, 0.7) == 0
    assert max(abs(gap("cutset", random_network(seed, alpha=0.7))) for seed in range(3)) < 1e-4


@pytest.mark.parametrize(("antennas", "relays"), [(4, 4), (3, 2)])
def test_theorem_4_below_one_half(antennas, relays):
    gaps = np.array(
        [gap("cutset", random_network(seed, 3, antennas, relays, alpha=0.3)) for seed in range(30)]
    )
    margin = 3 * gaps.std(ddof=1) / np.sqrt(len(gaps))
    assert margin < gaps.mean() < gap_bound(3, antennas, relays, 0.3) - margin


@pytest.mark.parametrize(("antennas", "as_printed"), [(4, True), (4, False), (6, True), (6, False)])
def test_the_bound_is_a_mean_of_wishart_determinants(antennas, as_printed):
    """The last step of Theorem 4's proof, by Monte Carlo. As printed, it takes a user's matrix as square."""
    generator = np.random.default_rng(0)
    pooled, alone = (
        generator.normal(size=(20_000, 4, m)) for m in (2 * antennas, 4 if as_printed else antennas)
    )
    bits = np.log2(np.linalg.det(pooled @ pooled.mT) / np.linalg.det(alone @ alone.mT))
    samples = 0.3 * 4 * 3 / 8 + 3 * 0.3 / 4 * bits
    error = samples.std() / np.sqrt(len(samples))
    assert gap_bound(3, antennas, 4, 0.3, as_printed=as_printed) == pytest.approx(
        samples.mean(), abs=4 * error
    )
