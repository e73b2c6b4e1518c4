"""An operating point: a link with its plan, at one SNR, ready to simulate any of its frames."""

import math
import threading
import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.lattices import nested_code
from linksim.lattices.code import NestedCode
from linksim.link.channels import Channel
from linksim.link.counts import Counts
from linksim.link.engine import Engine, needs_float64
from linksim.link.layout import frame_of, records
from linksim.link.medium import Medium
from linksim.link.plans import Plan
from linksim.link.schemes import SCHEMES, Scheme
from linksim.link.settings import LinkSettings
from linksim.link.trace import FrameTrace, read_marks
from linksim.planning.description import describe_plan
from linksim.planning.planner import fixed_channel_plan, plan_draws
from linksim_kernels.lanes import LANES
from linksim_kernels.link.frames import JOB
from linksim_kernels.random import stream_key

# Noise samples per batch: a few milliseconds' worth, and more under fading, where each batch is set up anew.
_BATCH_SAMPLES, _FADING_BATCH_SAMPLES = 2**22, 2**24
_MAX_BATCH_DRAWS, _ADAPTIVE_BATCH_DRAWS = 512, 4

_this_thread = threading.local()


def operating_point(settings: LinkSettings, channel: Channel, snr_db: float) -> "OperatingPoint":
    """Checks the settings, and on a fixed channel makes the plan."""
    plan = None
    if not channel.is_fading:
        design_snr_db = (
            snr_db if settings.design_snr_db is None or settings.bits != "auto" else settings.design_snr_db
        )
        plan = fixed_channel_plan(Medium(settings, *channel.draws(0, 1), design_snr_db), _code(settings))
    point = OperatingPoint(settings, channel, snr_db, plan)
    needs_float64(point.scheme())
    return point


def _code(settings: LinkSettings) -> NestedCode:
    return nested_code(settings.lattice, settings.decoder, settings.shaping)


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Picklable and safe to share between threads. A frame depends on the seed, the point's key and its
    own index alone, so any split of the frames gives the same counts."""

    settings: LinkSettings
    channel: Channel
    snr_db: float
    plan: Plan | None
    """None under fading, where each draw has its own."""

    @property
    def is_adaptive(self) -> bool:
        return self.plan is None and self.settings.bits == "auto"

    @cached_property
    def sum_rate(self) -> float | None:
        if self.is_adaptive:
            return None
        scheme = self.scheme()
        return int(scheme.user_bits[0].sum()) / (scheme.frame.blocks * scheme.code.fine.dimension)

    @cached_property
    def batch_frames(self) -> int:
        frame, channel = frame_of(self.settings), self.channel
        samples = (
            frame.slots * frame.uplink_blocks * channel.relays
            + frame.downlink_blocks * channel.users * channel.antennas
        )
        # Longer codes and the joint search cost more per sample.
        dimension = _code(self.settings).fine.dimension
        samples *= dimension * max(dimension // 8, 1) * (32 if self.settings.receiver == "joint" else 1)
        if not channel.is_fading:
            return max(2 ** int(math.log2(_BATCH_SAMPLES / samples)), LANES)
        draws = _FADING_BATCH_SAMPLES // (samples * max(channel.coherence_frames, 4 * LANES))
        return channel.coherence_frames * max(
            min(draws, _ADAPTIVE_BATCH_DRAWS if self.is_adaptive else _MAX_BATCH_DRAWS), 1
        )

    def at(self, snr_db: float) -> "OperatingPoint":
        """The same plan at another SNR."""
        return replace(self, snr_db=snr_db)

    def scheme(self, first_draw: int = 0, draws: int = 1) -> Scheme:
        medium, code = (
            Medium(self.settings, *self.channel.draws(first_draw, draws), self.snr_db),
            _code(self.settings),
        )
        return SCHEMES[self.settings.scheme](medium, code, self.plan or plan_draws(medium, code))

    def warm_up(self) -> None:
        """Compile, so that the time of what follows is that of simulating."""
        if self.settings not in _warm_settings:
            self.simulate(0, 0, 0, 0)
            _warm_settings.add(self.settings)

    def simulate(self, seed: int, point_key: int, first_frame: int, frames: int) -> Counts:
        start = time.perf_counter()
        engine, jobs = self._jobs(first_frame, frames)
        counts = engine.count(stream_key(seed, point_key), jobs, self.channel.is_fading)
        return replace(counts, seconds=time.perf_counter() - start)

    def failed_frames(self, seed: int, point_key: int, first_frame: int, frames: int) -> list[int]:
        engine, jobs = self._jobs(first_frame, frames)
        key, failed = stream_key(seed, point_key), []
        for job, start in zip(jobs, first_frame + np.cumsum(jobs["frames"]) - jobs["frames"], strict=True):
            failed += [int(start) + frame for frame in _failed_in(engine, key, job)]
        return failed

    def trace(self, seed: int, point_key: int, frame: int) -> FrameTrace:
        engine, jobs = self._jobs(frame, 1)
        found = engine.tally(stream_key(seed, point_key), jobs).marks[0]
        return read_marks(found, engine.marks, engine.scheme.slot_senders(0), engine.scheme.user_bits[0])

    def describe(self) -> dict[str, Any]:
        """The plan, in types that JSON holds."""
        frame = frame_of(self.settings)
        description = {"scheme": self.settings.scheme, "sum_rate": self.sum_rate, **frame._asdict()}
        return description | (describe_plan(self.scheme(), self.plan) if self.plan else {})

    def _jobs(self, first_frame: int, frames: int) -> tuple[Engine, NDArray]:
        """A draw takes whole groups of frames, so that one group has one channel."""
        if not self.channel.is_fading:
            if getattr(_this_thread, "point", None) is not self:
                _this_thread.point = _this_thread.engine = (
                    None  # The old buffers go before the new ones come.
                )
                _this_thread.engine, _this_thread.point = Engine(self.scheme()), self
            return _this_thread.engine, records(
                JOB, group=[first_frame // LANES], first=first_frame % LANES, frames=frames
            )
        length, end = self.channel.coherence_frames, first_frame + frames
        draws = np.arange(first_frame // length, max(end - 1, first_frame) // length + 1)
        firsts = np.maximum(first_frame - draws * length, 0)
        jobs = records(
            JOB,
            draw=draws - draws[0],
            group=draws * -(-length // LANES) + firsts // LANES,
            first=firsts % LANES,
            frames=np.minimum(end - draws * length, length) - firsts,
        )
        return Engine(self.scheme(int(draws[0]), len(draws))), jobs


_warm_settings: set[LinkSettings] = set()


def _failed_in(engine: Engine, key: NDArray, job: np.void) -> list[int]:
    """By halving: only a run with an error is looked at again."""
    failed: list[int] = []
    runs = [(0, int(job["frames"]))]
    while runs:
        offset, frames = runs.pop()
        group, first = divmod(int(job["first"]) + offset, LANES)
        part = records(JOB, draw=[job["draw"]], group=job["group"] + group, first=first, frames=frames)
        errors = engine.tally(key, part).failures[0, 0]
        if errors == frames:
            failed += range(offset, offset + frames)
        elif errors:
            runs += [(offset + frames // 2, frames - frames // 2), (offset, frames // 2)]
    return failed
