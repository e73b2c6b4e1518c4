"""Transmit directions, worked out on the channel as given, real or complex, for many draws at once."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import MAX_BITS
from linksim.link.medium import Medium, real_equivalent

_COVARIANCE_ROUNDS = 28
_MULTICAST_ROUNDS = 30
_MULTICAST_STARTS, _MULTICAST_CLIMBS = 24, 3
# Past this SNR the best covariance no longer changes, and its solves would lose their digits.
_HIGHEST_SNR = 1e10


def _adjoint(matrices: NDArray) -> NDArray:
    return matrices.conj().swapaxes(-1, -2)


def _eigenvectors(hermitian: NDArray) -> tuple[NDArray, NDArray]:
    """Rising, and with phases that rounding cannot flip."""
    values, vectors = np.linalg.eigh(hermitian)
    weights = np.sqrt(np.arange(2, 2 + values.shape[-1])) @ vectors
    return np.maximum(values, 0), vectors * np.where(weights == 0, 1, np.sign(weights).conj())[..., None, :]


def relay_covariance(medium: Medium) -> NDArray:
    """The relays' covariance of trace 1 that gives the worst user the most: max min_k ln|I + G_k Q G_kᴴ/σ²|.

    That is the theory's downlink at equal rates. A root of Q climbs the gradient of a weighted sum of the
    capacities, while the weights move to the users who have least.
    """
    G = medium.given_G / np.maximum(np.abs(medium.given_G).max((1, 2, 3), keepdims=True), 1e-150)
    gain = np.abs(medium.given_G).max((1, 2, 3), keepdims=True) ** 2 * medium.relay_power.sum()
    grams = (
        _adjoint(G) @ G * np.clip(gain / max(medium.user_noise * medium.width, 1e-100), 1e-6, _HIGHEST_SNR)
    )
    identity = np.eye(medium.relays)
    root = np.broadcast_to(identity / np.sqrt(medium.relays), grams[:, 0].shape).astype(grams.dtype)
    weights, best, highest = np.ones(grams.shape[:2]), root, np.full(medium.draws, -np.inf)
    for _ in range(_COVARIANCE_ROUNDS):
        pull = grams @ root[:, None]
        inner = identity + _adjoint(root)[:, None] @ pull
        nats = np.linalg.slogdet(inner)[1]
        least = nats.min(1)
        best, highest = np.where((least > highest)[:, None, None], root, best), np.maximum(least, highest)
        weights *= np.exp(-np.minimum((nats - least[:, None]) / np.clip(least, 1e-12, 1)[:, None], 0.5))
        weights = np.maximum(weights / weights.sum(1, keepdims=True), 1e-6)
        slope = np.einsum("dk,dkij->dij", weights, pull @ np.linalg.inv(inner))
        root = (
            root + slope / np.maximum(np.einsum("dij,dij->d", root.conj(), slope).real, 1e-100)[:, None, None]
        )
        root /= np.linalg.norm(root, axis=(1, 2), keepdims=True)
    return best @ _adjoint(best)


def pooled_beams(medium: Medium, choices: int) -> tuple[NDArray, NDArray]:
    """Several roots of the covariance at the pooled power, as (choices, draws, N, T), and each stream's bias.

    Each root mixes the strong eigenbeams at random. Unmixed, one of them can lie along a user's weakest
    direction, where integer forcing has no other stream to lean on. A direction that the covariance all
    but leaves out stays apart, and its bias keeps bits off it unless the others are full.
    """
    values, vectors = _eigenvectors(relay_covariance(medium))
    is_strong = np.repeat(values > values[:, -1:] / 16, medium.width, 1)
    values = np.maximum(values, values[:, -1:] / 1024)
    values *= medium.relay_power.sum() / values.sum(1, keepdims=True) / medium.width
    beams = real_equivalent(vectors * np.sqrt(values)[:, None])
    return beams @ _mixers(beams.shape[-1], choices)[:, is_strong.sum(1)], np.where(is_strong, 0.0, -MAX_BITS)


@cache
def _mixers(size: int, choices: int) -> NDArray:
    """Entry (c, r) is a rotation of the last r coordinates."""
    generator, mixers = np.random.default_rng(0), np.tile(np.eye(size), (choices, size + 1, 1, 1))
    for rank in range(2, size + 1):
        mixers[:, rank, -rank:, -rank:] = np.linalg.qr(generator.standard_normal((choices, rank, rank)))[0]
    return mixers


def strongest_directions(medium: Medium) -> NDArray:
    """(draws, K, M, M) in real dimensions: each user's right singular vectors, the strongest first."""
    return real_equivalent(_eigenvectors(_adjoint(medium.given_H) @ medium.given_H)[1][..., ::-1])


