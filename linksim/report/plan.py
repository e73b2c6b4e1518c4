"""A plan as a table. Users and relays are counted from 1."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rich.table import Table


def plan_table(plan: dict[str, Any], curve: str, snr_db: float | None, theory: ArrayLike | None) -> Table:
    """Each stream's bits per real dimension, and each user's rate beside the theory's.

    `theory` has a row per user: its streams' rates, or one column with their sum.
    """
    bits, rates = np.array(plan["bits"]), np.array(plan["stream_rates"])
    theory_rates = None if theory is None else np.array(theory)
    is_lattice, width = "relay_order" in plan, plan["width"]
    names = [
        f"{stream // width + 1}{'IQ'[stream % 2] if width == 2 else ''}" for stream in range(bits.shape[1])
    ]
    table = Table(
        box=None,
        caption=_orders(plan, names) if is_lattice else None,
        title_justify="left",
        caption_justify="left",
    )
    table.title = curve if snr_db is None else f"{curve}, planned for {snr_db:g} dB"
    table.add_column("bits/dim")
    for heading in [*(f"{'relay' if is_lattice else 'stream'} {name}" for name in names), "rate"]:
        table.add_column(heading, justify="right")
    if theory_rates is not None:
        table.add_column("theory", justify="right")
    # Turns a stream's rate into bits per real dimension.
    unit = bits.sum() / rates.sum() / width
    for user, row in enumerate(rates):
        cells = [_stream(plan, user, stream) for stream in range(len(row))]
        if theory_rates is not None and is_lattice:
            cells = [
                f"{cell} ({rate * unit:.2f})"
                for cell, rate in zip(cells, np.repeat(theory_rates[user], width), strict=True)
            ]
        beside = [] if theory_rates is None else [f"{theory_rates[user].sum():.3f}"]
        table.add_row(f"user {user + 1}", *cells, f"{row.sum():.3f}", *beside)
    totals = [f"{rates.sum():.3f}", *([] if theory_rates is None else [f"{theory_rates.sum():.3f}"])]
    table.add_row("all users", *[""] * len(names), *totals)
    if plan["scheme"] == "distributed":
        table.add_row("downlink", *(f"{load:.3g}" for load in plan["downlink_bits"]))
    if is_lattice:
        table.add_row("scale", *(f"{scale:.3g}" if scale else "dropped" for scale in plan["scales"]))
    if is_lattice and theory_rates is not None:
        table.caption = f"{table.caption} The theory's bits are in brackets."
    return table


def _stream(plan: dict[str, Any], user: int, stream: int) -> str:
    bits = plan["bits"][user][stream]
    if "is_sent" not in plan:
        return f"{bits:.3g}"
    private = plan["private_bits"][user][stream]
    return (
        "off"
        if not plan["is_sent"][user][stream]
        else f"{bits - private:.3g}+{private}"
        if private
        else f"{bits:.3g}"
    )


def _orders(plan: dict[str, Any], names: list[str]) -> str:
    relays = " ".join(names[stream] for stream in plan["relay_order"])
    users = " ".join(str(user + 1) for user in plan["user_order"])
    layers = " After + is a private layer." if np.any(plan["private_bits"]) else ""
    return f"Relay order {relays}; user order {users}.{layers}"
