"""The joint receiver against brute force."""

import itertools

import numpy as np
import pytest

import linksim
from tests.link.links import drawn, link
from tests.link.probe import Probe


@pytest.mark.parametrize(("lattice", "relays", "reach"), [("Z", 3, 3), ("D3", 2, 2)])
def test_it_finds_the_least_regularised_distance(lattice, relays, reach):
    fine, channel, snr_db, gains = linksim.lattice(lattice), drawn(2, relays, relays, seed=2), 13, 0
    point = link(channel, snr_db, lattice=lattice, bits=2, receiver="joint")
    power = 4**2 * fine.second_moment
    steps = np.array(list(itertools.product(range(-reach, reach + 1), repeat=relays * fine.dimension)))
    steps = steps.reshape(-1, relays, fine.dimension) @ fine.basis
    for seed in range(6):
        probe = Probe(point, seed)
        heard, dithers = probe.after("downlink channel", "target"), probe.after("stream dithers", "dithers")
        successive = probe.after("solve equations", "matrices")[0, :, 0] @ probe.after("decide", "decisions")
        found = probe.after("solve equations", "target")
        for frame, user in itertools.product(range(16), range(2)):
            points = np.concatenate(
                [[found[frame, user], successive[frame, user]], found[frame, user] + steps]
            )
            shaped = points - dithers[frame]
            misfit = heard[frame, user] - channel.G[0, user] @ shaped * np.sqrt(1 / relays / power)
            metrics = (
                np.square(misfit).sum((1, 2)) * 10 ** (snr_db / 10) + np.square(shaped).sum((1, 2)) / power
            )
            assert metrics[0] <= metrics.min() + 1e-3
            gains += metrics[0] < metrics[1] - 1e-3
    assert gains > 0
