"""gwpy's time series as channels."""

import math
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats
from .channel import Channel
from .rates import roundest_rate
from .stretches import Series
from .timegrid import Times, stated_axis

# By judgement. A step such as 3 / 1024 s, with a numerator below this, was meant and not rounded.
_PLAIN_NUMERATOR = 16


def gwpy_series(series: Any, name: str, notes: list[str]) -> Series:
    try:
        times = _own_times(series)
        if times is None:
            rate, start = series.sample_rate.to("Hz").value, series.t0.to("s").value
        else:
            rate, start, seconds = 1.0, 0.0, times.to("s").value.astype(np.float64)
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise CrosstalkError(
            f"{name!r} has no sample rate and start in seconds: give it a sample_rate and a t0"
        ) from error
    channel = Channel(name, series.value, rate, start, str(series.unit or ""))
    if times is None:
        return channel
    if _is_repeated_step(seconds):
        return Channel(name, channel.samples, _rate(seconds), seconds[0], channel.unit)
    known = seconds[np.isfinite(seconds)]
    first, largest = float(known[0]) if len(known) else 0.0, np.abs(known).max(initial=0)
    precision = float(np.spacing(np.float32(largest) if times.dtype == np.float32 else largest))
    stated = Times(f"the times of {name!r}", seconds - first, first, precision=precision)
    remedy = "interpolate the series to even times, or give it a sample_rate and a t0"
    axis, remarks = stated_axis(stated, remedy)
    notes += [f"{name!r}: {remark}" for remark in remarks]
    return axis.series(name, channel.samples, channel.unit)


def _own_times(series: Any) -> Any:
    """The times that define the series, or None if a step defines it.

    gwpy takes the step of a series with times from the first two. Asking for `times` would
    create them, and so change the series.
    """
    times, step = getattr(series, "_xindex", None), getattr(series, "_dx", None)
    if times is None or len(times) < 2 or (step is not None and step != times[1] - times[0]):
        return None
    return times


def _is_repeated_step(seconds: Floats) -> bool:
    """Whether these are times as gwpy itself makes them, by repeating the first step."""
    step = seconds[1] - seconds[0]
    return step > 0 and np.array_equal(seconds, seconds[0] + np.arange(len(seconds)) * step)


def _rate(seconds: Floats) -> float:
    """At GPS times that step is rounded, so that a crop of 1000 Hz claims to be 1000.07 Hz."""
    step = float(seconds[1] - seconds[0])
    precision = math.ulp(seconds[1]) / 2 / step
    if precision < 1e-15 or step.as_integer_ratio()[0] < _PLAIN_NUMERATOR:
        return 1 / step
    return roundest_rate(1 / step, precision)
