"""Where the gap to the theory goes. All but the coding loss is computed."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from linksim.link.plans import LatticePlan
from linksim.link.schemes import Scheme
from linksim.planning.ideal import downlink_spare_bits, others_loads, uplink_snr_db
from linksim.planning.point import OperatingPoint
from linksim.theory import Network, least_snr_db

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


def modelled_errors(point: OperatingPoint) -> dict[str, float]:
    """By phase: the union bound on the code's modelled word error rates, on a fixed channel."""
    scheme = point.scheme()
    words = {
        "uplink": scheme.frame.uplink_blocks,
        "downlink": scheme.streams.uses // scheme.code.fine.dimension,
    }
    rates = {phase: scheme.code.word_error_rate(vnr).sum() for phase, vnr in _vnr_db(scheme).items()}
    return {phase: max(words[phase] * float(rate), 1e-300) for phase, rate in rates.items()}


def modelled_fer(point: OperatingPoint) -> float:
    return sum(modelled_errors(point).values())


def modelled_snr_db(point: OperatingPoint) -> float:
    """Where the model expects the target FER."""
    target = point.settings.target_fer
    return crossing(lambda snr_db: math.log(target / modelled_fer(point.at(snr_db))), point.snr_db)


def gap_budget(
    point: OperatingPoint, network: Network, theory_db: float, required_db: float
) -> dict[str, float]:
    """Parts in dB that add up to `required_db` − `theory_db`.

    Each phase has a staircase of thresholds between the two. The parts are its steps, averaged over
    the phases by their shares of the errors: that is how much a dB in one phase moves the whole link.
    """
    scheme, settings, errors = point.scheme(), point.settings, modelled_errors(point.at(required_db))
    shares = {phase: rate / sum(errors.values()) for phase, rate in errors.items()}
    shares = {phase: share for phase, share in shares.items() if share > 1e-6}
    if isinstance(point.plan, LatticePlan):
        stairs = {"uplink": _uplink_stairs, "downlink": _downlink_stairs}
        steps = [share * stairs[phase](scheme, point.plan) for phase, share in shares.items()]
        loaded, nested, padded = np.sum(steps, 0).tolist()
    elif settings.uplink_noise and settings.downlink_noise:
        rates = scheme.user_bits[0] / (scheme.frame.blocks * scheme.code.fine.dimension)
        loaded = nested = padded = least_snr_db(settings.scheme, network, rates)
    else:
        loaded = nested = padded = theory_db

    def ideal_code_db(phase: str) -> float:
        found = crossing(lambda snr_db: _vnr_db(point.at(snr_db).scheme())[phase].min(), required_db)
        # With very few bits, MMSE scaling alone can keep the VNR above 0 dB.
        return max(found, min(theory_db, required_db) - 10)

    decodable = sum(share * ideal_code_db(phase) for phase, share in shares.items())
    shaping = _shaping_loss_db(scheme, point)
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
    ladder, fine, received = scheme.code.ladder, scheme.code.fine, scheme.streams.levels
    levels = np.concatenate([point.plan.levels[point.plan.bits > 0], received[received >= 0]])
    sphere = 4 ** ((fine.log2_volume + ladder.message_bits[levels]) / fine.dimension) / (2 * math.pi * math.e)
    return float(np.mean(10 * np.log10(ladder.second_moment[levels] / sphere)))


def _uplink_stairs(scheme: Scheme, plan: LatticePlan) -> NDArray:
    """The SNRs at which ideal codes carry the streams: as they are, with the private layers beneath all
    users of a sub-channel, and filled up to their levels."""
    dimension, layers = scheme.code.fine.dimension, plan.depths.sum(1, keepdims=True)
    common, filled = plan.bits / dimension, scheme.code.ladder.message_bits[plan.levels] / dimension
    stairs = (common + plan.depths, common + layers, filled + layers)
    return np.array([uplink_snr_db(scheme.medium, plan, bits)[0] for bits in stairs])


def _downlink_stairs(scheme: Scheme, plan: LatticePlan) -> NDArray:
    """The SNRs at which ideal codes and receivers carry the relays' streams: if each user could leave out
    all its own bits, with the savings that it really has, and with the streams filled up to their levels."""
    medium, dimension, levels = scheme.medium, scheme.code.fine.dimension, scheme.streams.levels
    common, depths, fold = plan.bits / dimension, plan.depths, levels.shape[1] // plan.scales.shape[1]
    filled = (levels >= 0) * scheme.code.ladder.message_bits[levels] / dimension
    filled = filled + scheme.streams.private["level"] * np.repeat(depths == 0, fold, 2)
    stairs = (
        others_loads(medium, common + depths),
        others_loads(medium, common).max(1, keepdims=True) + others_loads(medium, depths),
        filled.reshape(*depths.shape, fold).mean(3),
    )

    def least_db(loads: NDArray) -> float:
        return crossing(lambda snr_db: downlink_spare_bits(medium, plan, loads, snr_db)[0], medium.snr_db)

    return np.array([least_db(loads) for loads in stairs])
