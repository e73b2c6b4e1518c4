import json
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import linksim
from linksim.theory import SCHEMES, Network, SolverError, optimum, program, snr_for_sum_rate
from tests.theory import reference
from tests.theory.reference import excess, random_network

# Single channels from a separate implementation, each confirmed by two solvers.
CASES = json.loads(Path(__file__).with_name("rate_cases.json").read_text())
ORDERED = [
    ("distributed-charged", "distributed"),
    ("distributed-iteration", "distributed"),
    ("distributed", "cooperative"),
    ("cooperative", "cutset"),
    ("df", "cutset"),
    ("af", "af-local-optimum"),
    ("af-local-optimum", "cutset"),
]
SLACK = 1e-4


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: "K{users}-M{antennas}-N{relays}-{snr_db}dB".format(**case)
)
def test_reference_cases(case):
    for name, expected in case["sum_rate"].items():
        scheme = name.removesuffix("_plain")
        rate = linksim.sum_rate(scheme, case["H"], case["G"], snr_db=case["snr_db"], alpha=case["alpha"])
        assert type(rate) is float
        assert rate == pytest.approx(expected, abs=SLACK)


@pytest.mark.parametrize(
    "network",
    [
        random_network(1),
        random_network(2, 4, 3, 2, unequal=True),
        random_network(3, 3, 2, 3, unequal=True),
        random_network(4, 3, 2, 2, is_complex=True, unequal=True),
    ],
    ids=["paper", "unequal", "few-antennas", "complex"],
)
def test_optima_are_feasible_ordered_and_rising_from_minus_20_to_100_db(network):
    before = dict.fromkeys(SCHEMES, 0.0)
    for snr_db in (-20, 0, 10, 30, 60, 100):
        found = {scheme: optimum(scheme, network, snr_db) for scheme in SCHEMES}
        for scheme, best in found.items():
            # The reference's own determinants round at 1e-16 times the SNR.
            assert excess(scheme, network, snr_db, best) < 1e-9 + 1e-15 * 10 ** (snr_db / 10), (
                scheme,
                snr_db,
            )
            assert best.is_exact == (scheme not in ("distributed-iteration", "af-local-optimum"))
            assert best.sum_rate >= before[scheme] - SLACK
            before[scheme] = best.sum_rate
        for lower, higher in ORDERED:
            assert found[lower].sum_rate <= found[higher].sum_rate + SLACK, (lower, higher, snr_db)


@pytest.mark.parametrize("scheme", ["distributed", "distributed-charged"])
@pytest.mark.parametrize(
    ("seed", "users", "relays", "snr_db"), [(0, 3, 2, 3), (1, 3, 2, 9), (2, 2, 3, 5), (3, 2, 3, 12)]
)
def test_branch_and_bound_agrees_with_trying_every_set_of_streams(scheme, seed, users, relays, snr_db):
    network = random_network(seed, users, relays, relays, alpha=0.6)
    weights = np.linspace(1, 1 + seed, users)
    expected = reference.exhaustive_distributed(network, snr_db, weights, scheme != "distributed")
    assert optimum(scheme, network, snr_db, weights=weights).objective == pytest.approx(expected, abs=SLACK)


def test_charged_streams_cancel_the_interference_at_every_relay_in_use():
    network, silent = random_network(5), 0
    for snr_db in (5, 10, 15):
        best = optimum("distributed-charged", network, snr_db)
        received = best.stream_powers * reference.stream_gains(network, 10 ** (snr_db / 10), [0, 1, 2, 3])
        for k, n in np.ndindex(received.shape):
            if best.stream_rates[:, n].any() and best.stream_powers[k, n + 1 :].any():
                assert received[k, n] >= 1 - 1e-9
                silent += best.stream_rates[k, n] == 0
    assert silent


def test_the_papers_iteration_falls_short_at_low_snr_only():
    network = random_network(1)
    low, high = (
        optimum("distributed", network, snr_db).sum_rate
        - optimum("distributed-iteration", network, snr_db).sum_rate
        for snr_db in (0, 50)
    )
    assert low > 0.01
    assert high == pytest.approx(0, abs=SLACK)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snr_db", [-20, 5, 100])
