"""The columns of a pandas DataFrame with a time index as channels."""

from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.gpstime import unix_to_gps
from .._base.types import Floats, Integers
from .._base.wording import listed
from .epochs import (
    EARLIEST_GPS,
    could_be_ticks,
    counted_times,
    implied_unit,
    in_single_precision,
    is_impossible,
    names_unix,
    on_gps_scale,
    seems_unix,
)
from .labels import is_frequency, split_unit, time_unit, words
from .long_tables import descriptive, split_rows
from .stretches import Series
from .tags import Tag, in_one_unit, numeric_tag, unit_tags
from .timegrid import Times, stated_axis

_SET_INDEX = "make the times its index with set_index, or use Channel(name, samples, rate)"
_NUMBERS = {"floating", "integer", "mixed-integer-float", "decimal", "boolean"}
_CALENDARS = {"mjd", "jd", "date", "datenum"}
_OTHER_UNITS = {"ps", "fs", "samples", "week", "weeks", "month", "months", "year", "years", "yr"}


def frame_series(frame: Any, notes: list[str]) -> list[Series]:
    if frame.empty:
        raise CrosstalkError("the DataFrame or Series is empty: give one that holds samples")
    times = _index_times(frame.index, notes)
    columns = [(_name(label), _numbers(label, column)) for label, column in frame.items()]
    usable = [(name, values) for name, values in columns if values is not None]
    tags = [
        tag
        for (name, values), (_, column) in zip(columns, frame.items(), strict=True)
        if (tag := _text_tag(name, column) if values is None else numeric_tag(name, values))
    ]
    split = split_rows(times.seconds, tags, dict(usable), notes) if tags and usable else None
    labelling = descriptive(split, tags, dict(usable)) if split else []
    usable = [(name, values) for name, values in usable if name not in labelling]
    units = unit_tags(tags, [name for name, _ in columns], [name for name, _ in usable])
    used = {tag.heading for tag in [*units.values(), *(split.tags if split else [])]}
    if wordy := [repr(name) for name, values in columns if values is None and name not in used]:
        notes.append(f"left out {listed(wordy, 5, ', ')}: not numbers")
    if split is None:
        rows = np.arange(len(frame))
        wide = [(name, *_with_unit(name, values, units.get(name), rows)) for name, values in usable]
        return _series(frame.index, wide, notes)
    notes.append(
        f"the rows were split into channels by {listed([repr(t.heading) for t in split.tags], 5)}"
    )
    found = []
    for label, rows in split.rows.items():
        own = [
            (
                split.channel_name(label, name, dict(usable)),
                *_with_unit(label, values[rows], units.get(name), rows),
            )
            for name, values in usable
            if np.isfinite(values[rows]).any()
        ]
        try:
            found += _series(frame.index[rows], own, notes) if own else []
        except CrosstalkError as error:
            raise CrosstalkError(f"in the rows of {label!r}, {error}") from error
    return found


def _with_unit(name: str, values: Floats, tag: Tag | None, rows: Integers) -> tuple[Floats, str]:
    return in_one_unit(name, values, tag, rows) if tag else (values, "")


def _series(index: Any, columns: list[tuple[str, Floats, str]], notes: list[str]) -> list[Series]:
    if (repeats := _repeats(index, [values for _, values, _ in columns])).any():
        notes.append(f"left out {np.count_nonzero(repeats):,} rows that repeat another")
        index = index[~repeats]
        columns = [(name, values[~repeats], unit) for name, values, unit in columns]
    remedy = "resample the rows to even times, or use Channel(name, samples, rate)"
    axis, remarks = stated_axis(_index_times(index, notes), remedy)
    notes += remarks
    return [axis.series(*column) for column in columns]


def _text_tag(name: str, column: Any) -> Tag | None:
    if column.dtype.kind in "mM":
        return None
    try:
        codes, labels = column.factorize(use_na_sentinel=False)
    except TypeError:  # Lists and the like label nothing.
        return None
    texts = ["" if gap else str(label) for label, gap in zip(labels, labels.isna(), strict=True)]
    return Tag(name, codes, texts)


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
    ticks = could_be_ticks(numbers, bool(key))
    if not key and (key := implied_unit(said, first)):
        notes.append(f"the index names no unit and was read as {key}")
    times = counted_times("the times of the index", numbers, first, key)
    if index.dtype.kind == "f" and index.dtype.itemsize < 8:
        times = in_single_precision(times)
    if ticks and is_impossible(times, scale_named):
        raise CrosstalkError(
            f"the index begins at {first:.6g}, which is no date that a recording could have: "
            "if it counts a clock's ticks, divide it by the clock's rate"
        )
    if "gps" in said or (times.origin < EARLIEST_GPS):
        return times
    unix = names_unix(said) or seems_unix(said, times.origin)
    if not names_unix(said):
        taken, other = ("Unix", "gps") if unix else ("GPS", "unix")
        notes.append(f"the index was read as {taken} time (if it is not, name it {other!r})")
    return on_gps_scale(times, float(unix_to_gps(times.origin))) if unix else times
