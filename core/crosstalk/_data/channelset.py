"""A named collection of channels whose samples load on demand."""

import dataclasses
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import translate
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .._base.display import html_summary
from .._base.errors import CrosstalkError
from .._base.types import Span
from .._base.wording import listed
from .channel import Channel, ChannelInfo, checked_span


@runtime_checkable
class Source(Protocol):
    """Where one channel's samples are. Sources in files hold paths, so workers can take them."""

    @property
    def info(self) -> ChannelInfo: ...

    def read(self, first: int, last: int) -> ArrayLike:
        """Samples `first` up to `last`, with NaN where there are none. Safe from any thread."""


class ChannelSet(Mapping[str, Channel]):
    """A mapping from name to `Channel`. Channels in files are read each time they are asked for.

    Parameters
    ----------
    channels : iterable of Channel
        Each needs a name of its own.
    notes : iterable of str
        What reading skipped or assumed.
    files : iterable of Path
        The files that the set was read from. `read` also keeps those of them that gave
        nothing, as `skipped_files`.
    aliases : dict, optional
        Another name for some of the channels. `match` tries those if no true name matches.

    Examples
    --------
    >>> channels = ChannelSet(Channel(name, [1, 2, 3], 16) for name in ["DARM", "MIC1", "MIC2"])
    >>> channels.match("MIC*"), channels.info("DARM").length
    (['MIC1', 'MIC2'], 3)
    """

    skipped_files: frozenset[Path] = frozenset()

    def __init__(
        self,
        channels: Iterable[Channel | Source] = (),
        notes: Iterable[str] = (),
        *,
        files: Iterable[Path] = (),
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self.notes, self.files = tuple(notes), tuple(files)
        self._aliases = dict(aliases or {})
        self._by_case: dict[str, list[str]] | None = None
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

    def _repr_html_(self) -> str:
        rows = [
            (
                info.name,
                f"{info.rate:.10g}",
                f"{info.start:.15g}",
                f"{info.duration:.7g}",
                info.unit,
            )
            for info in map(self.info, self)
        ]
        headings = "Channel", "Rate [Hz]", "Start [s]", "Duration [s]", "Unit"
        return html_summary(f"Channels: {len(self):,}", {}, [headings, *rows], self.notes)

    @property
    def nbytes(self) -> int:
        """Roughly the memory that the set holds. Samples that stay in their files take none."""
        return sum(map(_held_bytes, self._sources.values()))

    def in_memory(self, name: str) -> bool:
        """Whether all of a channel's samples are at hand, so that loading it costs nothing."""
        return isinstance(self._source(name), Channel)

    def match(self, patterns: str | Iterable[str], *, required: bool = False) -> list[str]:
        """The names that these names or globs pick, pattern by pattern.

        The exact name of a channel is never read as a glob. A pattern may pick nothing, since
        one list of exclusions serves many sets; if `required`, that is an error. One that picks
        nothing as it is written is tried again in any case. If `required`, a plain name must then
        pick only one channel.
        """
        picked: dict[str, None] = {}
        for pattern in as_globs(patterns):
            found = [pattern] if pattern in self else self._matching(pattern)
            if not found and (found := self._named(pattern)) and required:
                found = [self.name_of(pattern)]
            found = found or self._matching(pattern, re.IGNORECASE)
            if required and not found:
                raise CrosstalkError(
                    f"no channel matches {pattern!r}: {_suggestion(pattern, list(self))}"
                )
            picked.update(dict.fromkeys(found))
        return list(picked)

    def _matching(self, glob: str, flags: int = 0) -> list[str]:
        if not (self._aliases or re.search(r"[*?[]", glob)):  # a plain name has been looked up
            return []
        matches = re.compile(translate(glob), flags).match
        return list(filter(matches, self)) or [
            name for name, alias in self._aliases.items() if name in self and matches(alias)
        ]

    def _named(self, name: str) -> list[str]:
        if self._by_case is None:
            by_case: dict[str, list[str]] = {}
            for known in self:
                by_case.setdefault(known.casefold(), []).append(known)
            self._by_case = by_case
        return self._by_case.get(str(name).casefold(), [])

    def name_of(self, name: str) -> str:
        """A channel's name as the set spells it, from that name in any case."""
        if name in self:
            return name
        if not (found := self._named(name)):
            raise CrosstalkError(f"there is no channel {name!r}: {_suggestion(name, list(self))}")
        if len(found) > 1:
            either = listed([*map(repr, found)], 4, " or ")
            raise CrosstalkError(f"{name!r} could be {either}: give it in its own case")
        return found[0]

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
        return Channel(info.name, samples, info.rate, info.start + first / info.rate, info.unit)

    def subset(self, names: Iterable[str]) -> "ChannelSet":
        """A set of only these channels. Reads no samples."""
        sources = map(self._source, dict.fromkeys(map(self.name_of, names)))
        return ChannelSet(sources, self.notes, files=self.files, aliases=self._aliases)

    def _source(self, name: str) -> Channel | Source:
        return self._sources[self.name_of(name)]


def as_globs(patterns: str | Iterable[str]) -> list[str]:
    globs = [patterns] if isinstance(patterns, str) else list(patterns)
    for glob in globs:
        if not isinstance(glob, str):
            raise CrosstalkError(
                f"channels are chosen by name or glob, not by a {type(glob).__name__}: "
                "give their names"
            )
    return globs


def common_span(infos: Sequence[ChannelInfo], span: Span | None = None) -> Span:
    """The time that all the channels cover, within a `span` that counts from the first."""
    latest, earliest = max(infos, key=lambda i: i.start), min(infos, key=lambda i: i.end)
    start, end = latest.start, earliest.end
    if end <= start:
        raise CrosstalkError(
            f"{earliest.name!r} ends at {end:.10g} s and {latest.name!r} starts at {start:.10g} s, "
            "so they share no time: leave one out, or correct its start"
        )
    if span is None:
        return start, end
    asked = checked_span(span)
    first, last = infos[0].resolve(asked)
    if last <= start or first >= end:
        raise CrosstalkError(
            f"the span {asked[0]:.10g} to {asked[1]:.10g} s holds no data: "
            f"choose one within {start:.10g} to {end:.10g} s"
        )
    return max(start, first), min(end, last)


def _suggestion(name: str, names: list[str]) -> str:
    if close := difflib.get_close_matches(str(name), names, n=3):
        return "did you mean " + " or ".join(map(repr, close)) + "?"
    return "the set holds " + (listed([*map(repr, names)], 6, ", ") or "no channels")


def _held_bytes(source: object) -> int:
    """Roughly what a channel's source keeps in memory. A list is judged by its first member."""
    if isinstance(source, np.ndarray):
        return source.nbytes
    if isinstance(source, list | tuple) and source:
        return len(source) * _held_bytes(source[0])
    if dataclasses.is_dataclass(source):
        return sum(_held_bytes(getattr(source, part.name)) for part in dataclasses.fields(source))
    return 32
