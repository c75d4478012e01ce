"""The channels in many GWF files, listed from the headers of as few frames as will do."""

import bisect
import itertools
import math
from collections.abc import Iterator

from ..._base.errors import CrosstalkError
from ..._data.channel import ChannelInfo
from ..._data.joining import MOVED, OFF_GRID
from ..._data.rates import rate_of_step
from . import guard
from .file import File, Series, naming_damage, quoted
from .gwf_headers import Header, HeaderReader
from .gwf_samples import Frame, FrameSource
from .sources import Stored

# By judgement: frames this many seconds apart touch. A GPS time in float64 is good to 2.4e-7 s.
_ADJACENT = 1e-6
# By judgement: up to this many headers, which take about 0.1 s, every frame is examined.
_FEW_HEADERS = 2000
_MOST_OVERHANG = 100  # by judgement: no series is so many times as long as its frame
_STEP_SECONDS = 1e-3  # by judgement: the processor time allowed for placing a frame or a stretch

# Frames by their place in the set, each with a channel's header in it.
_Seen = list[tuple[int, Header]]


class FrameSet:
    """The frames of all the files that hold one list of channels.

    The first and the last frame are examined, and those between only to find where a rate or a
    unit changes. Whatever that misses is met when the samples are loaded.
    """

    def __init__(self, file: File, names: list[str], frames: list[Frame]) -> None:
        self._files: dict[Stored, File] = {}
        self._frames: list[Frame] = []
        self._readers: dict[Stored, HeaderReader] = {}
        self._examined: dict[Frame, dict[str, Header]] = {}
        headers: dict[str, Header] = {}
        for frame in frames:
            headers = self._headers(frame) | headers
            if len(headers) >= len(names):
                break
        self._names = sorted(name for name, header in headers.items() if header.is_series)
        spectra = sorted(name for name, header in headers.items() if header.is_spectrum)
        if not self._names:
            raise file.only_spectra() if spectra else file.no_series("its frames hold no series")
        known = {*spectra, *self._names}
        file.note_skipped(spectra, "spectra, not time series")
        file.note_skipped([name for name in names if name not in known], "not a real series")

    def add(self, file: File, frames: list[Frame]) -> None:
        self._files[frames[0].file] = file
        self._frames += frames

    def __call__(self) -> list[tuple[File, Series]]:
        guard.allow(_STEP_SECONDS * len(self._frames))
        runs = _runs(self._frames)
        self._frames = [frame for run in runs for frame in run]
        self._examine(0, len(self._frames) - 1)
        examined = [
            (place, self._examined[frame])
            for place, frame in enumerate(self._frames)
            if frame in self._examined
        ]
        self._note_flags()
        bounds = [0, *itertools.accumulate(map(len, runs))]
        shared = dict(zip(itertools.pairwise(bounds), runs, strict=True))
        found: list[tuple[File, Series]] = []
        moved: dict[str, None] = {}
        file = self._files[self._frames[0].file]
        with naming_damage(file.name):
            for name in self._names:
                seen = [(at, h[name]) for at, h in examined if name in h and h[name].is_series]
                for begin, end, alike in _stretches(seen, bounds):
                    guard.allow(_STEP_SECONDS * len(alike))
                    frames = shared.get((begin, end)) or self._frames[begin:end]
                    source, off_grid = self._source(frames, begin, alike)
                    found.append((self._files[frames[0].file], source))
                    if off_grid:
                        moved[name] = None
        if moved:
            file.reading.notes.append(f"{quoted(list(moved))}: {MOVED}")
        return found

    def _headers(self, frame: Frame) -> dict[str, Header]:
        if frame not in self._examined:
            reader = self._readers.setdefault(frame.file, HeaderReader(frame.file.path))
            with guard.meeting(frame.file.path, frame.file.name, guard.UNPACKED):
                headers = reader.headers(frame.number)
            longest = _MOST_OVERHANG * max(frame.end - frame.start, 1.0)
            for name, header in headers.items():
                if header.is_series and (header.length - 1) * header.step > longest:
                    raise ValueError(f"{name[:80]!r} claims to be far longer than its frame")
            self._examined[frame] = headers
        return self._examined[frame]

    def _examine(self, low: int, high: int) -> None:
        try:
            with naming_damage(""):
                early, late = self._headers(self._frames[low]), self._headers(self._frames[high])
        except CrosstalkError:  # Damage is named if that frame's samples are asked for.
            return
        few = len(self._frames) * len(self._names) <= _FEW_HEADERS
        if high - low > 1 and (
            few or any(not _alike(early[name], late[name]) for name in early.keys() & late)
        ):
            self._examine(low, (low + high) // 2)
            self._examine((low + high) // 2, high)

    def _note_flags(self) -> None:
        for frame, headers in self._examined.items():
            if flagged := sorted(name for name, header in headers.items() if header.is_flagged):
                self._files[frame.file].note(
                    f"samples of {quoted(flagged)} that are flagged as invalid count as missing"
                )

    def _source(self, frames: list[Frame], begin: int, seen: _Seen) -> tuple[FrameSource, bool]:
        """The channel in frames that follow each other, and whether any lies off its grid."""
        own = [(frames[at - begin], h) for at, h in seen if 0 <= at - begin < len(frames)]
        place, model = seen[max(0, bisect.bisect(seen, begin, key=lambda pair: pair[0]) - 1)]
        rate, origin = rate_of_step(model.step), frames[0].start
        # Where the frame at an end was not examined, or lacks the channel, all of it counts. If
        # the channel fills its frames, it is taken to be offset from them all alike.
        duration = self._frames[place].end - self._frames[place].start
        lag = model.offset if abs(model.length - duration * rate) < 1 else 0.0
        starts = [frame.start - origin + header.offset for frame, header in own]
        start, slack = starts[0] if own else model.offset, min(0.25, _ADJACENT * rate)
        if not own or own[0][0] is not frames[0]:
            start -= max(0, math.floor((start - lag) * rate + slack)) / rate
        firsts = [(time - start) * rate for time in starts]
        ends = [round(first) + h.length for first, (_, h) in zip(firsts, own, strict=True)]
        if not own or own[-1][0] is not frames[-1]:
            ends.append(math.ceil((frames[-1].end - origin + lag - start) * rate - slack))
        unit = model.unit or max(header.unit for _, header in seen)
        info = ChannelInfo(model.name, rate, origin + start, max(ends), unit)
        off_grid = any(abs(first - round(first)) > OFF_GRID + slack for first in firsts)
        return FrameSource(info, frames, max(header.length for _, header in seen)), off_grid


def _runs(frames: list[Frame]) -> list[list[Frame]]:
    runs: list[list[Frame]] = []
    for frame in sorted(frames, key=lambda frame: frame.start):
        follows = (run for run in runs[-8:] if abs(run[-1].end - frame.start) < _ADJACENT)
        if (run := next(follows, None)) is not None:
            run.append(frame)
        else:
            runs.append([frame])
    return runs


def _stretches(seen: _Seen, bounds: list[int]) -> Iterator[tuple[int, int, _Seen]]:
    """The runs between `bounds`, cut where the rate or unit changes, with their kind's headers."""
    kinds, model = [[seen[0]]], seen[0][1]
    for place, header in seen[1:]:
        if _alike(model, header):
            kinds[-1].append((place, header))
            model = header if header.unit else model
        else:
            kinds.append([(place, header)])
            model = header
    changes = [kind[0][0] for kind in kinds[1:]]
    for begin, end in itertools.pairwise(sorted({*bounds, *changes})):
        yield begin, end, kinds[bisect.bisect(changes, begin)]


def _alike(one: Header, other: Header) -> bool:
    same_unit = one.unit == other.unit or not (one.unit and other.unit)
    return same_unit and math.isclose(one.step, other.step, rel_tol=1e-6)
