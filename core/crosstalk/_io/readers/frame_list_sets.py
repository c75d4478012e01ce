"""The channels in listed frames. A frame is opened only when its samples are asked for."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.errors import CrosstalkError
from ..._base.intervals import covered, merged
from ..._base.progress import report
from ..._base.types import Floats, Span
from ..._data.channel import ChannelInfo
from ..._data.rates import rate_of_step
from ..._data.stretches import gap
from . import guard
from .file import File, Series, naming_damage, printable, quoted
from .frame_lists import ListEntry, is_within
from .gwf import file_headers, first_time, place_samples
from .gwf_headers import Header
from .sources import Stored, check_room

# By judgement: the most frames that are looked for when a list is opened, since a look can take
# milliseconds on a cluster's disks; and the damaged ones after which the rest are not tried.
_MOST_SOUGHT, _MOST_DAMAGED = 20_000, 8
_ENTRY_SECONDS = 1e-4  # by judgement: the processor time that is allowed for indexing a frame
_ROUNDING = 1e-6  # derived: seconds, as a GPS time in float64 is good to 2.4e-7 s


class FrameIndex:
    """Listed frames in order of time, and the folders that they must lie in."""

    def __init__(
        self, entries: Iterable[ListEntry], roots: tuple[Path, ...] | None, memory: int | None
    ) -> None:
        self.entries, self.roots = sorted(entries), roots
        self.memory = memory  # as in `Stored`
        guard.allow(_ENTRY_SECONDS * len(self.entries))
        self._ends = list(itertools.accumulate((entry.end for entry in self.entries), max))

    def of(self, entries: Iterable[ListEntry]) -> "FrameIndex":
        return FrameIndex(entries, self.roots, self.memory)

    @property
    def extent(self) -> Span:
        return self.entries[0].start, self._ends[-1]

    def during(self, span: Span) -> list[ListEntry]:
        start, end = span[0] + _ROUNDING, span[1] - _ROUNDING
        first = bisect.bisect(self._ends, start)
        last = bisect.bisect_left(self.entries, end, key=lambda entry: entry.start)
        return [entry for entry in self.entries[first:last] if entry.end > start]

    def stored(self, entry: ListEntry) -> Stored:
        if not is_within(entry.path, self.roots):
            raise CrosstalkError(f"{entry.name}: it links outside the data folders: copy it in")
        if not (path := Path(entry.path)).is_file():
            raise CrosstalkError(
                f"{entry.name}: this listed frame is missing: choose a span without it, "
                "or make the list again"
            )
        with naming_damage(entry.name):
            status = path.stat()
        return Stored(path, entry.name, status.st_size, status.st_mtime_ns, self.memory)


@dataclass(frozen=True)
class ListedSource:
    """One channel, whose samples may lie up to `lag` seconds later than their frame."""

    info: ChannelInfo
    index: FrameIndex
    lag: float

    def read(self, first: int, last: int) -> Floats:
        entries = self._needed(first, last)
        present = min(last - first, sum(it.end - it.start for it in entries) * self.info.rate)
        check_room(repr(self.info.name), round(present), self.index.memory)
        samples = gap(self.info, last - first, round(present))
        reached = -math.inf
        for entry in entries:
            if entry.start < reached - _ROUNDING:
                self._place_again(entry, first, samples)
            else:
                self._place(entry, first, samples)
            reached = max(reached, entry.end)
        return samples

    def _place(self, entry: ListEntry, first: int, samples: Floats) -> None:
        place_samples(stored := self.index.stored(entry), self.info, first, samples)
        _check_start(entry, first_time(stored))

    def _place_again(self, entry: ListEntry, first: int, samples: Floats) -> None:
        """Where frames overlap, they must agree."""
        begin, end = self.info.indices((entry.start - abs(self.lag), entry.end + abs(self.lag)))
        earlier = samples[max(begin - first, 0) : max(end - first, 0)]
        self._place(entry, max(begin, first), later := np.full(len(earlier), np.nan))
        if (np.abs(later - earlier) > 0).any():
            raise CrosstalkError(
                f"{entry.name}: another listed frame has different data for {self.info.name!r} at "
                "the same time: list only one of the two versions"
            )
        np.copyto(earlier, later, where=np.isnan(earlier))

    def stretches(self) -> Iterator[tuple[int, int]]:
        """The ranges of samples outside which all is gap."""
        early, late = min(self.lag, 0), max(self.lag, 0)
        spans = merged([(it.start + early, it.end + late) for it in self.index.entries])
        return map(self.info.indices, spans)

    def within(self, first: int, last: int) -> "ListedSource":
        """With only the frames that these samples need."""
        return replace(self, index=self.index.of(self._needed(first, last)))

    def _needed(self, first: int, last: int) -> list[ListEntry]:
        start, end = (self.info.start + index / self.info.rate for index in (first, last))
        return self.index.during((start - max(self.lag, 0), end - min(self.lag, 0)))


class _Sighting(NamedTuple):
    kind: str
    frame_start: float
    header: Header


def listed_series(file: File, index: FrameIndex, span: Span | None) -> list[Series]:
    """The channels of the first frame of each kind; in a span, of the first and the last."""
    if span and not index.during(span):
        raise file.error(
            f"it lists no frame from {span[0]:.15g} to {span[1]:.15g} s: choose another span"
        )
    index = _without_missing(file, index, span)
    kinds: dict[str, list[ListEntry]] = {}
    for entry in index.during(span) if span else index.entries:
        kinds.setdefault(entry.kind, []).append(entry)
    seen: dict[tuple[str, float, str], list[_Sighting]] = {}
    left_out = set()
    for kind, entries in kinds.items():
        headers = []
        for layer in _layers(entries):
            headers += _headers(index, layer)
            headers += _headers(index, layer[::-1]) if span and len(layer) > 1 else []
        for start, header in headers:
            if header.is_series:
                key = header.name, rate_of_step(header.step), header.unit
                seen.setdefault(key, []).append(_Sighting(kind, start, header))
            else:
                left_out.add(header.name)
    file.note_skipped(sorted(left_out), "not a real time series")
    file.check_channels(len(seen))
    guard.allow(10 * _ENTRY_SECONDS * len(seen))
    indexes: dict[frozenset[str], FrameIndex] = {}
    found: list[Series] = []
    for (name, rate, unit), sightings in sorted(seen.items()):
        if (own := frozenset(it.kind for it in sightings)) not in indexes:
            indexes[own] = index.of(it for it in index.entries if it.kind in own)
        # Kinds outside a span are not examined, and a span may count from the list's start.
        first, last = (index if span else indexes[own]).extent
        _, frame_start, header = sightings[0]
        slack = min(0.25, _ROUNDING * rate)
        earlier = math.floor((frame_start - first + header.offset) * rate + slack)
        start = first + (frame_start - first + header.offset - earlier / rate)
        info = ChannelInfo(name, rate, start, math.ceil((last - start) * rate - slack), unit)
        found.append(ListedSource(info, indexes[own], header.offset))
    times = merged([(it.start, it.end) for entries in kinds.values() for it in entries])
    if (missing := times[-1][1] - times[0][0] - covered(times)) > len(times) * _ROUNDING:
        file.note(f"{missing:,.6g} s between its frames are missing and left as gaps")
    return found


def _without_missing(file: File, index: FrameIndex, span: Span | None) -> FrameIndex:
    sought = (index.during(span) if span else index.entries)[:_MOST_SOUGHT]
    missing = []
    for number, entry in enumerate(sought):
        report(number / len(sought), "Looking for frames")
        missing += [] if Path(entry.path).is_file() else [entry]
    if len(missing) == len(sought):
        example = sought[0].name if file.reading.isolated else sought[0].path
        raise file.error(
            f"none of the frames that it lists{' in this span' if span else ''} exists here, such "
            f"as {printable(example)}: open it where the frames are, or make the list again"
        )
    if missing:
        names = quoted([entry.name for entry in missing], 2)
        file.note(f"listed frames are missing, and leave gaps: {names}")
    return index.of(set(index.entries) - set(missing))


def _layers(entries: list[ListEntry]) -> list[list[ListEntry]]:
    """Frames that cover the same time are of different kinds, whatever their names say."""
    layers: list[list[ListEntry]] = []
    for entry in entries:
        free = (layer for layer in layers if layer[-1].end <= entry.start + _ROUNDING)
        if (layer := next(free, None)) is None:
            layers.append(layer := [])
        layer.append(entry)
    return layers


def _check_start(entry: ListEntry, start: float | None) -> None:
    if start is not None and not entry.start - 1 < start < entry.end:
        raise CrosstalkError(
            f"{entry.name}: it is listed at GPS {entry.start:.15g}, but that file starts at "
            f"{start:.15g}: make the list again"
        )


def _headers(index: FrameIndex, entries: list[ListEntry]) -> list[tuple[float, Header]]:
    """Those of the first frame file that can be read."""
    errors = []
    for entry in entries[:_MOST_DAMAGED]:
        try:
            headers = file_headers(index.stored(entry))
        except CrosstalkError as error:
            errors.append(error)
            continue
        _check_start(entry, headers[0][0] if headers else None)
        return headers
    raise errors[0]
