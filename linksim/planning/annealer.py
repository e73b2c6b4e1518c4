"""The Python side of the search: a trial's storage, the error model, and the schedule."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.medium import Medium
from linksim.link.multiple_access import RECEIVER_KINDS, assumed_noise_share
from linksim.planning.rungs import rungs_of
from linksim_kernels.design.receivers import receiver_space
from linksim_kernels.planning.annealing import EMPTY, MUTED, Search, anneal, judge
from linksim_kernels.planning.downlink import Decoding
from linksim_kernels.routines import attach

QUIET = 1e-20
"""The noise to plan with, over the signal's power, where it is switched off or weaker than this."""

_HOT_DB, _COLD_DB = 0.18, 0.005
_STEPS_PER_RUN = 6_000


@lru_cache(maxsize=64)
def error_model(code: NestedCode, target_fer: float, words: int) -> tuple[float, float, float]:
    """The tangent to the code's log word error rate where half of a frame's words would use up the target.

    Returns the noise there, a word's share of the target, and the slope per dB.
    """
    vnr_db, share = np.arange(-3, 25, 0.01), min(2 / words, 1)
    logs = np.log(np.maximum(code.word_error_rate(vnr_db), 1e-300))
    at = float(np.interp(-math.log(target_fer * share), -logs, vnr_db))
    slope = -np.diff(np.interp([at - 0.01, at + 0.01], vnr_db, logs))[0] / 0.02
    cell = 4 ** (code.fine.log2_volume / code.fine.dimension)
    return cell / (2 * math.pi * math.e * 10 ** (at / 10)), share, max(float(slope), 0.1)


def decoding(medium: Medium, streams: int) -> Decoding:
    receiver, antennas = medium.settings.receiver, medium.G.shape[2]
    channel, (power, density) = np.zeros((antennas, streams)), np.zeros((2, streams))
    ratio = 1 / assumed_noise_share(receiver)
    return Decoding(
        RECEIVER_KINDS[receiver], ratio, channel, power, density, receiver_space(streams, antennas)
    )


class Annealer:
    """`trial` has an array for each of `shapes`, of integers or of reals. Only the kernels' stages change it."""

    def __init__(
        self, medium: Medium, code: NestedCode, words: int, **shapes: tuple[type, tuple[int, ...]]
    ) -> None:
        sizes = [math.prod(shape) for _, shape in shapes.values()]
        self._states = np.zeros((3, sum(sizes)), np.int64)
        parts = np.split(self._states[0], np.cumsum(sizes)[:-1])
        self.trial: dict[str, NDArray] = {
            name: part.view(kind).reshape(shape)
            for (name, (kind, shape)), part in zip(shapes.items(), parts, strict=True)
        }
        self.rungs = rungs_of(code)
        model = error_model(code, medium.settings.target_fer, words)
        self.search = Search(self.rungs, *model, np.ones(1, np.uint64), np.zeros(2))

    def run(
        self,
        stages: tuple[Any, Any],
        tables: Any,
        start: Callable[[], NDArray],
        db_per_bit: float,
        steps: int,
    ) -> None:
        """Leave the best plan in the trial, judged, or else one that carries nothing.

        `start` resets the trial, and returns the bits per dimension that each stream would take, up to
        a common offset.
        """
        propose, evaluate = (attach(stage, tables) for stage in stages)
        runs, best = max(steps // _STEPS_PER_RUN, 1), -math.inf
        heats = np.geomspace(_HOT_DB, _COLD_DB, steps // runs)
        for _ in range(runs):
            self._fill(evaluate, start())
            best = anneal(propose, evaluate, self.search, self._states, db_per_bit, heats, best)
        if best > -math.inf:
            self._states[0] = self._states[2]
            best = anneal(
                propose, evaluate, self.search, self._states, db_per_bit, heats[len(heats) * 3 // 4 :], best
            )
            self._states[0] = self._states[2]
        else:
            self.trial["rungs"][:] = MUTED
        judge(evaluate)

    def _fill(self, evaluate: Any, profile: NDArray) -> None:
        """Raise the profile as far as the target allows."""
        sizes = self.rungs["size"][EMPTY:]

        def set_rungs(offset: float) -> None:
            rungs = EMPTY + np.searchsorted(sizes, np.maximum(profile + offset, 0), "right") - 1
            self.trial["rungs"][:] = np.where(
                rungs > EMPTY, rungs, np.where((rungs > EMPTY).any(0), EMPTY, MUTED)
            )

        low, high = -profile.max(), sizes[-1] + 4 - profile.max()
        for _ in range(10):
            set_rungs(middle := (low + high) / 2)
            judge(evaluate)
            is_met = self.search.verdict[0] == 0 or self.search.verdict[1] >= 0
            low, high = (middle, high) if is_met else (low, middle)
        set_rungs(low)
