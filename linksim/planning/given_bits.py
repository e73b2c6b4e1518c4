"""Plans for bits that the scenario states."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.lattices.code import MAX_BITS, NestedCode
from linksim.link.layout import frame_of, second_moments
from linksim.link.medium import Medium
from linksim.link.multiple_access import Receivers, broadcast_streams
from linksim.link.plans import BeamPlan, Broadcast, LatticePlan, Plan, forwarded_bits
from linksim.link.schemes.af import AmplifyAndForward
from linksim.link.uplink import slots_on_air
from linksim.planning.beams import (
    af_directions,
    af_stream_count,
    df_beams,
    own_antennas,
    pooled_beams,
)
from linksim.planning.rungs import rungs_of
from linksim_kernels.design.orders import Costs, find_orders
from linksim_kernels.planning.downlink import share_out

_BEAMS_TRIED = 5


def plan_given_bits(medium: Medium, code: NestedCode) -> Plan:
    table = np.broadcast_to(np.array(medium.settings.bits, float), (medium.users, medium.relays))
    if not table.any():
        raise InputError(f"code.bits = {medium.settings.bits} leaves nothing to send.")
    planner = {"af": _af_plan, "df": _df_plan}.get(medium.settings.scheme, _lattice_plan)
    return planner(medium, code, table)


def _levels(medium: Medium, code: NestedCode, table: NDArray) -> tuple[NDArray, NDArray]:
    """Per draw and real stream: the lowest level that holds the bits, and the bits per word."""
    ladder, dimension = code.ladder, code.fine.dimension
    table = np.repeat(table, medium.width, 1)
    if table.max() > MAX_BITS or table.max() * dimension > ladder.message_bits[-1]:
        raise InputError(f"code.bits = {medium.settings.bits} puts more than {MAX_BITS} bits on one stream.")
    bits = np.floor(table * dimension).astype(np.int64)
    levels = np.searchsorted(ladder.message_bits, bits)
    spare = np.where(levels > 0, ladder.message_bits[levels] / dimension - table, 0)
    if (spare > 0.45).any() or (table - bits / dimension > 0.01).any():
        raise InputError(
            f"code.bits = {medium.settings.bits} does not suit {code.fine.name}, which has whole bits only."
        )
    return np.tile(levels, (medium.draws, 1, 1)), np.tile(bits, (medium.draws, 1, 1))


def best_orders(medium: Medium, power: NDArray, kept: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The order of the sub-channels, the chain, and each user's load at scale 1 if it is not at an end.

    `power` is each stream's second moment, and `kept` marks the sub-channels in use.
    """
    users, size, antennas = medium.H.shape[1:]
    is_free = medium.settings.order == "best"
    weights = power / (medium.user_power[:, None] * (users - 1) / 2)
    orders, loads = (
        np.tile(np.argsort(~kept, kind="stable"), (medium.draws, 1)),
        np.zeros((medium.draws, users)),
    )
    # One group of all the sub-channels has only one order.
    group = medium.width if is_free else int(kept.sum())
    costs = Costs(weights, group, np.zeros((size, antennas)), np.zeros((size, size)), np.zeros(users))
    find_orders(medium.H, np.zeros(size, np.int64), int(kept.sum()), costs, orders, loads)
    chains = np.tile(np.arange(users), (medium.draws, 1))
    if is_free:
        heaviest = np.argsort(-np.round(np.log(loads), 9), kind="stable")
        ends = np.sort(heaviest[:, :2])
        chains = np.concatenate([ends[:, :1], np.sort(heaviest[:, 2:]), ends[:, 1:]], 1)
    return orders, chains, loads


def _lattice_plan(medium: Medium, code: NestedCode, table: NDArray) -> LatticePlan:
    antennas = medium.given_H.shape[3]
    kept = np.repeat(table.any(0) | (antennas >= medium.relays), medium.width)
    if kept.sum() > antennas * medium.width:
        raise InputError(
            f"code.bits = {medium.settings.bits} uses more relays than network.antennas = {antennas}; "
            'give the others 0 bits in a table, or set code.bits = "auto".'
        )
    levels, bits = _levels(medium, code, table)
    levels[..., ~kept] = -1
    order, chain, loads = best_orders(medium, second_moments(code.ladder, levels[0]), kept)
    scale = (loads * slots_on_air(chain) / 2).max(1, keepdims=True) ** -0.5
    shares = forwarded_bits(code.ladder, levels, bits) * frame_of(medium.settings).uplink_blocks
    if medium.settings.scheme == "cooperative":
        downlink = _pooled(medium, code, shares.sum(1))
    else:
        downlink = _broadcast(medium, code, own_antennas(medium) * (shares > 0)[:, None], shares)
    used = np.full(medium.draws, kept.sum())
    return LatticePlan(levels, bits, np.zeros_like(bits), scale * kept, order, used, chain, downlink)


