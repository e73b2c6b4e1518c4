"""Decode-and-forward: the users take turns, every relay decodes them all, and the relays send together.

A relay forms its own antenna's signal from its own decisions. The payload is every message but the
shortest, each added to the shortest modulo 2, which a user undoes with its own message.
"""

import numpy as np
from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.chain import Chain
from linksim.link.layout import coded_fields, starts
from linksim.link.medium import Medium
from linksim.link.multiple_access import Receivers, Streams, broadcast_streams
from linksim.link.plans import BeamPlan
from linksim.link.schemes.base import Scheme
from linksim.link.settings import Receiver
from linksim_kernels.lane_arrays import LaneArray


class DecodeAndForward(Scheme):
    def __init__(self, medium: Medium, code: NestedCode, plan: BeamPlan) -> None:
        super().__init__(medium, code)
        assert plan.downlink is not None
        draws, users, width = plan.levels.shape
        bits, words = plan.bits.reshape(draws, -1) * self.frame.uplink_blocks, self.frame.uplink_blocks
        self._sent = Streams(
            code, coded_fields(code.ladder, plan.levels.reshape(draws, -1), starts(bits), bits, words)
        )
        self._user_beams = plan.beams * self._sent.to_unit_power.reshape(draws, users, 1, width)
        # Receiver k·N + n is relay n in user k's slot.
        wanted = np.repeat(np.repeat(np.eye(users, dtype=bool), medium.relays, 0), width, 1)
        channel = np.tile((medium.H @ plan.beams).reshape(draws, -1, width, width), users) * wanted[:, None]
        receiver: Receiver = "mmse" if medium.settings.mmse else "zf"
        self._relays = Receivers(self._sent, receiver, channel, medium.relay_noise, wanted)

        self.streams = broadcast_streams(code, plan.downlink, self.frame.downlink_blocks)
        self._relay_beams = plan.downlink.beams * self.streams.to_unit_power[:, None]
        channel = medium.G @ plan.downlink.beams[:, None]
        self._users = Receivers(self.streams, medium.settings.receiver, channel, medium.user_noise)

        self.user_bits, self.repeats = bits.reshape(draws, users, width).sum(2), np.ones((draws, users))
        self._offsets, root = starts(self.user_bits), self.user_bits.argmin(1)[:, None]
        self._is_root = np.arange(users) == root
        self._root_bits, self._root_offset = (
            np.take_along_axis(a, root, 1) for a in (self.user_bits, self._offsets)
        )
        self._packets = self.user_bits * ~self._is_root
        self.word_noise = {"uplink": self._relays.word_noise, "downlink": self._users.word_noise}
        self.peak = np.maximum(self._relays.peak, self._users.peak)

    def add_stages(self, chain: Chain) -> None:
        medium, users, relays = self.medium, np.arange(self.medium.users), np.arange(self.medium.relays)
        messages = chain.draw_messages(self.user_bits)
        dithers, shaped = self._sent.modulate(chain, messages.view(1, -1))
        signals = chain.multiply("user beams", self._user_beams, shaped.view(len(users), -1, self._sent.uses))
        chain.meter_energy(signals)
        heard = chain.propagate("uplink", medium.H[:, :, None], users[:, None], signals, medium.relay_noise)

        copies = chain.strings(len(relays), self.user_bits.sum(1))
        self._relays.demodulate(
            chain, heard.view(-1, medium.width, self._sent.uses), dithers, messages, copies
        )
        offsets, bits = self._offsets[:, None], self.user_bits[:, None]
        chain.meter_bits(
            messages,
            copies,
            truth=offsets,
            row=relays[:, None],
            offset=offsets,
            bits=bits,
            mark=chain.marks.relays,
        )
        payloads = self._combine(chain, copies)
        dithers, shaped = self.streams.modulate(chain, payloads)
        own_rows = self._relay_beams.reshape(medium.draws, len(relays), medium.width, -1)
        heard = chain.downlink(chain.multiply("relay beams", own_rows, shaped))

        decoded = chain.strings(len(users), self._packets.sum(1))
        self._users.demodulate(chain, heard, dithers, messages, decoded)
        chain.meter_downlink(payloads, decoded, self._packets.sum(1))
        estimates = self._separate(chain, messages, decoded)
        chain.meter_messages(messages, estimates, self.user_bits, chain.marks.pairs)

    def slot_senders(self, draw: int) -> NDArray:
        return np.arange(self.medium.users)[:, None]

    def _combine(self, chain: Chain, copies: LaneArray) -> LaneArray:
        payloads, rows = chain.strings(len(copies), self._packets.sum(1)), np.arange(len(copies))[:, None]
        places = starts(self._packets)[:, None]
        for source, bits, is_added in (
            (self._offsets, self._packets, False),
            (self._root_offset, self._root_bits * ~self._is_root, True),
        ):
            moves = {"source": source[:, None], "offset": places, "bits": bits[:, None], "is_added": is_added}
            chain.move_bits("combine", copies, payloads, source_row=rows, row=rows, **moves)
        return payloads

    def _separate(self, chain: Chain, messages: LaneArray, decoded: LaneArray) -> LaneArray:
        """A user's own message and its packet give the shortest message, and that opens the others."""
        estimates, me = chain.strings(len(decoded), self.user_bits.sum(1)), np.arange(len(decoded))
        places, has_packet = starts(self._packets), ~self._is_root
        to_root = {"row": me, "offset": self._root_offset}
        chain.move_bits(
            "separate", messages, estimates, source=self._offsets, bits=self._root_bits, **to_root
        )
        added = self._root_bits * has_packet
        chain.move_bits(
            "separate", decoded, estimates, source_row=me, source=places, bits=added, is_added=True, **to_root
        )
        to_all = {"source_row": me[:, None], "row": me[:, None], "offset": self._offsets[:, None]}
        chain.move_bits(
            "separate", decoded, estimates, source=places[:, None], bits=self._packets[:, None], **to_all
        )
        root = self._root_offset[:, None]
        chain.move_bits(
            "separate", estimates, estimates, source=root, bits=added[:, None], is_added=True, **to_all
        )
        return estimates
