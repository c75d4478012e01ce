"""Gravitational-wave frames. Files with the same channels share one index of their frames."""

import functools
from typing import Any

import gwframe

from ..._base.types import Floats
from ..._data.channel import ChannelInfo
from . import guard
from .file import File, naming_damage
from .gwf_headers import Header, HeaderReader
from .gwf_samples import Frame, frames_of, open_frames, place_frames
from .gwf_sets import FrameSet
from .sources import Stored

# Fixed by the format, for each version: the bytes of the structure that ends a whole file.
_END_SIZES = {8: 46}


def read(file: File) -> None:
    """Add the file's frames to its set, which gives the series once every file is in."""
    _check_end(file)
    with gwframe.FrameReader(file.path) as reader:
        names, frames = reader.channels, frames_of(Stored.of(file), reader)
    if not frames:
        raise file.no_series("it holds no frames: check the export")
    file.check_channels(len(names))
    sets: dict[Any, Any] = file.reading.pending
    if (key := tuple(names)) not in sets:
        sets[key] = FrameSet(file, names, frames)
    sets[key].add(file, frames)


def file_headers(file: Stored) -> list[tuple[float, Header]]:
    """By name, each channel's header in the first frame that has it, after that frame's start."""
    found: dict[str, tuple[float, Header]] = {}
    with naming_damage(file.name), guard.meeting(file.path, file.name, guard.UNPACKED):
        headers, reader = HeaderReader(file.unchanged_path()), open_frames(file)
        count = len(reader.channels)
        for frame in frames_of(file, reader):
            for name, header in headers.headers(frame.number).items():
                found.setdefault(name, (frame.start, header))
            if len(found) >= count:
                break
    return [found[name] for name in sorted(found)]


def place_samples(file: Stored, info: ChannelInfo, first: int, samples: Floats) -> None:
    """Put what one file has of a channel into `samples`, which begin at its sample `first`.

    Each goes to its own time, and an invalid one is NaN. The rest of the array stays as it is.
    Another rate or unit than that of `info` is an error.
    """
    with naming_damage(file.name):
        file.unchanged_path()
    if frames := _known_frames(file):
        place_frames(frames, info, first, samples)


def first_time(file: Stored) -> float | None:
    """When its first frame starts."""
    return next((frame.start for frame in _known_frames(file)), None)


@functools.lru_cache(maxsize=64)
def _known_frames(file: Stored) -> list[Frame]:
    return file.run(_frames_in_order, file, size=file.size, seconds=file.size / guard.UNPACKED)


def _frames_in_order(file: Stored) -> list[Frame]:
    with naming_damage(file.name):
        return sorted(frames_of(file, open_frames(file)), key=lambda frame: frame.start)


def _check_end(file: File) -> None:
    head = file.head(40)
    if len(head) < 40:
        raise file.truncated("it ends within its header")
    if head[5] < 6:
        raise file.error(f"frame version {head[5]} is too old: convert it with FrCopy")
    if size := _END_SIZES.get(head[5]):
        with file.path.open("rb") as stream:
            stream.seek(max(0, file.size - size))
            if stream.read(8) not in (size.to_bytes(8, "little"), size.to_bytes(8, "big")):
                raise file.truncated("its table of contents is missing")
