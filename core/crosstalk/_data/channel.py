"""One evenly sampled series, and its description."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import CrosstalkError
from .._base.gpstime import utc_to_gps
from .._base.types import Floats, Span
from .instant import Instant, as_time, fine_enough

# Derived: a GPS time in float64 is good to 2.4e-7 s, so a boundary that near a sample is on it.
_TIME_ROUNDING = 5e-7
# Seismic metadata spell units in capitals. astropy would read PA as peta-amperes, and S as siemens.
_CAPITALS = re.compile(r"\b([A-Z]{2,}|[MS])\b")


@dataclass(frozen=True)
class ChannelInfo:
    """What is known about a channel without reading its samples.

    Attributes
    ----------
    name, unit : str
    rate : float
        Samples per second.
    start : float
        The time of the first sample, in GPS seconds where that is known.
    length : int
        The number of samples.
    """

    name: str
    rate: float
    start: float
    length: int
    unit: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", fine_enough(self.start, self.rate))

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.length / self.rate

    @property
    def end(self) -> float:
        """The time just after the last sample."""
        return self.start + self.duration

    def resolve(self, span: Span) -> Span:
        """A span or a gate, as a user gives it, on this channel's own time axis.

        Times count from the channel's start if they all lie between zero and that start, and
        the span then begins within the data. An infinite end stands for the channel's own.
        A datetime, or ObsPy's UTCDateTime, becomes GPS time; without a zone it is in UTC.
        Every call that takes a `span` or `gates` reads them so, against the target.

        Examples
        --------
        >>> info = ChannelInfo("x", rate=16, start=1000, length=16 * 64)
        >>> info.resolve((10, float("inf"))), info.resolve((1010, 1020))
        ((1010.0, 1064.0), (1010.0, 1020.0))
        """
        first, last = checked_span(span)
        if (first == -math.inf or 0 <= first < min(self.start, self.duration)) and (
            last == math.inf or 0 < last <= self.start
        ):
            first, last = first + self.start, last + self.start
        return (
            as_time(self.start) if first == -math.inf and self.start < last else first,
            as_time(self.end) if last == math.inf and self.end > first else last,
        )

    def indices(self, span: Span | None) -> tuple[int, int]:
        """The first sample at or after the span's start, and the first at or after its end."""
        if span is None:
            return 0, self.length
        first, last = map(self._index, span)
        return first, max(first, last)

    def _index(self, time: float) -> int:
        step = math.ulp(abs(self.start) + self.duration)
        rounding = max(2 * step, _TIME_ROUNDING if abs(self.start) > 1e6 else 0)
        if isinstance(self.start, Instant):
            if isinstance(time, Instant):
                rounding = 2 * math.ulp(self.duration)
            elif time in (self.start, self.end):  # a plain float can come no nearer to an end
                return self.length if time == self.end else 0
        slack = min(0.25, 1e-6 + rounding * self.rate)
        return math.ceil(min(max((time - self.start) * self.rate - slack, 0), self.length))


