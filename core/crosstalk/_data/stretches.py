"""Stretches of samples with gaps between them. A gap takes no memory until it is loaded."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats, Integers
from .channel import Channel, ChannelInfo
from .channelset import Source

Series = Channel | Source

_MOST_MISSING = 2**25  # by judgement: samples of NaN, 256 MiB, that any span may load


@dataclass(frozen=True)
class Joined:
    """Stretches laid at `offsets`, in order of both start and end, with NaN between them."""

    info: ChannelInfo
    parts: Sequence[Series]
    offsets: Sequence[int]

    def read(self, first: int, last: int) -> Floats:
        reads = []
        for number in range(max(0, bisect.bisect(self.offsets, first) - 1), len(self.parts)):
            part, offset = self.parts[number], self.offsets[number]
            if offset >= last:
                break
            begin, end = max(first, offset), min(last, offset + part.info.length)
            if begin < end:
                reads.append((part, offset, begin, end))
        samples = gap(self.info, last - first, sum(end - begin for *_, begin, end in reads))
        for part, offset, begin, end in reads:
            samples[begin - first : end - first] = samples_of(part, begin - offset, end - offset)
        return samples


@dataclass(frozen=True, eq=False)
class Scattered:
    """Values at rising sample numbers, with NaN between them."""

    info: ChannelInfo
    positions: Integers
    values: Floats

    def read(self, first: int, last: int) -> Floats:
        begin, end = np.searchsorted(self.positions, [first, last])
        samples = gap(self.info, last - first, int(end - begin))
        samples[self.positions[begin:end] - first] = self.values[begin:end]
        return samples


def samples_of(series: Series, first: int, last: int) -> Floats:
    if isinstance(series, Channel):
        return series.samples[first:last]
    return np.asarray(series.read(first, last), dtype=np.float64)


def gap(info: ChannelInfo, length: int, present: int) -> Floats:
    """NaN for `present` samples to be put into, unless that would be nearly all waste."""
    if length - present > max(_MOST_MISSING, 4 * present):
        raise CrosstalkError(
            f"{info.name!r} has data for only {present / info.rate:,.6g} s of these "
            f"{length / info.rate:,.0f} s: choose a span that leaves out the long gaps"
        )
    return np.full(length, np.nan)
