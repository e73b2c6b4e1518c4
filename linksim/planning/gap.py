"""Where the gap to the theory goes. All but the coding loss is computed, by relaxing the link step by step."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from linksim.link.layout import second_moments
from linksim.link.plans import LatticePlan
from linksim.link.schemes import Scheme
from linksim.link.uplink import factor
from linksim.planning.point import OperatingPoint
from linksim.theory import Network, least_snr_db
from linksim.theory.algebra import log_det, subsets

LOWEST_SNR_DB, HIGHEST_SNR_DB = -60.0, 300.0


def crossing(excess: Callable[[float], float], guess: float, accuracy: float = 1e-3) -> float:
    """The SNR in dB at which a rising function reaches 0. Infinite if that is out of range."""
    from scipy.optimize import brentq

    excess, here = cache(excess), float(np.clip(guess, LOWEST_SNR_DB, HIGHEST_SNR_DB))
    step = -3.0 if excess(here) >= 0 else 3.0
    while (there := float(np.clip(here + step, LOWEST_SNR_DB, HIGHEST_SNR_DB))) != here:
        if (excess(here) >= 0) != (excess(there) >= 0):
            return float(brentq(excess, here, there, xtol=accuracy))
        here, step = there, 2 * step
    return math.copysign(math.inf, step)


def _vnr_db(scheme: Scheme) -> dict[str, NDArray]:
    """By phase: the VNR of each lattice decision in a block."""
    ideal = 4 ** (scheme.code.fine.log2_volume / scheme.code.fine.dimension) / (2 * math.pi * math.e)
    return {phase: 10 * np.log10(ideal / noise[noise > 0]) for phase, noise in scheme.word_noise.items()}


def modelled_fer(point: OperatingPoint) -> float:
    """The union bound on the code's modelled word error rates, on a fixed channel."""
    scheme = point.scheme()
    words = {"uplink": scheme.frame.uplink_blocks, "downlink": scheme.frame.downlink_blocks}
    rates = (words[phase] * scheme.code.word_error_rate(vnr).sum() for phase, vnr in _vnr_db(scheme).items())
    return max(float(sum(rates)), 1e-300)


def modelled_snr_db(point: OperatingPoint) -> float:
    """Where the model expects the target FER."""
    target = point.settings.target_fer
    return crossing(lambda snr_db: math.log(target / modelled_fer(point.at(snr_db))), point.snr_db)


def gap_budget(
    point: OperatingPoint, network: Network, theory_db: float, required_db: float
) -> dict[str, float]:
    """Parts in dB that add up to `required_db` − `theory_db`. The docs define each."""
    scheme, settings = point.scheme(), point.settings
    rates = scheme.user_bits[0] / (scheme.frame.blocks * scheme.code.fine.dimension)
    if isinstance(point.plan, LatticePlan):
        loaded, nested, padded = _ideal_thresholds(scheme, point.plan)
    elif settings.uplink_noise and settings.downlink_noise:
        loaded = nested = padded = least_snr_db(settings.scheme, network, rates)
    else:
        loaded = nested = padded = theory_db

    def worst_vnr_db(snr_db: float) -> float:
        return min(float(vnr.min(initial=1e3)) for vnr in _vnr_db(point.at(snr_db).scheme()).values())

    # With very few bits, MMSE scaling alone keeps the VNR above 0 dB.
    decodable, shaping = (
        max(crossing(worst_vnr_db, required_db), min(theory_db, required_db) - 10),
        _shaping_loss_db(scheme, point),
    )
    return {
        "coding": required_db - decodable,
        "shaping": shaping,
        "bit_loading": loaded - theory_db + padded - nested,
        "own_message": nested - loaded,
        "receiver": decodable - shaping - padded,
    }


def _shaping_loss_db(scheme: Scheme, point: OperatingPoint) -> float:
    """The mean, over the streams, of a codeword's power over that of a sphere with as many message bits."""
    assert point.plan is not None
    ladder, fine = scheme.code.ladder, scheme.code.fine
    levels = np.concatenate(
        [point.plan.levels[point.plan.bits > 0], scheme.streams.levels[scheme.streams.levels >= 0]]
    )
    sphere = 4 ** ((fine.log2_volume + ladder.message_bits[levels]) / fine.dimension) / (2 * math.pi * math.e)
    return float(np.mean(10 * np.log10(second_moments(ladder, levels) / sphere)))


def _ideal_thresholds(scheme: Scheme, plan: LatticePlan) -> tuple[float, float, float]:
    """The SNRs at which ideal codes and receivers would carry the plan's streams in its order of relays:

    if each user could leave out all its own bits, with the nesting that the plan really has, and with
    each downlink stream filled up to its level.
    """
    ladder, dimension, frame = scheme.code.ladder, scheme.code.fine.dimension, scheme.frame
    stretch = frame.uplink_blocks / frame.downlink_blocks
    common, depths, is_sent = plan.bits[0] / dimension, plan.depths[0], plan.levels[0] >= 0
    bits = common + depths
    free = max(
        _uplink_db(scheme, plan, bits, is_sent), _downlink_db(scheme, plan, (bits.sum(0) - bits) * stretch)
    )

    uplink = _uplink_db(scheme, plan, common + depths.sum(0), is_sent)
    loads = (common.sum(0) - common.min(0) + depths.sum(0) - depths) * stretch
    nested = max(uplink, _downlink_db(scheme, plan, loads))

    levels, layers = scheme.streams.levels[0], scheme.streams.private["level"][0]
    filled = (levels >= 0) * ladder.message_bits[levels] / dimension + layers * (depths == 0)
    carried = np.where(is_sent, ladder.message_bits[plan.levels[0]] / dimension, 0) + depths.sum(0)
    return free, nested, max(_uplink_db(scheme, plan, carried, is_sent), _downlink_db(scheme, plan, filled))


def _uplink_db(scheme: Scheme, plan: LatticePlan, bits: NDArray, is_sent: NDArray) -> float:
    """Theorem 1's stream costs 4^bits·σ²/r²."""
    medium = scheme.medium
    if not medium.settings.uplink_noise:
        return -math.inf
    gains = np.diagonal(factor(medium.H, plan.order, plan.used)[0][0], axis1=1, axis2=2) ** 2
    costs = np.divide(4.0**bits, gains, out=np.zeros(gains.shape), where=is_sent).sum(1) / medium.width
    return 10 * math.log10((costs * scheme.repeats[0] / scheme.frame.slots / medium.user_power).max())


def _downlink_db(scheme: Scheme, plan: LatticePlan, loads: NDArray) -> float:
    """`loads` are the bits per dimension that each user must decode from each stream."""
    medium = scheme.medium
    if not medium.settings.downlink_noise:
        return -math.inf
    # Relays that cooperate can share the bits out as they like, so only the sum counts.
    is_pooled = medium.settings.scheme == "cooperative"
    groups = np.repeat(np.ones((1, medium.relays)) if is_pooled else subsets(medium.relays), medium.width, 1)
    heard = (medium.G[0] @ plan.downlink.beams[0])[:, None] * groups[:, None] * math.sqrt(medium.width)
    needed = loads @ groups.T

    def spare_bits(snr_db: float) -> float:
        return float((log_det(heard * 10 ** (snr_db / 20)) / math.log(4) - needed)[needed > 0].min())

    return crossing(spare_bits, medium.snr_db)
