"""What a run of frames counted. Counts of disjoint runs add with `+`."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Counts:
    """Python integers, so nothing overflows. An empty tuple stands for all zeros.

    A *trial* is the unit that is statistically independent: one frame on a fixed channel, and all
    the frames that share a draw under fading. The `*_squares` fields sum, over trials, the square of
    that trial's count, from which intervals that allow for bursts follow.
    """

    frames: int = 0
    frame_errors: int = 0
    bits: int = 0
    """Every message bit, once per user that must receive it."""
    bit_errors: int = 0
    message_bits: int = 0
    """Every message bit, once."""
    delivered_bits: int = 0
    """Message bits of the frames without error."""
    channel_uses: int = 0
    """Both phases. Complex uses on a complex channel."""

    trials: int = 0
    failed_trials: int = 0
    frame_error_squares: int = 0
    bit_error_squares: int = 0
    delivered_bit_squares: int = 0
    idle_frames: int = 0
    """Frames of draws on which an adaptive link could carry nothing. They are among `frames`."""

    uplink_frame_errors: int = 0
    """Frames in which some relay decoded something wrong."""
    downlink_frame_errors: int = 0
    """Frames in which some user misread what the relays sent."""
    relay_frame_errors: tuple[int, ...] = ()
    """Per relay: frames in which it decoded something wrong."""
    user_downlink_errors: tuple[int, ...] = ()
    """Per user: frames in which it misread what the relays sent."""
    pair_bit_errors: tuple[int, ...] = ()
    """K×K by rows: entry (k, j) counts the bits of user j that user k got wrong."""
    pair_frame_errors: tuple[int, ...] = ()
    user_message_bits: tuple[int, ...] = ()
    """Per user: the message bits that it sent."""
    unfinished_searches: int = 0
    """Closest-point searches whose budget ran out, so that their result may not be the closest."""

    user_energy: tuple[float, ...] = ()
    """Per user: its power over P in each frame's uplink phase, summed over the frames."""
    relay_energy: tuple[float, ...] = ()
    """Per relay: its power over P in each frame's downlink phase, summed over the frames."""
    seconds: float = 0.0
    """Core time spent on simulating, without compiling."""

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{f.name: _add(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)})


def _add(left: Any, right: Any) -> Any:
    if not isinstance(left, tuple):
        return left + right
    return tuple(a + b for a, b in zip(left, right, strict=True)) if left and right else left or right