def af_directions(medium: Medium, choices: int) -> NDArray:
    """(choices, draws, K, M, M): the strongest directions, and then random mixtures that lean towards them.

    Users with like channels have like strongest directions, which no receiver could tell apart.
    """
    strongest = strongest_directions(medium)
    gains = np.linalg.norm(medium.H @ strongest, axis=2)[..., None]
    mixtures = np.random.default_rng(0).standard_normal((choices - 1, 1, *strongest.shape[1:]))
    return np.concatenate([[strongest], strongest @ np.linalg.qr(gains * mixtures).Q])


def multicast_directions(medium: Medium) -> NDArray:
    """(draws, K, M, width): each user's unit beam with the largest gain at its weakest relay.

    The problem is not convex, so this is the best of several climbs.
    """
    H = medium.given_H / np.abs(medium.given_H).max((2, 3), keepdims=True)
    beams = np.linalg.pinv(H, rcond=1e-6) @ _start_phases(medium.relays, medium.width)
    promise = np.abs(H @ beams).min(2) / np.maximum(np.linalg.norm(beams, axis=2), 1e-150)
    ranks = np.argsort(-np.log(promise + 1e-150).round(6), kind="stable")
    beams = np.take_along_axis(beams, ranks[:, :, None, :_MULTICAST_CLIMBS], 3)
    best, highest = beams, np.full((*H.shape[:2], 1, beams.shape[3]), -1.0)
    for turn in range(_MULTICAST_ROUNDS):
        beams = beams / np.maximum(np.linalg.norm(beams, axis=2, keepdims=True), 1e-150)
        heard = H @ beams
        gains = np.abs(heard) + 1e-150
        least = gains.min(2, keepdims=True)
        best, highest = np.where(least > highest, beams, best), np.maximum(least, highest)
        weights = np.exp((4 + turn) * np.log(least / gains))
        slope = _adjoint(H) @ (heard / gains * weights)
        beams = (
            beams + slope / np.maximum(np.linalg.norm(slope, axis=2, keepdims=True), 1e-150) * 0.5 * 0.9**turn
        )
    winner = (highest >= highest.max(3, keepdims=True) * (1 - 1e-9)).argmax(3)[..., None]
    return real_equivalent(np.take_along_axis(best, winner, 3))


@cache
def _start_phases(relays: int, width: int) -> NDArray:
    """Distinct columns of phases for the relays to hear, the first relay's always 0."""
    real, imaginary = np.random.default_rng(0).standard_normal((2, relays, _MULTICAST_STARTS))
    phases = np.sign(real + 1j * imaginary if width == 2 else real)
    return np.unique((phases / phases[0]).round(9), axis=1)


def own_antennas(medium: Medium) -> NDArray:
    """The beams of relays that do not cooperate."""
    return np.diag(np.sqrt(np.repeat(medium.relay_power / medium.width, medium.width)))


def df_beams(medium: Medium) -> NDArray:
    """A user sends in one slot of K, at K times its power."""
    return (
        multicast_directions(medium) * np.sqrt(medium.user_power * medium.users / medium.width)[:, None, None]
    )


def af_stream_count(medium: Medium) -> int:
    """As many per user as every receiver can separate, and at least one."""
    return max(min(medium.given_H.shape[2:]) // (medium.users - 1), 1)
