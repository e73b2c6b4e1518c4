"""Plans that carry as much as the code can at the target FER."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.layout import frame_of
from linksim.link.medium import Medium
from linksim.link.plans import BeamPlan, Broadcast, LatticePlan, Plan
from linksim.link.uplink import factor
from linksim.planning.annealer import QUIET, Annealer, decoding
from linksim.planning.beams import pooled_beams, strongest_directions
from linksim.planning.given_bits import af_stream_count, best_orders, df_beams, own_antennas
from linksim_kernels.planning import lattice, rivals
from linksim_kernels.planning.annealing import EMPTY
from linksim_kernels.planning.downlink import Downlink

THOROUGH, QUICK = 60_000, 3_000
"""Trials per draw for K=3 and N=4. Far larger networks get fewer, to bound the time."""

_DB_PER_BIT = 6.02


def plan_auto_bits(medium: Medium, code: NestedCode, effort: int) -> Plan:
    """The same channel always gets the same plan. It may carry nothing."""
    planner = {"af": _af_plan, "df": _df_plan}.get(medium.settings.scheme, _lattice_plan)
    users, size, antennas = medium.H.shape[1:]
    steps = int(effort * min(1, 2e4 / (users * size**2 * (size + antennas)))) + 200
    singles = (
        replace(medium, given_H=H[None], given_G=G[None])
        for H, G in zip(medium.given_H, medium.given_G, strict=True)
    )
    return _stacked([planner(single, code, steps) for single in singles])


def _stacked(parts: list[Any]) -> Any:
    first = parts[0]
    if is_dataclass(first):
        return type(first)(
            *(_stacked([getattr(part, field.name) for part in parts]) for field in fields(first))
        )  # type: ignore[misc]
    return None if first is None else np.array(parts)


def _noise(variance: float, gains: NDArray, power: NDArray) -> float:
    return max(variance, QUIET * float(np.square(gains).max() * power.max()), 1e-200)


class _Relays:
    """The downlink's part of a search."""

    def __init__(self, medium: Medium, trial: dict[str, NDArray]) -> None:
        is_pooled, size = medium.settings.scheme != "distributed", medium.H.shape[2]
        self._start = pooled_beams(medium, 1) if is_pooled else (own_antennas(medium), np.zeros(size))
        tables = decoding(medium, size)
        noise = _noise(medium.user_noise, medium.G, medium.relay_power) / tables.noise_ratio
        words = frame_of(medium.settings).downlink_blocks
        layers = np.zeros((3, size), np.int64)
        self.tables = Downlink(
            medium.G[0] / np.sqrt(noise),
            words,
            int(is_pooled),
            tables,
            trial["directions"],
            trial["biases"],
            *layers,
            np.zeros((size, size)),
        )

    def reset(self) -> None:
        self.tables.directions[:], self.tables.biases[:] = self._start

    def plan(self) -> Broadcast:
        return Broadcast(self.tables.beams * self.tables.shares.any(), self.tables.shares)


