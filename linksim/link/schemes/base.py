"""What every scheme offers."""

from abc import ABC, abstractmethod

from numpy.typing import NDArray

from linksim.lattices.code import NestedCode
from linksim.link.chain import Chain
from linksim.link.layout import frame_of
from linksim.link.medium import Medium
from linksim.link.multiple_access import Streams


class Scheme(ABC):
    """A plan worked out for some draws at one SNR. Every array's first axis is the draws."""

    user_bits: NDArray
    """(K,): message bits per frame."""
    repeats: NDArray
    """(K,): in how many slots a user sends its signal."""
    streams: Streams
    """Those that the users decode."""
    word_noise: dict[str, NDArray]
    """By phase: the variance that each decision faces, in units of its lattice, and 0 for none."""
    peak: NDArray
    """The size of the largest number in the chain, in units of the lattice. It decides the precision."""

    def __init__(self, medium: Medium, code: NestedCode) -> None:
        self.medium, self.code, self.frame = medium, code, frame_of(medium.settings)

    @abstractmethod
    def add_stages(self, chain: Chain) -> None:
        """The frame, from random messages to the count of wrong bits."""

    @abstractmethod
    def slot_senders(self, draw: int) -> NDArray:
        """For each uplink slot that the relays decode, the users who send in it."""