@dataclass(frozen=True, eq=False, init=False)
class Channel:
    """One evenly sampled series. Sample k was taken at ``start + k / rate``.

    Parameters
    ----------
    name : str
    samples : array_like
        One row of real numbers, kept as float64. NaN or a masked value marks a gap.
    rate : float
        Samples per second.
    start : float
        The time of the first sample, in GPS seconds where that is known.
    unit : str

    Examples
    --------
    >>> channel = Channel("X1:MIC", [0.0, 1.0, 0.0, -1.0], rate=2, start=100, unit="Pa")
    >>> channel.end, channel.crop((101, 102)).samples
    (102.0, array([ 0., -1.]))
    """

    name: str
    samples: Floats
    rate: float
    start: float
    unit: str

    def __init__(
        self, name: str, samples: ArrayLike, rate: float, start: float = 0.0, unit: str = ""
    ) -> None:
        fields = {
            "name": str(name),
            "samples": _as_samples(name, samples),
            "rate": _as_number(name, "rate", rate),
            "start": _as_number(name, "start", start),
            "unit": str(unit),
        }
        for field, value in fields.items():
            object.__setattr__(self, field, value)
        if self.rate <= 0:
            raise CrosstalkError(f"channel {name!r}: the rate must be above 0 Hz, not {rate}")
        object.__setattr__(self, "start", fine_enough(self.start, self.rate))

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def info(self) -> ChannelInfo:
        """Everything but the samples."""
        return ChannelInfo(self.name, self.rate, self.start, len(self), self.unit)

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.info.duration

    @property
    def end(self) -> float:
        """The time just after the last sample."""
        return self.info.end

    def crop(self, span: Span | None) -> "Channel":
        """The samples within `span`, on this channel's own time axis. Nothing is copied."""
        first, last = self.info.indices(span)
        start = self.start + first / self.rate
        return Channel(self.name, self.samples[first:last], self.rate, start, self.unit)

    def with_samples(self, samples: ArrayLike) -> "Channel":
        """A channel with this one's name, rate, start and unit."""
        return Channel(self.name, samples, self.rate, self.start, self.unit)

    def to_gwpy(self) -> Any:
        """Copy this channel into a gwpy time series.

        Returns
        -------
        gwpy.timeseries.TimeSeries
            The series has this channel's samples, name, rate, start and unit. A unit that gwpy
            cannot use or would misread, such as ``dB(mW)`` or ``M/S``, is kept as a plain label.

        Raises
        ------
        CrosstalkError
            If gwpy is not installed.

        Examples
        --------
        >>> channel = crosstalk.Channel("X1:MIC", np.zeros(64), rate=16, start=1e9, unit="Pa")
        >>> series = channel.to_gwpy()
        >>> print(series.name, series.sample_rate, series.t0, series.unit)
        X1:MIC 16.0 Hz 1000000000.0 s Pa
        """
        try:
            from astropy.units import Unit, UnrecognizedUnit
            from gwpy.timeseries import TimeSeries
        except ImportError as error:
            raise CrosstalkError(
                "to_gwpy needs gwpy, which cannot be imported: run pip install gwpy"
            ) from error
        described = {"name": self.name, "t0": self.start, "sample_rate": self.rate}
        try:
            if not _CAPITALS.search(self.unit):
                return TimeSeries(self.samples, unit=Unit(self.unit), **described)
        except (TypeError, ValueError):
            pass
        return TimeSeries(self.samples, unit=UnrecognizedUnit(self.unit), **described)


def checked_span(span: Span, kind: str = "span") -> Span:
    try:
        first, last = map(_seconds, span)
    except (TypeError, ValueError):
        first = last = math.nan
    if not first < last:
        raise CrosstalkError(f"a {kind} is a start and a later end, in seconds, not {span!r}")
    return first, last


def _seconds(time: Any) -> float:
    # ObsPy's time would pass for a number, but it counts Unix seconds.
    moment = time.datetime if type(time).__name__ == "UTCDateTime" else time
    return utc_to_gps(moment) if isinstance(moment, datetime) else as_time(moment)


def _as_samples(name: str, samples: ArrayLike) -> Floats:
    if np.iscomplexobj(samples):
        raise CrosstalkError(
            f"channel {name!r} is complex: give its real and imaginary parts apart"
        )
    try:
        if isinstance(samples, np.ma.MaskedArray):
            samples = np.ma.filled(samples.astype(np.float64), np.nan)
        array = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise CrosstalkError(f"channel {name!r} holds values that are not numbers") from error
    if array.ndim != 1:
        raise CrosstalkError(f"channel {name!r} has shape {array.shape}: give one row of samples")
    return array


def _as_number(name: str, field: str, value: float) -> float:
    try:
        number = as_time(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise CrosstalkError(
            f"channel {name!r}: the {field} must be a finite number, not {value!r}"
        )
    return number
