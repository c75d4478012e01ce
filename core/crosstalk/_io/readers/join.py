"""Stretches of one name become one channel where they follow each other in time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from ..._data.channel import Channel, ChannelInfo
from ..._data.channelset import Source
from ..._data.joining import chain, short_names
from ..._data.stretches import Joined, Scattered
from .file import File, Reading, Series, quoted

Stretch = tuple[File, Series]


def join(stretches: Sequence[Stretch], reading: Reading) -> list[Series]:
    """One series a name. Stretches that cannot be one recording are named after their files."""
    groups: dict[str, list[Stretch]] = {}
    for stretch in stretches:
        groups.setdefault(stretch[1].info.name, []).append(stretch)
    names = short_names(list(groups), reading.short_names)
    remarks: dict[str, list[str]] = {}
    joined: dict[str, Series] = {}
    for name, group in groups.items():
        series, said = chain([series for _, series in group])
        found = [(names[name], series)] if series is not None else _apart(names[name], group, said)
        for remark in dict.fromkeys(said):
            remarks.setdefault(remark, []).append(names[name])
        for wanted, series in found:
            unique, count = wanted, 1
            while unique in joined:
                count += 1
                unique = f"{wanted} #{count}"
            joined[unique] = renamed(series, unique)
    reading.notes += [f"{quoted(names)}: {remark}" for remark, names in remarks.items()]
    return list(joined.values())


def _apart(name: str, group: list[Stretch], remarks: list[str]) -> list[tuple[str, Series]]:
    by_file: dict[int, list[Stretch]] = {}
    for stretch in group:
        by_file.setdefault(id(stretch[0]), []).append(stretch)
    stems = {stretches[0][0].stem for stretches in by_file.values()}
    found = []
    for stretches in by_file.values():
        file, parts = stretches[0][0], [series for _, series in stretches]
        prefix = file.stem if len(stems) == len(by_file) else file.name
        whole, said = chain(parts)
        remarks += said
        for series in parts if whole is None else [whole]:
            found.append((name if len(by_file) == 1 else f"{prefix}/{name}", series))
    return found


@dataclass(frozen=True)
class _Renamed:
    info: ChannelInfo
    source: Source

    def read(self, first: int, last: int) -> ArrayLike:
        return self.source.read(first, last)


def renamed(series: Series, name: str) -> Series:
    if series.info.name == name:
        return series
    if isinstance(series, Channel):
        return Channel(name, series.samples, series.rate, series.start, series.unit)
    info = replace(series.info, name=name)
    if isinstance(series, Joined | Scattered):
        return replace(series, info=info)
    return _Renamed(info, series)
