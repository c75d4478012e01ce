"""Other libraries' series as channels."""

from collections.abc import Iterable, Mapping
from typing import Any

from .._base.errors import CrosstalkError
from .channel import Channel
from .channelset import ChannelSet


def as_channel_set(channels: Any) -> ChannelSet:
    """Accept a set, an iterable of channels, or a mapping such as gwpy's TimeSeriesDict."""
    if isinstance(channels, ChannelSet):
        return channels
    if isinstance(channels, Mapping):
        return ChannelSet(_as_channel(series, str(name)) for name, series in channels.items())
    if isinstance(channels, str) or not isinstance(channels, Iterable):
        raise CrosstalkError("channels must be a ChannelSet or a list of Channel: see read()")
    return ChannelSet(_as_channel(series, None) for series in channels)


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
