"""What the nodes agree on for each channel draw. Every array's first axis is the draws.

Antennas and sub-channels are real ones. A level is a place on the code's ladder, or −1 for a stream that
is not sent. Beams have a column per stream, whose squared length is that stream's power.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import Ladder


@dataclass(frozen=True, eq=False)
class Broadcast:
    """The relays' streams, one for each real antenna, or two if the downlink is folded.

    A fold treats the two halves of the phase as two antennas, so that a relay can rotate one stream into
    the other, as a phase would. That evens out the lattice that the users see.
    """

    beams: NDArray
    """(T, T)"""
    levels: NDArray
    """(T,)"""
    shares: NDArray
    """(T,): the bits of the frame's payload that each stream carries in its common layer."""
    layers: NDArray
    """(T,): the bits in its private layer, which come from its own sub-channel's."""


@dataclass(frozen=True, eq=False)
class LatticePlan:
    levels: NDArray
    """(K, N)"""
    bits: NDArray
    """(K, N): message bits per word in the common layer."""
    depths: NDArray
    """(K, N): bits per dimension in the private layer, which at most one user of a sub-channel has."""
    scales: NDArray
    """(N,): the fine lattice's scale at the relay."""
    order: NDArray
    """(N,): the sub-channels in the order of the RQ factorisation, with those that are dropped last."""
    used: NDArray
    """How many are not dropped."""
    chain: NDArray
    """(K,): the users in the order of their slots."""
    downlink: Broadcast


@dataclass(frozen=True, eq=False)
class BeamPlan:
    """The users' streams in amplify-and-forward and decode-and-forward."""

    levels: NDArray
    """(K, S)"""
    bits: NDArray
    """(K, S): message bits per word."""
    beams: NDArray
    """(K, M, S), while the user sends."""
    downlink: Broadcast | None = None


Plan = LatticePlan | BeamPlan


def forwarded_bits(ladder: Ladder, levels: NDArray, bits: NDArray) -> NDArray:
    """Per sub-channel and block: the labels of all users but the one with the fewest bits."""
    labels = np.where(bits > 0, ladder.label_bits[levels], 0)
    return labels.sum(1) - labels.min(1)


def folded(matrices: NDArray, fold: int) -> NDArray:
    """Matrices that act on each of `fold` parts of a phase, as one that acts on them all."""
    return matrices if fold == 1 else np.kron(matrices, np.eye(fold))
