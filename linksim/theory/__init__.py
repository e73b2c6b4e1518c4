"""Rate regions, sum-rate optima and asymptotics of the multiway distributed-relay channel.

The names in `__all__` are public. cvxpy is imported on the first call that needs it.
"""

from linksim.theory.asymptotics import degrees_of_freedom, gap_bound
from linksim.theory.fading import outage
from linksim.theory.goal import Optimum, SolverError
from linksim.theory.network import Network
from linksim.theory.region import best_alpha, least_snr_db, snr_for_sum_rate, supports, symmetric_rate
from linksim.theory.schemes import SCHEMES, optimum, sum_rate

__all__ = [
    "SCHEMES",
    "Network",
    "Optimum",
    "SolverError",
    "best_alpha",
    "degrees_of_freedom",
    "gap_bound",
    "least_snr_db",
    "optimum",
    "outage",
    "snr_for_sum_rate",
    "sum_rate",
    "supports",
    "symmetric_rate",
]
