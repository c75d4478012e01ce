"""Correct the clock of some channels. Only their starts and rates change, never their samples."""

import math
from dataclasses import replace
from typing import Any

from .._base.errors import CrosstalkError
from .._base.types import Patterns, is_number
from .adapters import as_channel_set
from .channel import Channel, ChannelInfo
from .channelset import ChannelSet
from .cropping import Cropped
from .stretches import Joined, Series

_MOST_PPM = 1e5  # by judgement: beyond this the stated rate is wrong, and not the clock


def retime(
    channels: Any,
    names: Patterns,
    *,
    offset: float = 0.0,
    ppm: float = 0.0,
    at: float | None = None,
) -> ChannelSet:
    """The same channels, with the clock of some corrected as a `timing` warning says.

    A sample that was stamped u moves to ``at + offset + (u - at) / (1 + ppm / 1e6)``. No samples
    are read, copied or interpolated. A second correction acts on the outcome of the first.
    A set that was read for a span still covers that span afterwards.

    Parameters
    ----------
    channels
        Anything that `as_channel_set` takes.
    names : str or list of str
        Names or globs of the channels to correct, such as all those of one recorder.
    offset : float
        Seconds to add to their times.
    ppm : float
        Parts per million by which their clock runs fast. Their rates rise by as much.
    at : float, optional
        The time, on their own axis, at which `offset` holds. By default it is the earliest of
        their starts. It matters only with `ppm`.

    Examples
    --------
    >>> channels = [Channel(name, np.zeros(64), rate=1000, start=100) for name in ["x", "mic"]]
    >>> info = crosstalk.retime(channels, "mic", offset=2, ppm=50).info("mic")
    >>> info.start, round(info.rate, 6)
    (102.0, 1000.05)
    """
    for label, value in (("offset", offset), ("ppm", ppm), ("at", 0 if at is None else at)):
        if not (is_number(value) and math.isfinite(value)):
            raise CrosstalkError(f"a clock's {label} must be a finite number, not {value!r}")
    if abs(ppm) > _MOST_PPM:
        raise CrosstalkError(
            f"{ppm:g} ppm is too much for a clock: give at most {_MOST_PPM:g}, or correct the rate"
        )
    found = as_channel_set(channels)
    infos = [found.info(name) for name in found.match(names, required=True)]
    pivot = min((info.start for info in infos), default=0.0) if at is None else float(at)
    fast = float(ppm) / 1e6
    sources = {name: found._source(name) for name in found}

    def corrected(source: Series) -> Series:
        if isinstance(source, Cropped):
            return Cropped.of(corrected(source.whole), source.span)
        info = source.info
        start = info.start + (float(offset) - (info.start - pivot) * fast / (1 + fast))
        return _described_by(replace(info, start=start, rate=info.rate * (1 + fast)), source)

    sources |= {info.name: corrected(sources[info.name]) for info in infos}
    return ChannelSet(sources.values(), found.notes, files=found.files, aliases=found._aliases)


def _described_by(info: ChannelInfo, source: Series) -> Series:
    """Of the same kind where that lets a segment take only its own part to a worker."""
    if isinstance(source, Channel):
        return Channel(info.name, source.samples, info.rate, info.start, info.unit)
    if isinstance(source, Joined):
        return replace(source, info=info)
    return Joined(info, [source], [0])
