"""What every lattice offers."""

from abc import ABC, abstractmethod

from numpy.typing import DTypeLike, NDArray

from linksim_kernels.routines import Routine


class Lattice(ABC):
    """A lattice with one decoder. Instances are immutable, picklable and safe to share between threads."""

    name: str
    dimension: int
    decoder: str
    """The decoder's name."""
    exact: bool
    """Whether the decoder always returns a closest point."""

    @property
    @abstractmethod
    def basis(self) -> NDArray:
        """Basis vectors as rows."""

    @property
    @abstractmethod
    def log2_volume(self) -> float:
        """The volume itself overflows for long codes."""

    @abstractmethod
    def _quantizer(self, dtype: DTypeLike) -> Routine:
        """A new routine, for one thread, from real vectors to closest points. It ignores the level."""
