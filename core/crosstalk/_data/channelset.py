"""A named collection of channels whose samples load on demand."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from .._base.errors import CrosstalkError
from .._base.types import Span
from .channel import Channel, ChannelInfo


@runtime_checkable
class Source(Protocol):
    """Where one channel's samples are. Sources in files hold paths, so workers can take them."""

    @property
    def info(self) -> ChannelInfo: ...

    def read(self, first: int, last: int) -> ArrayLike:
        """Samples `first` up to `last`, with NaN where there are none. Safe from any thread."""


class ChannelSet(Mapping[str, Channel]):
    """A mapping from name to `Channel`. `notes` says what reading skipped or assumed."""

    def __init__(
        self, channels: Iterable[Channel | Source] = (), notes: Iterable[str] = ()
    ) -> None:
        self.notes = tuple(notes)
        self._sources: dict[str, Channel | Source] = {}
        for channel in channels:
            name = channel.info.name
            if name in self._sources:
                raise CrosstalkError(f"two channels are named {name!r}: rename one of them")
            self._sources[name] = channel

    def __getitem__(self, name: str) -> Channel:
        if name not in self._sources:
            raise KeyError(name)
        return self.load(name)

    def __contains__(self, name: object) -> bool:
        return name in self._sources

    def __iter__(self) -> Iterator[str]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        return f"ChannelSet({list(self)})"

    def info(self, name: str) -> ChannelInfo:
        """A channel's rate, start, length and unit. Reads no samples."""
        return self._source(name).info

    def load(self, name: str, span: Span | None = None) -> Channel:
        """A channel's samples within `span`, given on its own time axis."""
        source = self._source(name)
        if isinstance(source, Channel):
            return source if span is None else source.crop(span)
        info = source.info
        first, last = info.indices(span)
        samples = source.read(first, last) if last > first else ()
        return Channel(name, samples, info.rate, info.start + first / info.rate, info.unit)

    def subset(self, names: Iterable[str]) -> "ChannelSet":
        return ChannelSet((self._source(name) for name in dict.fromkeys(names)), self.notes)

    def _source(self, name: str) -> Channel | Source:
        if name not in self._sources:
            raise CrosstalkError(f"there is no channel {name!r}: {_suggestion(name, list(self))}")
        return self._sources[name]


def as_channel_set(channels: Any) -> ChannelSet:
    """Accept a set, an iterable of channels, or a mapping such as gwpy's TimeSeriesDict."""
    if isinstance(channels, ChannelSet):
        return channels
    if isinstance(channels, Mapping):
        return ChannelSet(_as_channel(series, str(name)) for name, series in channels.items())
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        raise CrosstalkError("channels must be a ChannelSet or a list of Channel: see read()")
    return ChannelSet(_as_channel(series, None) for series in channels)


def match_names(channels: ChannelSet, patterns: str | Iterable[str]) -> list[str]:
    """The channels that the names or globs pick. An exact name is never read as a glob."""
    picked: dict[str, None] = {}
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found = (
            [pattern] if pattern in channels else [n for n in channels if fnmatchcase(n, pattern)]
        )
        if not found:
            raise CrosstalkError(
                f"no channel matches {pattern!r}: {_suggestion(pattern, list(channels))}"
            )
        picked.update(dict.fromkeys(found))
    return list(picked)


def common_span(infos: Sequence[ChannelInfo], span: Span | None = None) -> Span:
    """The time that all the channels cover, within `span` (see `on_time_axis`)."""
    latest, earliest = max(infos, key=lambda i: i.start), min(infos, key=lambda i: i.end)
    start, end = latest.start, earliest.end
    if end <= start:
        raise CrosstalkError(
            f"{earliest.name!r} ends at {end:.10g} s and {latest.name!r} starts at {start:.10g} s, "
            "so they share no time: leave one out, or correct its start"
        )
    if span is None:
        return start, end
    first, last = on_time_axis(checked_span(span), infos[0].start)
    if last <= start or first >= end:
        raise CrosstalkError(
            f"the span {span[0]:.10g} to {span[1]:.10g} s holds no data: "
            f"choose one within {start:.10g} to {end:.10g} s"
        )
    return max(start, first), min(end, last)


def on_time_axis(span: Span, start: float) -> Span:
    """A span that ends before the data's `start` counts from that start."""
    first, last = span
    return (first + start, last + start) if first >= 0 and last <= start else span


def checked_span(span: Span, kind: str = "span") -> Span:
    try:
        first, last = (float(time) for time in span)
    except (TypeError, ValueError):
        first = last = math.nan
    if not first < last:
        raise CrosstalkError(f"a {kind} is a start and a later end, in seconds, not {span!r}")
    return first, last


def _as_channel(series: Any, name: str | None) -> Channel:
    if isinstance(series, Channel):
        if name in (None, series.name):
            return series
        return Channel(str(name), series.samples, series.rate, series.start, series.unit)
    try:
        rate, start = series.sample_rate.to("Hz").value, series.t0.to("s").value
        return Channel(name or series.name, series.value, rate, start, str(series.unit or ""))
    except AttributeError as error:
        raise CrosstalkError(
            f"a {type(series).__name__} is not a channel: wrap it as Channel(name, samples, rate)"
        ) from error


def _suggestion(name: str, names: list[str]) -> str:
    if close := difflib.get_close_matches(str(name), names, n=3):
        return "did you mean " + " or ".join(map(repr, close)) + "?"
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return "the set holds " + (", ".join(map(repr, names[:6])) or "no channels") + more
