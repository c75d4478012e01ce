"""Stretches of one name become one channel where they follow each other in time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..._data.channel import Channel, ChannelInfo
from ..._data.channelset import Source
from .file import File, Reading, Series, quoted
from .sources import Joined, Scattered, samples_of

Stretch = tuple[File, Series]

_COMPARED_AT_ONCE = 2**18


def join(stretches: Sequence[Stretch], reading: Reading) -> list[Series]:
    """One series a name. Stretches that cannot be one recording are named after their files."""
    groups: dict[str, list[Stretch]] = {}
    for stretch in stretches:
        groups.setdefault(stretch[1].info.name, []).append(stretch)
    names = _short_names(list(groups), reading)
    remarks: dict[str, list[str]] = {}
    joined: dict[str, Series] = {}
    for name, group in groups.items():
        series, said = _chain([series for _, series in group])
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


def _short_names(names: list[str], reading: Reading) -> dict[str, str]:
    """BHZ for 7D.M08A..BHZ, unless that would give any two channels one name."""
    short = {name: reading.short_names.get(name) or name for name in names}
    return short if len(set(short.values())) == len(names) else {name: name for name in names}


def _apart(name: str, group: list[Stretch], remarks: list[str]) -> list[tuple[str, Series]]:
    by_file: dict[int, list[Stretch]] = {}
    for stretch in group:
        by_file.setdefault(id(stretch[0]), []).append(stretch)
    stems = {stretches[0][0].stem for stretches in by_file.values()}
    found = []
    for stretches in by_file.values():
        file, parts = stretches[0][0], [series for _, series in stretches]
        prefix = file.stem if len(stems) == len(by_file) else file.name
        whole, said = _chain(parts)
        remarks += said
        for series in parts if whole is None else [whole]:
            found.append((name if len(by_file) == 1 else f"{prefix}/{name}", series))
    return found


def _chain(parts: list[Series]) -> tuple[Series | None, list[str]]:
    """The parts as one series, or None if they cannot be; and what a user should be told."""
    if len(parts) == 1:
        return parts[0], []
    parts = sorted(parts, key=lambda part: (part.info.start, -part.info.length))
    start = parts[0].info.start
    rate = max(parts, key=lambda part: part.info.length).info.rate
    units = {part.info.unit for part in parts} - {""}
    if len(units) > 1 or any(abs(p.info.rate / rate - 1) * p.info.length > 0.5 for p in parts):
        return None, ["recorded at different rates or in different units, so kept apart"]
    kept: list[Series] = []
    offsets: list[int] = []
    remarks = []
    end = missing = 0
    for part in parts:
        exact = (part.info.start - start) * rate
        offset, length = round(exact), part.info.length
        if offset < end:
            shared = min(end - offset, length)
            so_far = Joined(part.info, kept, offsets)
            if _same(so_far, offset, part, shared):
                remarks.append("samples that were given twice are used once")
            elif shared == 1 and length > 2 and offset > offsets[-1]:
                remarks.append("files overlap by one sample, which is taken from the later file")
            else:
                return None, ["different data share this name and time, so they are kept apart"]
            if offset + length <= end:
                continue
        if abs(exact - offset) > 0.05:
            remarks.append("stretches were moved by up to half a sample to join them")
        missing += max(0, offset - end)
        kept.append(part)
        offsets.append(offset)
        end = offset + length
    if missing:
        remarks.append(f"{missing / rate:,.6g} s between stretches are missing and left as gaps")
    info = ChannelInfo(parts[0].info.name, rate, start, end, min(units, default=""))
    return Joined(info, kept, offsets), remarks


def _same(earlier: Joined, offset: int, part: Series, count: int) -> bool:
    for first in range(0, count, _COMPARED_AT_ONCE):
        last = min(count, first + _COMPARED_AT_ONCE)
        ours, theirs = earlier.read(offset + first, offset + last), samples_of(part, first, last)
        if not np.array_equal(ours, theirs, equal_nan=True):
            return False
    return True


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