def _lattice_plan(medium: Medium, code: NestedCode, steps: int) -> LatticePlan:
    settings, frame, (users, size, antennas) = medium.settings, frame_of(medium.settings), medium.H.shape[1:]
    annealer = Annealer(
        medium,
        code,
        min(size, antennas) * (frame.slots * frame.uplink_blocks + users * frame.downlink_blocks),
        rungs=(np.int64, (users, size)),
        order=(np.int64, (size,)),
        chain=(np.int64, (users,)),
        depths=(np.int64, (size,)),
        owners=(np.int64, (size,)),
        lifts=(float, (size,)),
        directions=(float, (size, size)),
        biases=(float, (size,)),
    )
    trial = lattice.Trial(*(annealer.trial[name] for name in lattice.Trial._fields))
    relays = _Relays(medium, annealer.trial)
    tables = lattice.LatticeSearch(
        annealer.search,
        trial,
        relays.tables,
        H=medium.H[0],
        noise=_noise(medium.relay_noise, medium.H, medium.user_power),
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
    )
    order, chain, profile = _theory_start(medium)

    def start() -> NDArray:
        trial.order[:], trial.chain[:], trial.depths[:], trial.lifts[:] = order, chain, 0, 0
        relays.reset()
        return profile

    stretch = max(1, frame.slots * frame.uplink_blocks / frame.downlink_blocks)
    annealer.run(
        (lattice.propose, lattice.evaluate),
        tables,
        start,
        _DB_PER_BIT * stretch / (users * min(size, antennas)),
        steps,
    )
    rungs, is_used = annealer.rungs[trial.rungs], (trial.rungs > EMPTY).any(0)
    return LatticePlan(
        levels=np.where(is_used, rungs["level"], -1),
        bits=rungs["bits"],
        depths=trial.depths * (np.arange(users)[:, None] == trial.owners) * (trial.rungs > EMPTY),
        scales=np.sqrt(np.where(is_used, tables.squares, 0)),
        order=trial.order[np.argsort(~is_used[trial.order], kind="stable")],
        used=is_used.sum(),
        chain=trial.chain,
        downlink=relays.plan(),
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


def _df_plan(medium: Medium, code: NestedCode, steps: int) -> BeamPlan:
    frame, (users, size, _) = frame_of(medium.settings), medium.H.shape[1:]
    shapes = {
        "rungs": (np.int64, (users, 1)),
        "directions": (float, (size, size)),
        "biases": (float, (size,)),
    }
    annealer = Annealer(medium, code, 2 * users * medium.width * frame.uplink_blocks, **shapes)
    beams, relays = df_beams(medium)[0], _Relays(medium, annealer.trial)
    gains = np.square(medium.H[0] @ beams[..., :1]).reshape(users, medium.relays, -1).sum(2)
    snr = gains / _noise(medium.relay_noise, medium.H, medium.user_power)
    tables = rivals.DfSearch(
        annealer.search,
        annealer.trial["rungs"],
        relays.tables,
        snr,
        frame.uplink_blocks,
        medium.width,
        int(medium.settings.mmse),
    )

    def start() -> NDArray:
        relays.reset()
        return (np.log2(snr.min(1, keepdims=True) + 1e-300) / 2).round(9)

    annealer.run((rivals.propose_df, rivals.evaluate_df), tables, start, _DB_PER_BIT / users, steps // 4)
    rungs = np.repeat(annealer.rungs[tables.rungs], medium.width, 1)
    return BeamPlan(
        np.where(rungs["bits"] > 0, rungs["level"], -1),
        rungs["bits"],
        beams * (rungs["bits"] > 0)[:, None],
        relays.plan(),
    )


def _af_plan(medium: Medium, code: NestedCode, steps: int) -> BeamPlan:
    users, size, antennas = medium.H.shape[1:]
    count, first = min(size, antennas), af_stream_count(medium) * medium.width
    shapes = {
        "rungs": (np.int64, (users, count)),
        "directions": (float, (users, antennas, count)),
        "biases": (float, (users, count)),
    }
    annealer = Annealer(medium, code, users * (users - 1) * first, **shapes)
    tables = rivals.AfSearch(
        annealer.search,
        *annealer.trial.values(),
        H=medium.H[0],
        G=medium.G[0],
        user_power=medium.user_power,
        relay_power=medium.relay_power,
        relay_noise=_noise(medium.relay_noise, medium.H, medium.user_power),
        user_noise=_noise(medium.user_noise, medium.G, medium.relay_power),
        decoding=decoding(medium, users * count),
        beams=np.zeros((users, antennas, count)),
        sent=np.zeros((size, users * count)),
        gains=np.zeros(size),
        rows=np.zeros((antennas, size + antennas)),
        upper=np.zeros((antennas, antennas)),
    )
    directions = strongest_directions(medium)[0, ..., :count]

    def start() -> NDArray:
        tables.directions[:], tables.biases[:] = directions, 0
        return np.tile(np.where(np.arange(count) < first, 0.0, -100), (users, 1))

    annealer.run((rivals.propose_af, rivals.evaluate_af), tables, start, _DB_PER_BIT / (users * first), steps)
    rungs = annealer.rungs[tables.rungs]
    return BeamPlan(np.where(rungs["bits"] > 0, rungs["level"], -1), rungs["bits"], tables.beams)
