"""Choosing between stated and searched bits, and saying so when there is nothing to carry."""

import math
from dataclasses import replace

from linksim.lattices.code import NestedCode
from linksim.link.medium import Medium
from linksim.link.plans import Plan
from linksim.planning import NothingToCarry
from linksim.planning.auto_bits import QUICK, THOROUGH, plan_auto_bits
from linksim.planning.given_bits import plan_given_bits

_HIGHEST_SNR_DB = 300


def plan_draws(medium: Medium, code: NestedCode) -> Plan:
    """Under fading, where a draw may carry nothing."""
    settings = medium.settings
    if settings.bits != "auto":
        return plan_given_bits(medium, code)
    design = medium if settings.design_snr_db is None else replace(medium, snr_db=settings.design_snr_db)
    return plan_auto_bits(design, code, QUICK)


def fixed_channel_plan(medium: Medium, code: NestedCode) -> Plan:
    if medium.settings.bits != "auto":
        return plan_given_bits(medium, code)
    for effort in (THOROUGH, QUICK):
        if (plan := plan_auto_bits(medium, code, effort)).bits.any():
            return plan
    key = "snr_db" if medium.settings.design_snr_db is None else "code.design_snr_db"
    lowest = _lowest_snr_db(medium, code)
    advice = (
        f"the lowest SNR that would work is {lowest:.1f} dB" if lowest < math.inf else "no SNR would work"
    )
    raise NothingToCarry(
        f"At {key} = {medium.snr_db:g}, {code.fine.name} can carry nothing "
        f"at FER {medium.settings.target_fer:g}; {advice}."
    )


def _lowest_snr_db(medium: Medium, code: NestedCode) -> float:
    """In tenths of a dB. The SNR returned is one at which a search has found a plan."""

    def carries(tenths: int) -> bool:
        return bool(plan_auto_bits(replace(medium, snr_db=tenths / 10), code, QUICK).bits.any())

    low, step = math.floor(medium.snr_db * 10), 50
    while not carries(high := low + step):
        if high > _HIGHEST_SNR_DB * 10:
            return math.inf
        low, step = high, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if carries(middle) else (middle, high)
    return high / 10
