"""The search for the lattice schemes' plan on one draw."""

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.layout import frame_of
from linksim.link.medium import Medium
from linksim.link.plans import LatticePlan, folded
from linksim.link.uplink import factor
from linksim.planning.annealer import Annealer, RelaySearch, Shapes, planning_noise
from linksim.planning.given_bits import best_orders
from linksim_kernels.planning import lattice
from linksim_kernels.planning.annealing import EMPTY

_FOLDED_RUNS, _FOLDED_HEAT_DB = 3, 0.09


def search_lattice_plan(medium: Medium, code: NestedCode, steps: int, is_thorough: bool) -> LatticePlan:
    """First with one downlink stream per relay. If the frame allows a fold, go on from there with two."""
    order, chain, profile = _theory_start(medium)
    plain, settings = _Search(medium, code, 1), medium.settings
    may_fold = frame_of(settings).downlink_blocks % 2 == 0 and settings.receiver == "integer-forcing"
    may_fold &= medium.width == 1 and is_thorough

    def start(run: int) -> NDArray:
        plain.trial.order[:], plain.trial.chain[:], plain.trial.depths[:], plain.trial.lifts[:] = (
            order,
            chain,
            0,
            0,
        )
        plain.relays.reset()
        # The uplink's optimum can be far from what suits the downlink, so some runs start flatter.
        return np.where(profile < -500, profile, profile * (1, 0.5, 0)[run % 3])

    # Folded and complex trials cost several plain ones, so the plain search alone can afford more.
    spare = 2 if is_thorough and medium.width == 1 else 1
    plain.annealer.explore(start, steps * 2 // 3 if may_fold else steps * spare)
    if not (plain.annealer.take_best() and may_fold):
        return plain.plan()
    fine = _Search(medium, code, 2)
    for _ in range(_FOLDED_RUNS):
        for name in lattice.Trial._fields:
            fine.annealer.trial[name][:] = plain.annealer.trial[name]
        first, second = plain.relays.tables, fine.relays.tables
        fine.relays.reset()
        second.directions[:] = folded(first.directions, 2)
        second.biases[:], second.trims[:] = np.repeat(first.biases, 2), np.repeat(first.trims, 2)
        fine.annealer.cool(steps // _FOLDED_RUNS // 2, _FOLDED_HEAT_DB)
    if fine.annealer.take_best():
        fine.annealer.cool(steps // 5, _FOLDED_HEAT_DB / 3)
    return fine.plan() if fine.annealer.take_best() else plain.plan()


class _Search:
    def __init__(self, medium: Medium, code: NestedCode, fold: int) -> None:
        settings, frame, (users, size, antennas) = (
            medium.settings,
            frame_of(medium.settings),
            medium.H.shape[1:],
        )
        shapes: Shapes = {name: (np.int64, (size,)) for name in ("order", "depths", "owners")}
        shapes |= {
            "rungs": (np.int64, (users, size)),
            "chain": (np.int64, (users,)),
            "lifts": (float, (size,)),
        }
        uplink_blocks, used = frame.slots * frame.uplink_blocks, min(size, antennas)
        words = used * (uplink_blocks + users * frame.downlink_blocks)
        streams = users * used * min(1, frame.downlink_blocks / uplink_blocks)
        self.annealer = Annealer(medium, code, words, streams, shapes | RelaySearch.shapes(medium, fold))
        self.trial = lattice.Trial(*(self.annealer.trial[name] for name in lattice.Trial._fields))
        self.relays, self._dimension = RelaySearch(medium, self.annealer.trial, fold), code.fine.dimension
        self._tables = lattice.LatticeSearch(
            self.annealer.search,
            self.trial,
            self.relays.tables,
            H=medium.H[0],
            noise=planning_noise(medium.relay_noise, medium.H, medium.user_power),
            budgets=medium.user_power * frame.slots / 2,
            words=frame.uplink_blocks,
            width=medium.width,
            is_mmse=int(settings.mmse),
            may_reorder=int(settings.order == "best"),
            used=np.zeros(size + 1, np.int64),
            squares=np.zeros(size),
            rows=np.zeros((size, antennas)),
            factors=np.zeros((users, size, size)),
            diagonals=np.zeros((users, size)),
            layers=np.zeros(size * fold, np.int64),
        )
        self.annealer.use(lattice.propose, lattice.evaluate, self._tables)

    def plan(self) -> LatticePlan:
        trial, carries = self.trial, self.trial.rungs > EMPTY
        rungs, is_used = self.annealer.rungs[trial.rungs], np.asarray(carries.any(0))
        return LatticePlan(
            levels=np.where(is_used, rungs["level"], -1),
            bits=rungs["bits"],
            depths=trial.depths * (np.arange(len(rungs))[:, None] == trial.owners) * carries,
            scales=np.sqrt(np.where(is_used, self._tables.squares, 0)),
            order=trial.order[np.argsort(~is_used[trial.order], kind="stable")],
            used=is_used.sum(),
            chain=trial.chain,
            downlink=self.relays.plan(self.annealer.rungs, self._tables.layers * self._dimension),
        )


def _theory_start(medium: Medium) -> tuple[NDArray, NDArray, NDArray]:
    """Good orders, and the bits of the theory's uplink optimum, which gives a user's streams equal power."""
    users, relays, antennas = medium.given_H.shape[1:]
    strength = np.log(np.square(np.abs(medium.given_H[0])).sum(2) + 1e-300).sum(0)
    kept = np.repeat(np.argsort(np.argsort(-strength.round(9), kind="stable")) < antennas, medium.width)
    order, chain, _ = best_orders(medium, np.ones((users, relays * medium.width)), kept)
    gains = np.diagonal(factor(medium.H, order, np.array([kept.sum()]))[0][0], axis1=1, axis2=2)
    profile = np.log2(gains + 1e-300) + np.log2(medium.user_power)[:, None] / 2
    profile[chain[0, [0, -1]]] += 0.5
    return order[0], chain[0], profile.round(9)
