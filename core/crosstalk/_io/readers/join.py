"""Stretches of one name become one channel where they follow each other in time."""

import re
from collections.abc import Callable, Hashable, Sequence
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


def seed_aliases(channels: Sequence[Series], reading: Reading) -> dict[str, str]:
    """BHZ for XX.STA..BHZ or the reverse, so that an exclusion cannot miss by its spelling."""
    other = reading.short_names | {short: whole for whole, short in reading.short_names.items()}
    # Channels that were kept apart have a file's name before theirs, or a number after it.
    plain = {c.info.name: re.sub(r"^.*/| #\d+$", "", c.info.name) for c in channels if other}
    return {name: other[own] for name, own in plain.items() if own in other}


def _apart(name: str, group: list[Stretch], remarks: list[str]) -> list[tuple[str, Series]]:
    """One series for each rate and unit; failing that for each file, or for each stretch."""
    found: list[Stretch] = []
    for kind in _grouped(group, lambda _, info: (f"{info.rate:.6g}", info.unit)):
        if len(kind) < len(group) and (whole := _whole(kind, remarks)):
            found += whole
            continue
        for own in _grouped(kind, lambda file, _: id(file)):
            found += _whole(own, remarks) or own
    files = {id(file): file for file, _ in found}.values()
    if len(files) == 1:
        return [(name, series) for _, series in found]
    by_stem = len({file.stem for file in files}) == len(files)
    return [(f"{file.stem if by_stem else file.name}/{name}", series) for file, series in found]


def _grouped(
    stretches: list[Stretch], key: Callable[[File, ChannelInfo], Hashable]
) -> list[list[Stretch]]:
    groups: dict[Hashable, list[Stretch]] = {}
    for file, series in stretches:
        groups.setdefault(key(file, series.info), []).append((file, series))
    return list(groups.values())


def _whole(stretches: list[Stretch], remarks: list[str]) -> list[Stretch]:
    """The stretches as one, under the first one's file; or none if they cannot be one."""
    series, said = chain([series for _, series in stretches])
    remarks += said
    return [] if series is None else [(stretches[0][0], series)]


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
