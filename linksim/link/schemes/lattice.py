"""The paper's scheme: pairwise slots, and relays that decode sums of codewords.

Distributed and cooperative relays differ only in the plan of their downlink.
"""

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.chain import Chain
from linksim.link.forwarding import Forwarding
from linksim.link.layout import coded_fields, layer_fields, starts
from linksim.link.medium import Medium
from linksim.link.multiple_access import Receivers, broadcast_streams
from linksim.link.plans import LatticePlan, folded
from linksim.link.schemes.base import Scheme
from linksim.link.uplink import Uplink, by_slot, slot_senders, slots_on_air
from linksim_kernels.lane_arrays import LaneArray
from linksim_kernels.link import meters, precoding, recovery, relaying


class LatticeScheme(Scheme):
    def __init__(self, medium: Medium, code: NestedCode, plan: LatticePlan) -> None:
        super().__init__(medium, code)
        self._plan, words, dimension = plan, self.frame.uplink_blocks, code.fine.dimension
        sizes = np.stack([plan.bits, plan.depths * dimension], -1) * words
        offsets = starts(sizes)
        self._common = coded_fields(code.ladder, plan.levels, offsets[..., 0], sizes[..., 0], words)
        self._private = layer_fields(dimension, offsets[..., 1], sizes[..., 1], words)
        self._uplink = Uplink(medium, code.ladder, plan)
        self._forwarding = Forwarding(code.ladder, plan, words)

        fold = plan.downlink.shares.shape[1] // plan.scales.shape[1]
        self.streams = broadcast_streams(code, plan.downlink, self.frame.downlink_blocks // fold)
        self._payload_bits = (plan.downlink.shares + plan.downlink.layers).sum(1)
        places = self.streams.private["offset"]
        self._layers, slot_layers = places[:, ::fold].copy(), by_slot(sizes[..., 1], plan.chain).sum(2)
        self._relay_layers = layer_fields(dimension, self._layers[:, None], slot_layers, words)
        self._is_decoded = self._forwarding.kept["bits"] + slot_layers > 0
        # For the owner of a downlink stream's private layer: where those bits stand in its own message.
        origins = np.repeat(offsets[..., 1] - self._layers[:, None], fold, 2) + places[:, None]
        origins[(np.repeat(plan.depths, fold, 2) == 0) | (plan.downlink.layers == 0)[:, None]] = -1
        channel, receiver = folded(medium.G, fold) @ plan.downlink.beams[:, None], medium.settings.receiver
        self._receivers = Receivers(self.streams, receiver, channel, medium.user_noise, origins=origins)

        self.user_bits, self.repeats = sizes.sum((2, 3)), slots_on_air(plan.chain)
        self.word_noise = {
            "uplink": self._uplink.word_noise * self._is_decoded,
            "downlink": self._receivers.word_noise,
        }
        self.peak = np.maximum(self._uplink.peak, self._receivers.peak)

    def add_stages(self, chain: Chain) -> None:
        medium, plan = self.medium, self._plan
        messages = chain.draw_messages(self.user_bits)
        senders = self._precode(chain, messages)
        signals = chain.multiply("user beams", self._uplink.beams, senders.shaped)
        chain.meter_energy(signals)
        pairs = slot_senders(plan.chain)
        heard = chain.propagate("uplink", by_slot(medium.H, plan.chain), pairs, signals, medium.relay_noise)

        payload = self._decode_sums(chain, senders, heard)
        self._meter_relays(chain, senders, heard, payload)
        dithers, shaped = self.streams.modulate(chain, payload)
        beams = plan.downlink.beams * self.streams.to_unit_power[:, None]
        signals = chain.multiply("relay beams", beams[:, None], shaped)
        heard = chain.downlink(signals.view(medium.G.shape[3], -1)).view(medium.users, -1, self.streams.uses)

        payloads = chain.strings(medium.users, self._payload_bits)
        self._receivers.demodulate(chain, heard, dithers, messages, payloads)
        chain.meter_downlink(payload, payloads, self._payload_bits)
        estimates = self._recover(chain, senders, payloads)
        chain.meter_messages(messages, estimates, self.user_bits, chain.marks.pairs)

    def slot_senders(self, draw: int) -> NDArray:
        return slot_senders(self._plan.chain)[draw]

    def _precode(self, chain: Chain, messages: LaneArray) -> precoding.Senders:
        uses = self.frame.uplink_blocks * chain.dimension
        dithers = chain.draw_dithers("uplink dithers", self._common, uses)
        feedback, work = chain.reals(self._uplink.feedback), chain.signals(2, uses)
        precoder = precoding.Precoder(
            chain.coder, self._plan.order, self._common, self._private, feedback, dithers, work
        )
        senders = precoding.Senders(
            precoder, messages, chain.signals(*dithers.shape), chain.signals(*dithers.shape)
        )
        chain.add("precode", precoding.precode, senders)
        return senders

    def _decode_sums(self, chain: Chain, senders: precoding.Senders, heard: LaneArray) -> LaneArray:
        """Each relay writes its own part of the payload, and a distributed relay sends only that part."""
        payload = chain.strings(1, self._payload_bits)
        relays = relaying.Relays(
            chain.coder,
            self._plan.chain,
            chain.reals(self._uplink.gains),
            self._forwarding.kept,
            self._relay_layers,
            senders.precoder.dithers,
            chain.signals(heard.shape[-1]),
            heard,
            payload.view(-1),
        )
        chain.add("decode sums", relaying.decode_sums, relays)
        return payload

    def _meter_relays(
        self, chain: Chain, senders: precoding.Senders, sums: LaneArray, payload: LaneArray
    ) -> None:
        owners = np.arange(sums.shape[1]) // self.medium.width
        tolerance = 2.0 ** (self.code.fine.log2_volume / chain.dimension - 10)
        places = chain.marks.relays[owners]
        tables = meters.SumMeters(
            self._plan.chain, self._is_decoded, tolerance, senders.points, sums, places, chain.meters.marks
        )
        chain.add("meters", meters.mark_wrong_sums, tables)
        if self._plan.depths.any():
            last_slots = np.minimum(np.argsort(self._plan.chain), len(sums) - 1)
            chain.meter_bits(
                senders.messages,
                payload,
                truth=self._private["offset"],
                offset=self._layers[:, None],
                bits=self._private["bits"],
                mark=places.T[last_slots],
            )

    def _recover(self, chain: Chain, senders: precoding.Senders, payloads: LaneArray) -> LaneArray:
        users, subchannels, uses = senders.shaped.shape
        receivers = recovery.Receivers(
            senders.precoder,
            self._plan.chain,
            self._forwarding.roots,
            self._forwarding.kept,
            self._layers,
            self._forwarding.reruns,
            senders.points,
            payloads,
            sums=chain.signals(users - 1, uses),
            points=chain.signals(users, uses),
            shaped=chain.signals(users, subchannels, uses),
            estimates=chain.strings(users, self.user_bits.sum(1)),
        )
        chain.add("recover", recovery.recover, receivers)
        return receivers.estimates
