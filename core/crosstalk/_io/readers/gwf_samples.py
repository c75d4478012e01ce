"""A channel's samples in GWF frames, each at the time that its own frame gives it."""

import bisect
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gwframe
import numpy as np
from gwframe.errors import ChannelNotFoundError

from ..._base.errors import CrosstalkError
from ..._base.types import Floats
from ..._data.channel import ChannelInfo
from . import guard
from .file import naming_damage
from .gwf_headers import VALIDITY
from .sources import PIECE, Stored, check_room

_FRAME_SECONDS = 0.01  # by judgement: the processor time that is allowed for finding a frame


@dataclass(frozen=True)
class Frame:
    file: Stored
    number: int
    start: float
    end: float


@dataclass(frozen=True)
class FrameSource:
    """One channel through frames that follow each other without a gap."""

    info: ChannelInfo
    frames: list[Frame]
    block: int

    def read(self, first: int, last: int) -> Floats:
        check_room(self.frames[0].file.name, last - first, self.frames[0].file.memory)
        samples = np.full(last - first, np.nan)
        place_frames(self.frames, self.info, first, samples)
        return samples


def place_frames(frames: Sequence[Frame], info: ChannelInfo, first: int, samples: Floats) -> None:
    """Fill `samples`, which begin at sample `first`, from frames that are in order of time.

    A time offset can carry samples beyond their frame, so the frames on either side are read
    for as long as they may hold some that are wanted.
    """
    last = first + len(samples)

    def index(time: float) -> int:
        return round((time - info.start) * info.rate)

    def place(some: Sequence[Frame]) -> tuple[int, int]:
        reached = []
        for batch, size in _batches(some, info.rate):
            file = batch[0].file
            size += file.size  # its table of contents may be much of it
            seconds = size / guard.UNPACKED + _FRAME_SECONDS * len(batch)
            cuts = file.run(_cuts, batch, info, first, last, size=size, seconds=seconds)
            for at, after, wanted in cuts:
                samples[max(0, at - first) :][: len(wanted)] = wanted
                reached.append((at, after))
        return reached[0][0], reached[-1][1]

    begin = min(bisect.bisect(frames, first, key=lambda f: index(f.end)), len(frames) - 1)
    end = max(bisect.bisect_left(frames, last, key=lambda f: index(f.start)), begin + 1)
    lowest, highest = place(frames[begin:end])
    while lowest > first and (begin := begin - 1) >= 0:
        lowest = place([frames[begin]])[0]
    while highest < last and (end := end + 1) <= len(frames):
        highest = place([frames[end - 1]])[1]


def _batches(frames: Sequence[Frame], rate: float) -> Iterator[tuple[list[Frame], float]]:
    """Frames of one file that are loaded in one call, and the bytes of a channel in them."""
    batch: list[Frame] = []
    count = 0.0
    for frame in frames:
        if batch and (frame.file != batch[0].file or count >= PIECE):
            yield batch, 8 * count
            batch, count = [], 0.0
        batch.append(frame)
        count += max(0.0, (frame.end - frame.start) * rate)
    yield batch, 8 * count


def _cuts(
    frames: list[Frame], info: ChannelInfo, first: int, last: int
) -> list[tuple[int, int, Any]]:
    """Where each frame's samples begin and end, and those of them from `first` up to `last`."""
    cuts: list[tuple[int, int, Any]] = []
    for frame in frames:
        if (found := _frame_samples(frame, info)) is None:
            cuts.append((first, last, ()))
            continue
        offset, values = found
        with naming_damage(frame.file.name):
            at = round((frame.start - info.start + offset) * info.rate)
        cuts.append((at, at + len(values), values[max(0, first - at) : max(0, last - at)]))
    return cuts


def _frame_samples(frame: Frame, info: ChannelInfo) -> tuple[float, Any] | None:
    """The seconds from the frame's start to its first sample, and the samples; if it has any."""
    with naming_damage(frame.file.name):
        frame.file.unchanged_path()
        reader = open_frames(frame.file)
        try:
            series = reader.read(info.name, frame.number, allow_invalid=True)
        except ChannelNotFoundError:
            return None
        except ValueError as error:
            if "does not exist in frame" in str(error) or "No data vectors" in str(error):
                return None
            raise
        _check_alike(frame, info, series)
        # gwframe's series leaves out startX, and takes any auxiliary vector for one of validity.
        stored = getattr(reader._stream, f"read_fr_{series.type}_data")(frame.number, info.name)
        offset = stored.get_time_offset() + stored.get_data_vector(0).get_dim(0).start_x
        invalid = _invalid(series, stored)
    return offset, series.array if invalid is None else np.where(invalid, np.nan, series.array)


def _check_alike(frame: Frame, info: ChannelInfo, series: Any) -> None:
    if abs(series.dt * info.rate - 1) > 1e-6:
        change = f"another rate here ({series.sample_rate:.10g} Hz, not {info.rate:.10g} Hz)"
    elif series.unit and info.unit and series.unit != info.unit:
        change = f"another unit here ({series.unit!r}, not {info.unit!r})"
    else:
        return
    raise CrosstalkError(
        f"{frame.file.name}: {info.name!r} has {change} than in the other frames: "
        "open the two kinds of frames apart, or choose a span with only one"
    )


def _invalid(series: Any, stored: Any) -> Any:
    invalid, length = series.mask, len(series.array)
    # Frame libraries flag a whole frame for one NaN in it, and then the rest is sound.
    if invalid is not None and invalid.all() and not np.isfinite(series.array).all():
        invalid = ~np.isfinite(series.array)
    for number in range(stored.get_aux_size() if series.type == "adc" else 0):
        vector = stored.get_aux_vector(number)
        if vector.get_name() == VALIDITY and (flags := vector.get_data_uncompressed() != 0).any():
            blocks = flags[np.arange(length) * len(flags) // length]
            invalid = blocks if invalid is None else invalid | blocks
    return invalid


@functools.lru_cache(maxsize=16)
def open_frames(file: Stored) -> Any:
    """Kept open, since a table of contents may list a hundred thousand channels."""
    return gwframe.FrameReader(file.path)


def frames_of(file: Stored, reader: Any) -> list[Frame]:
    return [
        Frame(file, number, span.start, span.start + span.duration)
        for number, span in enumerate(reader.frame_spans)
    ]