def test_one_link_agrees_with_water_filling(is_complex, snr_db):
    network = random_network(6, 2, 3, 3, is_complex, alpha=0.1, relay_power=1e3)
    gains = np.linalg.svd(network.H[0], compute_uv=False) ** 2
    expected = 0.1 * reference.prelog(network) * reference.water_filling(gains, 10 ** (snr_db / 10))
    assert optimum("cutset", network, snr_db, weights=[1, 0]).objective == pytest.approx(expected, abs=1e-5)


def test_the_scalar_two_way_channel_has_its_closed_forms():
    snr = 100
    expected = {
        "cutset": np.log2(1 + snr) / 2,
        "cooperative": np.log2(snr) / 2,
        "distributed": np.log2(snr) / 2,
        "df": np.log2(1 + 2 * snr) / 4,
        "af": np.log2(1 + snr**2 / (3 * snr + 1)) / 2,
    }
    for scheme, rate in expected.items():
        for phase, factor in ((1, 1), (1j, 2)):
            ones = np.full((2, 1, 1), phase)
            assert linksim.sum_rate(scheme, ones, ones, 20) == pytest.approx(factor * rate, abs=SLACK)


@pytest.mark.parametrize("scheme", SCHEMES[:7])
def test_a_global_phase_changes_no_rate_and_complex_uses_carry_double(scheme):
    real = random_network(7, 3, 2, 2)
    turned = linksim.sum_rate(scheme, real.H * np.exp(0.7j), real.G * np.exp(-2j), 12)
    assert turned == pytest.approx(2 * optimum(scheme, real, 12).sum_rate, abs=2 * SLACK)


@pytest.mark.parametrize("scheme", ["distributed", "cooperative"])
def test_too_few_antennas_keep_the_best_relays(scheme):
    network = random_network(8, 3, 2, 4)
    rates = {
        kept: linksim.sum_rate(scheme, network.H[:, kept], network.G[..., kept], 15, relay_power=1 / 4)
        for kept in combinations(range(4), 2)
    }
    best = optimum(scheme, network, 15)
    assert best.sum_rate == pytest.approx(max(rates.values()), abs=SLACK)
    assert best.sum_rate == pytest.approx(rates[best.relays], abs=SLACK)


def test_alpha_may_be_a_float_a_fraction_or_text():
    network = random_network(1)
    assert (
        len({linksim.sum_rate("df", network.H, network.G, 20, a) for a in (2 / 3, Fraction(2, 3), "2/3")})
        == 1
    )


def test_a_dead_channel_has_no_rate():
    network = Network(np.zeros((3, 2, 2)), np.ones((3, 2, 2)))
    assert [optimum(scheme, network, 30).sum_rate for scheme in SCHEMES] == [0] * len(SCHEMES)
    assert snr_for_sum_rate("distributed", network, 1) == np.inf


def test_af_gains_from_its_search():
    network = random_network(1)
    assert optimum("af-local-optimum", network, 10).sum_rate > optimum("af", network, 10).sum_rate + 0.05


@pytest.mark.parametrize("scheme", ["cutset", "cooperative", "distributed", "df"])
def test_an_inaccurate_solve_is_refused(scheme, monkeypatch):
    monkeypatch.setattr(program, "_ATTEMPTS", ({"max_iter": 3},))
    with pytest.raises(SolverError):
        optimum(scheme, random_network(1, 2, 2, 2, alpha=0.7), 20)


def test_a_search_cut_short_brackets_the_optimum():
    network = random_network(1)
    exact, short = optimum("distributed", network, 0), optimum("distributed", network, 0, max_nodes=1)
    assert not short.is_exact
    assert short.sum_rate - SLACK <= exact.sum_rate <= short.upper_bound < np.inf
    assert excess("distributed", network, 0, short) < 1e-9


@pytest.mark.parametrize(("scheme", "size"), [("distributed", 8), ("af", 8), ("df", 2), ("cutset", 2)])
def test_eight_users_and_eight_relays(scheme, size):
    network = random_network(9, 8, size, 8)
    best = optimum(scheme, network, 30)
    assert best.is_exact
    assert excess(scheme, network, 30, best) < 1e-9
