"""Whatever a user gives as `channels`, as a set. Other libraries are recognised, not imported."""

import os
from collections.abc import Iterable, Mapping
from inspect import getattr_static
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .channel import Channel
from .channelset import ChannelSet
from .from_gwpy import gwpy_series
from .from_obspy import joined_traces, trace_id, trace_names
from .from_pandas import frame_series
from .stretches import Series

_BY_LIBRARY = {
    "gwpy": "give a TimeSeries or a TimeSeriesDict",
    "obspy": "give one Stream, or a list of Trace",
    "pandas": "give one DataFrame with a time index, or a list of Series",
    "polars": "convert it with to_pandas().set_index(name of the time column)",
    "pyarrow": "convert it with to_pandas().set_index(name of the time column)",
    "xarray": "convert it with to_pandas()",
    "h5py": "open the file with read()",
}


def as_channel_set(channels: Any, target: str | None = None) -> ChannelSet:
    """What every call makes of its `channels`. Call it yourself to see the names and the `notes`.

    Parameters
    ----------
    channels
        A `ChannelSet`, an ObsPy Stream or a pandas DataFrame with a time index; or one, a list or
        a dict of `Channel`, gwpy TimeSeries, ObsPy Trace or pandas Series.
    target : str, optional
        ObsPy traces are named by their component, such as "BHZ", as `read` names them. If
        `target` is a trace's whole id, they all keep their ids instead.

    Examples
    --------
    >>> import pandas as pd
    >>> times = pd.date_range("2020-01-01", periods=4, freq="100ms", tz="UTC")
    >>> crosstalk.as_channel_set(pd.DataFrame({"tilt": [1, 2, 3, 4]}, times)).info("tilt")
    ChannelInfo(name='tilt', rate=10.0, start=1261872018.0, length=4, unit='')
    """
    notes: list[str] = []
    if isinstance(channels, ChannelSet):
        found = channels
    elif _is(channels, "pandas", "DataFrame"):
        found = ChannelSet(frame_series(channels, notes), dict.fromkeys(notes))
    else:
        series, aliases = _converted(_members(channels), target, notes)
        found = ChannelSet(series, dict.fromkeys(notes), aliases=aliases)
    if not found:
        left_out = (note for note in notes if note.startswith("left out"))
        why = next(left_out, f"the {type(channels).__name__} is empty")
        raise CrosstalkError(f"there are no channels ({why}): give at least one series of numbers")
    return found


def _members(channels: Any) -> list[tuple[str | None, Any]]:
    """Each series, with the name that its container gives it."""
    if _is_series(channels):
        return [(None, channels)]
    if isinstance(channels, str | bytes | os.PathLike) or hasattr(channels, "readline"):
        raise CrosstalkError("channels must be series, not a file or its name: see read()")
    if not _is_container(channels):
        raise _refusal(channels, None)
    if isinstance(channels, Mapping):
        return [(str(name), series) for name, series in channels.items()]
    return [(None, series) for series in channels]


def _converted(
    members: list[tuple[str | None, Any]], target: str | None, notes: list[str]
) -> tuple[list[Series], dict[str, str]]:
    # Traces with one id are stretches of one channel, which takes the place of the first.
    places: list[Series | str] = []
    traces: dict[str, list[Any]] = {}
    for name, series in members:
        if not _is(series, "obspy", "Trace"):
            places.append(_as_series(series, name, notes))
        elif name:
            places += joined_traces(name, [series], notes)
        else:
            key = trace_id(series)
            places += [] if key in traces else [key]
            traces.setdefault(key, []).append(series)
    names = trace_names(traces, [p.info.name for p in places if not isinstance(p, str)])
    if target in list(traces):
        names = {key: key for key in traces}
    # An exclusion must not miss a trace for spelling it the other way.
    aliases = {n: key if n != key else key.rpartition(".")[2] for key, n in names.items()}
    found = [
        series
        for place in places
        for series in (
            joined_traces(names[place], traces[place], notes) if isinstance(place, str) else [place]
        )
    ]
    return found, aliases


def as_channel(series: Any) -> Channel:
    """One series, of any kind that `as_channel_set` takes. It needs no name."""
    if isinstance(series, Channel):
        return series
    if not _is_series(series):
        raise _refusal(series, None)
    name = str(getattr(series, "name", None) or getattr(series, "id", "series"))
    return as_channel_set({name: series})[name]


def _as_series(series: Any, name: str | None, notes: list[str]) -> Series:
    if isinstance(series, Channel):
        if name in (None, series.name):
            return series
        return Channel(str(name), series.samples, series.rate, series.start, series.unit)
    if not _is_series(series):
        raise _refusal(series, name)
    if _is(series, "pandas", "Series"):
        name = _named(series, name or series.name)
        for found in frame_series(series.to_frame(name), notes):
            return found
        raise CrosstalkError(
            f"the Series {name!r} does not hold numbers: convert it with pandas.to_numeric"
        )
    own = series.name or getattr(series, "channel", None)
    return gwpy_series(series, str(_named(series, name or own)), notes)


def _named(series: Any, name: Any) -> Any:
    if name is None or name == "":
        raise CrosstalkError(
            f"a {type(series).__name__} has no name: set its name, or give a dict of name: series"
        )
    return name


def _is_series(value: Any) -> bool:
    # Looked up statically, since gwpy's sample_rate raises if the times are not exactly even.
    like_gwpy = all(
        getattr_static(value, key, None) is not None for key in ("sample_rate", "t0", "value")
    )
    return (
        like_gwpy
        or isinstance(value, Channel)
        or _is(value, "pandas", "Series")
        or _is(value, "obspy", "Trace")
    )


def _is_container(value: Any) -> bool:
    """Arrays and tables can be iterated too, but what that gives would obscure the cause."""
    if _library(value) == "h5py" or isinstance(value, np.ndarray):
        return isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    return isinstance(value, Iterable) and _library(value) not in ("polars", "pyarrow", "xarray")


def _refusal(value: Any, name: str | None) -> CrosstalkError:
    library, kind = _library(value), type(value).__name__
    if value is None:
        what, remedy = "None", "give a Channel, or what read() returns"
    elif isinstance(value, str | os.PathLike):
        what, remedy = repr(str(value)[:80]), "if it names a file, see read()"
    elif _is(value, "gwpy", "FrequencySeries") or _is(value, "gwpy", "Spectrogram"):
        what, remedy = f"a gwpy {kind}", "give the time series that it came from"
    elif library in _BY_LIBRARY:
        what, remedy = f"this {library} {kind}", _BY_LIBRARY[library]
    elif isinstance(value, ChannelSet):
        what, remedy = "a ChannelSet within a container", "unpack it, as in [*channels.values()]"
    elif _is(value, "crosstalk", "Result"):
        what, remedy = "a Result", "give its cleaned, original or removed"
    else:
        what, remedy = f"this {kind}", "wrap the samples as Channel(name, samples, rate)"
    where = "" if name is None else f"{name!r}: "
    return CrosstalkError(f"{where}{what} is not a channel: {remedy}")


def _is(value: Any, library: str, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.partition(".")[0] == library
        for kind in type(value).__mro__
    )


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]
