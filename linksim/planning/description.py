"""A fixed channel's plan as plain data. Users and relays are counted from 0."""

from typing import Any

import numpy as np

from linksim.link.plans import LatticePlan, Plan
from linksim.link.schemes import Scheme


def describe_plan(scheme: Scheme, plan: Plan) -> dict[str, Any]:
    """`bits` are per real dimension, with a column for each real stream. Rates are per channel use."""
    frame, dimension = scheme.frame, scheme.code.fine.dimension
    depths = plan.depths[0] if isinstance(plan, LatticePlan) else 0
    bits = plan.bits[0] / dimension + depths
    description = {
        "width": scheme.medium.width,
        "bits": bits,
        "stream_rates": bits * frame.uplink_blocks / frame.blocks,
    }
    if plan.downlink is not None:
        downlink, antennas = plan.downlink, scheme.medium.G.shape[3]
        carried = (downlink.shares[0] + downlink.layers[0]).reshape(antennas, -1)
        description["downlink_bits"] = carried.sum(1) / (frame.downlink_blocks * dimension)
        description["downlink_power"] = (
            np.square(downlink.beams[0]).reshape(antennas, -1).sum(1) / carried.shape[1]
        )
        description["downlink_fold"] = carried.shape[1]
    if isinstance(plan, LatticePlan):
        description |= {
            "private_bits": depths,
            "is_sent": plan.levels[0] >= 0,
            "scales": plan.scales[0],
            "relay_order": plan.order[0, : plan.used[0]],
            "user_order": plan.chain[0],
        }
    return {name: np.asarray(value).tolist() for name, value in description.items()}
