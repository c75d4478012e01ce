"""Stretches of one channel become one series where they follow each other in time."""

from collections.abc import Mapping, Sequence

import numpy as np

from .channel import ChannelInfo
from .stretches import Joined, Series, samples_of

UNLIKE = "recorded at different rates or in different units, so kept apart"
MOVED = "stretches were moved by up to half a sample to join them"
OFF_GRID = 0.05  # of a sample, by judgement: a smaller move is not worth a remark

_COMPARED_AT_ONCE = 2**18  # by judgement: samples, which bounds the memory of a comparison


def chain(parts: Sequence[Series], *, strict: bool = False) -> tuple[Series | None, list[str]]:
    """The parts as one series, or None if they cannot be; and what a user should be told.

    Unless `strict`, a part may differ from the one before it in a single sample that they share.
    """
    if len(parts) == 1:
        return parts[0], []
    parts = sorted(parts, key=lambda part: (part.info.start, -part.info.length))
    start = parts[0].info.start
    rate = max(parts, key=lambda part: part.info.length).info.rate
    units = {part.info.unit for part in parts} - {""}
    if len(units) > 1 or any(abs(p.info.rate / rate - 1) * p.info.length > 0.5 for p in parts):
        return None, [UNLIKE]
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
            elif not strict and shared == 1 and length > 2 and offset > offsets[-1]:
                remarks.append("files overlap by one sample, which is taken from the later file")
            else:
                return None, ["different data share this name and time, so they are kept apart"]
            if offset + length <= end:
                continue
        if abs(exact - offset) > OFF_GRID:
            remarks.append(MOVED)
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


def short_names(names: Sequence[str], offered: Mapping[str, str]) -> dict[str, str]:
    """BHZ for 7D.M08A..BHZ, unless that would give any two channels one name."""
    short = {name: offered.get(name) or name for name in names}
    return short if len(set(short.values())) == len(names) else {name: name for name in names}
