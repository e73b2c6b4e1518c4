import subprocess
import sys

import numpy as np
import pytest

from linksim import InputError, sum_rate, theory

ONES = np.ones((2, 1, 1))
NETWORK = theory.Network(ONES, ONES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheme": "lattice"}, "scheme = 'lattice'"),
        ({"scheme": "af", "alpha": 0.7}, "alpha = 0.7"),
        ({"alpha": 1}, "alpha = 1"),
        ({"alpha": "1/0"}, "alpha = '1/0'"),
        ({"snr_db": np.nan}, "snr_db = nan"),
        ({"snr_db": [10, 20]}, r"snr_db = \[10, 20\]"),
        ({"H": ONES * np.inf}, "H holds inf"),
        ({"H": [[[1, 2]], [[1]]]}, "H has rows of unequal length"),
        ({"H": "channel.json"}, "H holds values of type"),
        ({"G": np.ones((2, 1, 2))}, r"G has shape \(2, 1, 2\)"),
        ({"user_power": [1, 2, 3]}, r"user_power = \[1, 2, 3\]"),
        ({"relay_power": -1}, "relay_power = "),
        ({"user_noise": 0}, "user_noise = "),
        ({"H": np.ones((9, 1, 1)), "G": np.ones((9, 1, 1))}, "users = 9 .* 2 to 8"),
        ({"H": np.ones((2, 9, 9)), "G": np.ones((2, 9, 9))}, "relays = 9 .* 1 to 8"),
    ],
)
def test_sum_rate_names_the_bad_argument(changes, message):
    with pytest.raises(InputError, match=message):
        sum_rate(**{"scheme": "distributed", "H": ONES, "G": ONES, "snr_db": 20} | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.optimum("df", NETWORK, 20, weights=0), "weights"),
        (lambda: theory.optimum("df", NETWORK, 20, max_nodes=0), "max_nodes = 0"),
        (lambda: theory.supports("df", NETWORK, 20, [1, -1]), "user_rates"),
        (lambda: theory.supports("af-local-optimum", NETWORK, 20, 1), "scheme"),
        (lambda: theory.snr_for_sum_rate("df", NETWORK, -1), "rate = -1"),
        (lambda: theory.snr_for_sum_rate("af", NETWORK, 1, "uplink"), "phase = 'uplink'"),
        (lambda: theory.outage("df", ONES, ONES, 1, 20), "draws, users"),
        (lambda: theory.gap_bound(3, 4, 4, 0.5), "alpha = 0.5"),
        (lambda: theory.gap_bound(3, 2, 4, 0.3), "antennas = 2"),
        (lambda: theory.degrees_of_freedom("af", 3, 4, 4, 0.3), "alpha = 0.3"),
        (lambda: theory.degrees_of_freedom("df", 1, 4, 4), "users = 1"),
    ],
)
def test_the_other_calls_do_too(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_cvxpy_is_imported_only_when_needed():
    script = (
        "import sys, linksim; ones = [[[1.0]], [[1.0]]];"
        "linksim.sum_rate('af', ones, ones, 20); sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
