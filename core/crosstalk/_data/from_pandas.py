"""The columns of a pandas DataFrame with a time index as channels."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.gpstime import unix_to_gps
from .._base.types import Floats
from .._base.wording import listed
from .epochs import EARLIEST_GPS, counted_times, implied_unit, names_unix, on_gps_scale, seems_unix
from .labels import is_frequency, split_unit, time_unit, words
from .stretches import Series
from .timegrid import Times, stated_axis

_SET_INDEX = "make the times its index with set_index, or use Channel(name, samples, rate)"
_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean"}
_CALENDARS = {"mjd", "jd", "date", "datenum"}
_OTHER_UNITS = {"ps", "fs", "samples", "week", "weeks", "month", "months", "year", "years", "yr"}
_SINGLE_TO_DOUBLE = 2**29  # fixed by IEEE 754: float32 has 29 bits fewer than float64


def frame_series(frame: Any, notes: list[str]) -> list[Series]:
    if frame.empty:
        raise CrosstalkError("the DataFrame or Series is empty: give one that holds samples")
    times = _index_times(frame.index, notes)
    columns = [(_name(label), _numbers(label, column)) for label, column in frame.items()]
    if wordy := [repr(name) for name, values in columns if values is None]:
        notes.append(f"left out {listed(wordy, 5, ', ')}: not numbers")
    usable = [(name, values) for name, values in columns if values is not None]
    if (repeats := _repeats(frame.index, [values for _, values in usable])).any():
        notes.append(f"left out {np.count_nonzero(repeats):,} rows that repeat another")
        times = _index_times(frame.index[~repeats], notes)
        usable = [(name, values[~repeats]) for name, values in usable]
    remedy = "resample the rows to even times, or use Channel(name, samples, rate)"
    axis, remarks = stated_axis(times, remedy)
    notes += remarks
    return [axis.series(name, values, "") for name, values in usable]


def _name(label: Any) -> str:
    return "/".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _numbers(label: Any, column: Any) -> Floats | None:
    from pandas.api.types import infer_dtype

    kind = infer_dtype(column)
    if kind == "complex":
        raise CrosstalkError(
            f"channel {_name(label)!r} is complex: give its real and imaginary parts apart"
        )
    if kind not in _NUMBERS:
        return None
    if column.dtype == object:
        column = column.where(column.notna(), np.nan)
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def _repeats(index: Any, columns: list[Floats]) -> np.ndarray:
    """The rows that were given before, as when overlapping frames are concatenated."""
    repeats = np.zeros(len(index), dtype=bool)
    if index.is_unique:
        return repeats
    codes = index.factorize()[0]
    _, firsts, which = np.unique(codes, return_index=True, return_inverse=True)
    earlier = firsts[which]
    repeats = (earlier != np.arange(len(index))) & (codes >= 0)
    for values in columns:
        ours, theirs = values[repeats], values[earlier[repeats]]
        differing = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        if differing.any():
            raise CrosstalkError(
                f"the index holds {index[repeats][differing][0]} twice, with different values: "
                "give each time one row, and each channel a column of its own"
            )
    return repeats


def _index_times(index: Any, notes: list[str]) -> Times:
    kind = type(index).__name__
    if kind == "DatetimeIndex" and (index.freqstr or "").lstrip("0123456789")[:1] in (
        "M",
        "Q",
        "Y",
    ):
        index, kind = index.to_period("M"), "PeriodIndex"  # months are uneven, as dates too
    if kind == "PeriodIndex":
        periods = index.dropna()
        if ((periods + 1).to_timestamp() - periods.to_timestamp()).nunique() > 1:
            raise CrosstalkError(
                f"the index's periods ({index.freqstr}) differ in length: "
                "resample the rows to even times, or use Channel(name, samples, rate)"
            )
        index = index.to_timestamp()
    if index.dtype.kind in "mM":
        return _clock_times(index, notes)
    if index.dtype.kind in "fiu":
        return _counted_times(index, notes)
    if kind == "MultiIndex":
        raise CrosstalkError("the index has several levels: unstack all of them but the time")
    raise CrosstalkError(
        f"the index holds {index.inferred_type} values, not times: "
        f"convert it with pandas.to_datetime, or {_SET_INDEX}"
    )


def _clock_times(index: Any, notes: list[str]) -> Times:
    from pandas import DatetimeIndex, TimedeltaIndex

    dated = index.dtype.kind == "M"
    index = DatetimeIndex(index) if dated else TimedeltaIndex(index)
    known = ~index.isna()
    # Whole seconds and their parts stay apart, since float64 cannot hold a date to a nanosecond.
    per_second = int(np.timedelta64(1, "s") / np.timedelta64(1, index.unit))
    whole, parts = np.divmod(index.asi8[known], per_second)
    if dated:
        whole = unix_to_gps(whole)
        if index.tz is None:
            notes.append("the index names no time zone and was read as UTC")
    seconds, origin = np.full(len(index), np.nan), 0.0
    if known.any():
        first = np.argmin(index.asi8[known])
        seconds[known] = (whole - whole[first]) + (parts - parts[first]) / per_second
        origin = float(whole[first] + parts[first] / per_second)
    return Times("the times of the index", seconds, origin, dated)


def _counted_times(index: Any, notes: list[str]) -> Times:
    label = "" if index.name is None else str(index.name)
    (name, unit), said = split_unit(label), words(label)
    key = time_unit(unit) if unit else time_unit(name)
    scale_named = "gps" in said or names_unix(said) or "epoch" in said
    # Whole numbers usually count rows, and pandas may keep even times as a RangeIndex too.
    if index.dtype.kind != "f" and not (key or scale_named):
        raise CrosstalkError(
            f"the index ({type(index).__name__} of {index.dtype}) numbers the rows and gives no "
            f"times: {_SET_INDEX}; if it counts seconds, name it 'time [s]'"
        )
    if is_frequency(name, unit):
        raise CrosstalkError(f"the index {label!r} holds frequencies: give the time series")
    if (unit and not (key or scale_named)) or (_CALENDARS | _OTHER_UNITS) & set(said.split()):
        raise CrosstalkError(
            f"the index {label!r} is in no unit from ns to days: "
            "convert it to seconds, or to dates with pandas.to_datetime"
        )
    numbers = index.to_numpy(dtype=np.float64, na_value=np.nan)
    if not np.isfinite(numbers).any():
        return Times("the times of the index", numbers)
    first = float(numbers[np.isfinite(numbers)].min())
    if not key and (key := implied_unit(said, first)):
        notes.append(f"the index names no unit and was read as {key}")
    times = counted_times("the times of the index", numbers, first, key)
    if index.dtype.kind == "f" and index.dtype.itemsize < 8:
        times = replace(times, precision=times.precision * _SINGLE_TO_DOUBLE)
    if "gps" in said or (times.origin < EARLIEST_GPS):
        return times
    unix = names_unix(said) or seems_unix(said, times.origin)
    if not names_unix(said):
        taken, other = ("Unix", "gps") if unix else ("GPS", "unix")
        notes.append(f"the index was read as {taken} time (if it is not, name it {other!r})")
    return on_gps_scale(times, float(unix_to_gps(times.origin))) if unix else times
