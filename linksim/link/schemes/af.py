"""Amplify-and-forward: all users send at once, and each relay repeats what it hears at full power."""

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.chain import Chain
from linksim.link.layout import coded_fields, starts
from linksim.link.medium import Medium
from linksim.link.multiple_access import NOISE_FLOOR, Receivers, Streams
from linksim.link.plans import BeamPlan
from linksim.link.schemes.base import Scheme


def relay_gains(medium: Medium, beams: NDArray) -> NDArray:
    """Per real antenna: the gain that spends the relay's budget."""
    heard = np.square(medium.H @ beams).sum((1, 3)) + medium.relay_noise
    heard = heard.reshape(medium.draws, medium.relays, medium.width).sum(2)
    return np.repeat(np.sqrt(medium.relay_power / np.where(heard > 0, heard, np.inf)), medium.width, 1)


def noise_whitener(medium: Medium, forward: NDArray) -> NDArray:
    """Per user: turns its own noise and the relays' amplified noise into white noise of variance 1."""
    left, singular, _ = np.linalg.svd(forward)
    variances = np.full(left.shape[:-1], medium.user_noise, float)
    variances[..., : singular.shape[-1]] += medium.relay_noise * singular**2
    signal = np.square(medium.G).max((2, 3))[..., None] * medium.relay_power.sum()
    return left.swapaxes(2, 3) / np.sqrt(np.maximum(variances, NOISE_FLOOR * signal + 1e-300))[..., None]


class AmplifyAndForward(Scheme):
    def __init__(self, medium: Medium, code: NestedCode, plan: BeamPlan) -> None:
        super().__init__(medium, code)
        draws, users, count = plan.levels.shape
        bits = plan.bits.reshape(draws, -1)
        self.streams = Streams(
            code, coded_fields(code.ladder, plan.levels.reshape(draws, -1), starts(bits), bits, 1)
        )
        self._beams = plan.beams * self.streams.to_unit_power.reshape(draws, users, 1, count)
        self._gains = relay_gains(medium, plan.beams)
        forward = medium.G * self._gains[:, None, None]
        self._echoes = forward @ medium.H

        whitener = noise_whitener(medium, forward)
        at_relays = (medium.H @ plan.beams).swapaxes(1, 2).reshape(draws, 1, -1, users * count)
        wanted = np.arange(users)[:, None] != np.repeat(np.arange(users), count)
        channel = whitener @ forward @ at_relays
        self._receivers = Receivers(
            self.streams, medium.settings.receiver, channel, 1.0, wanted, whitener=whitener
        )

        self.user_bits, self.repeats = plan.bits.sum(2), np.ones((draws, users))
        self.word_noise, self.peak = {"downlink": self._receivers.word_noise}, self._receivers.peak

    def add_stages(self, chain: Chain) -> None:
        medium = self.medium
        messages = chain.draw_messages(self.user_bits)
        dithers, shaped = self.streams.modulate(chain, messages.view(1, -1))
        signals = chain.multiply("user beams", self._beams, shaped.view(medium.users, -1, self.streams.uses))
        chain.meter_energy(signals)
        heard = chain.propagate(
            "uplink", medium.H[:, None], np.arange(medium.users), signals, medium.relay_noise
        )

        gains = self._gains[:, None, None] * np.eye(self._gains.shape[1])
        heard = chain.downlink(chain.multiply("amplify", gains, heard))

        chain.multiply("cancel own signal", -self._echoes, signals, heard, keep=1.0)
        estimates = chain.strings(medium.users, self.user_bits.sum(1))
        self._receivers.demodulate(chain, heard, dithers, messages, estimates)
        chain.meter_messages(messages, estimates, self.user_bits, chain.marks.users[:, None])
        chain.meter_messages(messages, estimates, self.user_bits, chain.marks.pairs)

    def slot_senders(self, draw: int) -> NDArray:
        return np.zeros((0, self.medium.users), int)