def _broadcast(medium: Medium, code: NestedCode, beams: NDArray, shares: NDArray) -> Broadcast:
    settings, capacities = medium.settings, code.ladder.message_bits
    loads = -(-shares // frame_of(settings).downlink_blocks)
    if loads.max() > capacities[-1]:
        raise InputError(
            f"code.bits = {settings.bits} at network.alpha = {settings.alpha} would put "
            f"{loads.max() / code.fine.dimension:.3g} bits per dimension on the downlink, "
            f"past the limit of {MAX_BITS}."
        )
    return Broadcast(beams, np.where(shares > 0, np.searchsorted(capacities, loads), -1), shares, 0 * shares)


def _pooled(medium: Medium, code: NestedCode, payloads: NDArray) -> Broadcast:
    """Of a few roots of the covariance, the one that leaves the users' worst decision the least noise."""
    (beams, biases), rungs = pooled_beams(medium, _BEAMS_TRIED), rungs_of(code)
    shares, words = np.zeros(biases.shape, np.int64), frame_of(medium.settings).downlink_blocks
    for payload, bias, row in zip(payloads.tolist(), biases, shares, strict=True):
        share_out(rungs, words, payload, bias, row)
    beams = beams * (shares > 0)[:, None]
    beams *= np.sqrt(medium.relay_power.sum()) / np.linalg.norm(beams, axis=(2, 3), keepdims=True)
    first = _broadcast(medium, code, beams[0], shares)
    streams = broadcast_streams(code, first, words)
    heard = (medium.G @ beams[:, :, None]).swapaxes(0, 1).reshape(medium.draws, -1, *medium.G.shape[2:])
    noise = Receivers(streams, medium.settings.receiver, heard, medium.user_noise).word_noise
    return replace(first, beams=_quietest(beams, noise))


def _df_plan(medium: Medium, code: NestedCode, table: NDArray) -> BeamPlan:
    """A relay has one antenna, so a user has one stream, which takes a table's whole row."""
    is_table = isinstance(medium.settings.bits, tuple)
    levels, bits = _levels(medium, code, table.sum(1, keepdims=True) if is_table else table[:, :1])
    user_bits = bits.sum(2) * frame_of(medium.settings).uplink_blocks
    downlink = _pooled(medium, code, user_bits.sum(1) - user_bits.min(1))
    return BeamPlan(np.where(bits > 0, levels, -1), bits, df_beams(medium) * (bits > 0)[:, :, None], downlink)


def _af_plan(medium: Medium, code: NestedCode, table: NDArray) -> BeamPlan:
    antennas = medium.given_H.shape[3]
    table = table if isinstance(medium.settings.bits, tuple) else table[:, : af_stream_count(medium)]
    if table[:, antennas:].any():
        raise InputError(
            f"code.bits = {medium.settings.bits} gives a user more streams than its {antennas} antennas."
        )
    levels, bits = _levels(medium, code, table[:, :antennas])
    powers = (bits > 0) * medium.user_power[:, None] / np.maximum((bits > 0).sum(2, keepdims=True), 1)
    levels = np.where(bits > 0, levels, -1)
    beams = af_directions(medium, _BEAMS_TRIED)[..., : bits.shape[2]] * np.sqrt(powers)[:, :, None]
    noise = [
        AmplifyAndForward(medium, code, BeamPlan(levels, bits, tried)).word_noise["downlink"]
        for tried in beams
    ]
    return BeamPlan(levels, bits, _quietest(beams, np.stack(noise, 1)))


def _quietest(beams: NDArray, word_noise: NDArray) -> NDArray:
    """Per draw, the choice of beams whose worst decision faces the least noise. `word_noise` is by draw."""
    worst = word_noise.reshape(len(word_noise), len(beams), -1).max(2)
    best = (worst <= worst.min(1, keepdims=True) * (1 + 1e-9)).argmax(1)
    return beams[best, np.arange(len(best))]
