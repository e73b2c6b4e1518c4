"""The searches for the plans of decode-and-forward and amplify-and-forward on one draw."""

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.layout import frame_of
from linksim.link.medium import Medium
from linksim.link.plans import BeamPlan, Broadcast
from linksim.planning.annealer import Annealer, RelaySearch, Shapes, decoding, planning_noise
from linksim.planning.beams import af_stream_count, df_beams, strongest_directions
from linksim_kernels.planning import rivals


def search_df_plan(medium: Medium, code: NestedCode, steps: int) -> BeamPlan:
    users, words = medium.users, frame_of(medium.settings).uplink_blocks
    shapes: Shapes = {"rungs": (np.int64, (users, 1)), **RelaySearch.shapes(medium, 1)}
    annealer = Annealer(medium, code, 2 * users * medium.width * words, users, shapes)
    beams, relays, rungs = (
        df_beams(medium)[0],
        RelaySearch(medium, annealer.trial, 1),
        annealer.trial["rungs"],
    )
    gains = np.square(medium.H[0] @ beams[..., :1]).reshape(users, medium.relays, -1).sum(2)
    snr = gains / planning_noise(medium.relay_noise, medium.H, medium.user_power)
    tables = rivals.DfSearch(
        annealer.search, rungs, relays.tables, snr, words, medium.width, int(medium.settings.mmse)
    )
    annealer.use(rivals.propose_df, rivals.evaluate_df, tables)

    def start(_run: int) -> NDArray:
        relays.reset()
        return (np.log2(snr.min(1, keepdims=True) + 1e-300) / 2).round(9)

    annealer.explore(start, steps // 4)
    annealer.take_best()
    return _plan(np.repeat(annealer.rungs[rungs], medium.width, 1), beams, relays.plan(annealer.rungs))


def search_af_plan(medium: Medium, code: NestedCode, steps: int) -> BeamPlan:
    users, size, antennas = medium.H.shape[1:]
    first = af_stream_count(medium) * medium.width
    count = min(size, antennas, 2 * first)
    shapes: Shapes = {
        "rungs": (np.int64, (users, count)),
        "directions": (float, (users, antennas, count)),
        "biases": (float, (users, count)),
    }
    annealer = Annealer(medium, code, users * (users - 1) * first, users * first, shapes)
    tables = rivals.AfSearch(
        annealer.search,
        **annealer.trial,
        H=medium.H[0],
        G=medium.G[0],
        user_power=medium.user_power,
        relay_power=medium.relay_power,
        relay_noise=planning_noise(medium.relay_noise, medium.H, medium.user_power),
        user_noise=planning_noise(medium.user_noise, medium.G, medium.relay_power),
        decoding=decoding(medium, antennas, users * count),
        beams=np.zeros((users, antennas, count)),
        sent=np.zeros((size, users * count)),
        gains=np.zeros(size),
        rows=np.zeros((antennas, size + antennas)),
        upper=np.zeros((antennas, antennas)),
    )
    annealer.use(rivals.propose_af, rivals.evaluate_af, tables)
    directions = strongest_directions(medium)[0, ..., :count]

    def start(_run: int) -> NDArray:
        tables.directions[:], tables.biases[:] = directions, 0
        return np.tile(np.where(np.arange(count) < first, 0.0, -100), (users, 1))

    # Each trial reduces a lattice of all the users' streams, once per user.
    annealer.explore(start, int(steps * min(1, 2e4 / (users**4 * count**3))) + 100)
    annealer.take_best()
    return _plan(annealer.rungs[tables.rungs], tables.beams, None)


def _plan(rungs: NDArray, beams: NDArray, downlink: Broadcast | None) -> BeamPlan:
    carries = rungs["bits"] > 0
    return BeamPlan(np.where(carries, rungs["level"], -1), rungs["bits"], beams * carries[:, None], downlink)
