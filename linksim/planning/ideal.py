"""Theorem 1's conditions for a plan's own streams, in its own order: what ideal codes would need."""

import math

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.layout import frame_of
from linksim.link.medium import Medium
from linksim.link.plans import LatticePlan, folded
from linksim.link.uplink import factor, slots_on_air
from linksim.planning.given_bits import plan_given_bits
from linksim.theory.algebra import log_det, subsets
from linksim.theory.checks import check_sizes


def uplink_snr_db(medium: Medium, plan: LatticePlan, bits: NDArray) -> NDArray:
    """Per draw: the least SNR if each stream that is sent costs 4^bits·σ²/r². `bits` is (draws, K, N)."""
    gains = np.diagonal(factor(medium.H, plan.order, plan.used)[0], axis1=2, axis2=3) ** 2
    costs = np.divide(4.0**bits, gains, out=np.zeros(gains.shape), where=plan.levels >= 0).sum(2)
    budgets = medium.user_power * (medium.users - 1) * medium.width / slots_on_air(plan.chain)
    return 10 * np.log10((costs / budgets).max(1))


def downlink_spare_bits(medium: Medium, plan: LatticePlan, loads: NDArray, snr_db: float) -> NDArray:
    """Per draw: the least that any user's multiple-access region has to spare.

    `loads` is (draws, K, N): the bits per dimension that each user must decode from each sub-channel.
    """
    # Relays that cooperate can share the bits out as they like, so only the sum counts.
    is_pooled, fold = medium.settings.scheme == "cooperative", plan.downlink.shares.shape[1] // loads.shape[2]
    groups = np.repeat(np.ones((1, medium.relays)) if is_pooled else subsets(medium.relays), medium.width, 1)
    heard = (
        folded(medium.G, fold) @ plan.downlink.beams[:, None] * math.sqrt(medium.width) * 10 ** (snr_db / 20)
    )
    capacities = [log_det(heard[..., np.repeat(group, fold) > 0]) / math.log(4) / fold for group in groups]
    needed = loads @ groups.T
    return np.where(needed > 0, np.stack(capacities, -1) - needed, np.inf).min((1, 2))


def others_loads(medium: Medium, bits: NDArray) -> NDArray:
    """The loads if each user leaves out all its own bits, as Theorem 1 assumes."""
    frame = frame_of(medium.settings)
    return (bits.sum(1, keepdims=True) - bits) * frame.uplink_blocks / frame.downlink_blocks


def streams_in_outage(medium: Medium, code: NestedCode) -> NDArray:
    """Per draw: whether even ideal codes could not carry a lattice scheme's stated bits, stream by stream."""
    check_sizes(medium.users, medium.given_H.shape[3], medium.relays)
    plan = plan_given_bits(medium, code)
    assert isinstance(plan, LatticePlan)
    bits = plan.bits / code.fine.dimension
    spare = downlink_spare_bits(medium, plan, others_loads(medium, bits), medium.snr_db)
    return (uplink_snr_db(medium, plan, bits) > medium.snr_db) | (spare < 0)
