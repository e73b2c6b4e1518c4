"""Loading and judging the relays' streams."""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from linksim_kernels.compiler import kernel, subroutine
from linksim_kernels.design.receivers import ReceiverSpace, design_receiver
from linksim_kernels.planning.annealing import (
    EMPTY,
    IMPOSSIBLE_DB,
    Search,
    nearest_rung,
    pick,
    rotate_beams,
    step,
    with_words,
)


class Decoding(NamedTuple):
    """One user's multiple-access channel, as `design_receiver` takes it."""

    kind: int
    noise_ratio: float
    """The noise over what the receiver assumes."""
    channel: NDArray
    power: NDArray
    density: NDArray
    space: ReceiverSpace


class Downlink(NamedTuple):
    G: NDArray
    """(K, M, N), over the noise's amplitude."""
    words: int
    is_pooled: int
    decoding: Decoding
    directions: NDArray
    """(N, T), part of the trial: the beams at full power."""
    biases: NDArray
    """(T,), part of the trial: with pooled power a stream's extra bits per dimension, and otherwise the
    log₄ of the share of its power that a relay uses."""
    depths: NDArray
    """(T,): of each stream's private layer."""
    owners: NDArray
    shares: NDArray
    beams: NDArray


@subroutine
def with_receiver(search: Search, margin: float, decoding: Decoding, words: int) -> float:
    count = design_receiver(decoding.channel, decoding.power, decoding.density, decoding.kind, decoding.space)
    for i in range(count):
        margin = with_words(search, margin, decoding.space.noise[i] * decoding.noise_ratio, words)
    return margin


@kernel
def share_out(rungs: NDArray, words: int, payload: int, biases: NDArray, shares: NDArray) -> None:
    """Fill whole rungs of the streams, each as far above the mean as its bias. The last takes the rest."""
    top, bias_left = rungs[len(rungs) - 1], 0.0
    for bias in biases:
        bias_left += bias
    for t in range(len(shares)):
        others = len(shares) - 1 - t
        size = (payload / words * top.size / top.bits - bias_left) / (others + 1) + biases[t]
        share = max(rungs[nearest_rung(rungs, size)].bits * words, payload - others * top.bits * words)
        shares[t] = min(share, payload)
        payload -= shares[t]
        bias_left -= biases[t]


@subroutine
def change_downlink(search: Search, link: Downlink) -> None:
    t = pick(search, len(link.biases))
    if not link.is_pooled:
        link.biases[t] = min(link.biases[t] + step(search) / 2, 0.0)
    elif pick(search, 2):
        link.biases[t] += step(search)
    else:
        rotate_beams(search, link.directions)


@subroutine
def with_downlink(search: Search, margin: float, link: Downlink) -> float:
    """Sets the beams for the shares, and returns the margin that is left after every user's receiver."""
    rungs, decoding, streams = search.rungs, link.decoding, len(link.shares)
    whole = spent = 0.0
    for t in range(streams):
        load = -(-link.shares[t] // link.words)
        rung = nearest_rung(rungs, load * rungs[len(rungs) - 1].size / rungs[len(rungs) - 1].bits)
        rung += rungs[rung].bits < load
        if rung == len(rungs) or rungs[rung].size + link.depths[t] > rungs[len(rungs) - 1].size:
            return IMPOSSIBLE_DB - load
        decoding.power[t] = rungs[rung].power if rung > EMPTY or link.depths[t] else 0.0
        for n in range(len(link.beams)):
            whole += link.directions[n, t] ** 2
            spent += link.directions[n, t] ** 2 * (decoding.power[t] > 0)
    for t in range(streams):
        gain = (
            0.0
            if decoding.power[t] == 0
            else math.sqrt(whole / spent)
            if link.is_pooled
            else 2 ** link.biases[t]
        )
        for n in range(len(link.beams)):
            link.beams[n, t] = link.directions[n, t] * gain
    for user in range(len(link.G)):
        for t in range(streams):
            is_sent = decoding.power[t] > 0
            decoding.density[t] = is_sent * (1 if link.owners[t] == user else 1 << link.depths[t])
            for m in range(link.G.shape[1] if is_sent else 0):
                total = 0.0
                for n in range(len(link.beams)):
                    total += link.G[user, m, n] * link.beams[n, t]
                decoding.channel[m, t] = total / math.sqrt(decoding.power[t])
        margin = with_receiver(search, margin, decoding, link.words)
    return margin
