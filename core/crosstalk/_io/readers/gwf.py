"""Gravitational-wave frames. Files with the same channels share one index of their frames."""

import bisect
import functools
from dataclasses import dataclass
from typing import Any

import gwframe
import numpy as np

from ..._base.errors import CrosstalkError
from ..._base.types import Floats
from ..._data.channel import ChannelInfo
from ..._data.rates import rate_of_step
from .file import File, Series, naming_damage
from .gwf_headers import Header, channel_headers
from .sources import Stored

# Fixed by the format, for each version: the bytes of the structure that ends a whole file.
_END_SIZES = {8: 46}
# By judgement: frames this many seconds apart touch. A GPS time in float64 is good to 2.4e-7 s.
_ADJACENT = 1e-6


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
        rate, origin = self.info.rate, self.frames[0].start
        samples = np.full(last - first, np.nan)
        begin = bisect.bisect(self.frames, first / rate, key=lambda frame: frame.start - origin)
        for frame in self.frames[max(0, begin - 1) :]:
            offset = round((frame.start - origin) * rate)
            if offset >= last:
                break
            values = self._values(frame)[max(0, first - offset) : last - offset]
            samples[max(0, offset - first) :][: len(values)] = values
        return samples

    def _values(self, frame: Frame) -> Any:
        name = self.info.name
        with naming_damage(frame.file.name):
            frame.file.unchanged_path()
            try:
                series = _reader(frame.file).read(name, frame.number, allow_invalid=True)
            except ValueError as error:
                if "does not exist in frame" in str(error):
                    return np.empty(0)
                raise
        if abs(series.dt * self.info.rate - 1) > 1e-6:
            raise CrosstalkError(
                f"{frame.file.name}: {name!r} has another rate here than in "
                f"{self.frames[0].file.name}: open the two kinds of frames apart"
            )
        if series.mask is None:
            return series.array
        # Frame libraries flag a whole frame for one NaN in it, and then the rest is sound.
        unfinite = ~np.isfinite(series.array)
        invalid = unfinite if series.mask.all() and unfinite.any() else series.mask
        return np.where(invalid, np.nan, series.array)


@functools.lru_cache(maxsize=16)
def _reader(file: Stored) -> Any:
    """Kept open, since a table of contents may list a hundred thousand channels."""
    return gwframe.FrameReader(file.path)


class FrameSet:
    """The frames of all the files that hold one list of channels."""

    def __init__(self, file: File, names: list[str], duration: float) -> None:
        self.file, self.duration = file, duration
        self.frames: list[tuple[File, Frame]] = []
        headers = sorted(channel_headers(file.path, len(names)), key=lambda header: header.name)
        self.headers = [h for h in headers if h.is_real and h.step > 0 and not h.is_spectrum]
        spectra = [header.name for header in headers if header.is_spectrum]
        if not self.headers:
            raise file.only_spectra() if spectra else file.no_series("its frames hold no series")
        known = {*spectra, *(header.name for header in self.headers)}
        file.note_skipped(spectra, "spectra, not time series")
        file.note_skipped([name for name in names if name not in known], "not a real series")
        for header in [header for header in self.headers if header.is_flagged][:5]:
            file.note(f"samples of {header.name!r} that are flagged as invalid count as missing")

    def __call__(self) -> list[tuple[File, Series]]:
        runs: list[tuple[File, list[Frame]]] = []
        for file, frame in sorted(self.frames, key=lambda pair: pair[1].start):
            follows = (run for _, run in runs[-8:] if abs(run[-1].end - frame.start) < _ADJACENT)
            if (run := next(follows, None)) is not None:
                run.append(frame)
            else:
                runs.append((file, [frame]))
        with naming_damage(self.file.name):
            return [(file, self._source(h, run)) for h in self.headers for file, run in runs]

    def _source(self, header: Header, run: list[Frame]) -> FrameSource:
        rate = rate_of_step(header.step)
        length = round((run[-1].start - run[0].start) * rate) + header.length
        if abs(header.length - self.duration * rate) < 1:
            length = round((run[-1].end - run[0].start) * rate)
        info = ChannelInfo(header.name, rate, run[0].start + header.offset, length, header.unit)
        return FrameSource(info, run, header.length)


def read(file: File) -> None:
    """Add the file's frames to its set, which gives the series once every file is in."""
    _check_end(file)
    with gwframe.FrameReader(file.path) as reader:
        names, spans = reader.channels, reader.frame_spans
    if not spans:
        raise file.no_series("it holds no frames: check the export")
    file.check_channels(len(names))
    sets: dict[Any, Any] = file.reading.pending
    if (key := tuple(names)) not in sets:
        sets[key] = FrameSet(file, names, spans[0].duration)
    stored = Stored.of(file)
    sets[key].frames += [
        (file, Frame(stored, number, span.start, span.start + span.duration))
        for number, span in enumerate(spans)
    ]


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
