"""Plans that carry as much as the code can at the target FER."""

from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from linksim.lattices.code import NestedCode
from linksim.link.medium import Medium
from linksim.link.plans import Plan
from linksim.planning.lattice_search import search_lattice_plan
from linksim.planning.rival_search import search_af_plan, search_df_plan

THOROUGH, QUICK = 54_000, 3_000
"""Trials per draw. Networks far beyond K=3 and N=4 get fewer, to bound the time."""


def plan_auto_bits(medium: Medium, code: NestedCode, effort: int) -> Plan:
    """The same channel always gets the same plan. It may carry nothing."""
    searches: dict[str, Any] = {"af": search_af_plan, "df": search_df_plan}
    search = searches.get(medium.settings.scheme, partial(search_lattice_plan, is_thorough=effort > QUICK))
    users, size, antennas = medium.H.shape[1:]
    steps = int(effort * min(1, 2e4 / (users * size**2 * (size + antennas)))) + 200
    draws = zip(medium.given_H[:, None], medium.given_G[:, None], strict=True)
    return _stacked([search(replace(medium, given_H=H, given_G=G), code, steps) for H, G in draws])


def _stacked(parts: list[Any]) -> Any:
    """Plans of one draw each, whose arrays lack the axis of draws, as one plan."""
    kind: Any = type(parts[0])
    if is_dataclass(parts[0]):
        return kind(*(_stacked([getattr(part, field.name) for part in parts]) for field in fields(kind)))
    return None if parts[0] is None else np.array(parts)
