"""The times in a table's column of dates, clock times or numbers."""

import numpy as np

from ...._data.timegrid import Times, is_even
from ..file import File
from ..timing import numeric_times
from .dates import HAS_CLOCK, HAS_DATE, HAS_ZONE, NO_HOUR
from .layout import Kind
from .table import Column


def column_times(file: File, column: Column, preview: str) -> Times:
    if column.kind is not Kind.DATE:
        return numeric_times(file, column.name, column.unit, column.values, preview)
    day_first, month_first, seconds, _ = column.values.T
    flags = stamp_flags(column)
    minutes = day_first
    if not np.array_equal(day_first, month_first, equal_nan=True):
        minutes = day_first if _is_day_first(file, column, preview) else month_first
    if np.count_nonzero(known := np.isfinite(minutes)) < 2:
        raise file.error(f"{column.name!r} holds fewer than two valid dates: check --day-first")
    origin = float(minutes[known][0])
    elapsed = minutes - origin + seconds
    if not flags & HAS_DATE:  # A clock starts again each day, or each hour if it shows none.
        period = 3600 if flags & NO_HOUR else 86400
        elapsed[known] = np.unwrap(elapsed[known], period=period)
    elif not flags & HAS_ZONE and "utc" not in (column.heading + column.unit).lower():
        file.note("its dates name no time zone and were read as UTC")
    return Times(column.name, elapsed, origin, bool(flags & HAS_DATE), precision=2e-11)


def stamp_flags(column: Column) -> int:
    if column.kind is not Kind.DATE:
        return 0
    return int(np.bitwise_or.reduce(column.values[:, 3].astype(np.int64)))


def merge_date_and_clock(columns: list[Column]) -> list[Column]:
    """The columns, with a column of dates added into a column of clock times."""
    parts = {stamp_flags(column) & (HAS_DATE | HAS_CLOCK): column for column in reversed(columns)}
    if HAS_DATE not in parts or HAS_CLOCK not in parts:
        return columns
    date, clock = parts[HAS_DATE], parts[HAS_CLOCK]
    clock.values = clock.values + date.values
    return [column for column in columns if column is not date]


def _is_day_first(file: File, column: Column, preview: str) -> bool:
    day_first, month_first, seconds, _ = column.values.T
    valid = [np.count_nonzero(np.isfinite(minutes)) for minutes in (day_first, month_first)]
    if valid[0] != valid[1]:
        return bool(valid[0] > valid[1])
    if file.options.day_first is not None:
        return file.options.day_first
    # Across midnight, the wrong reading jumps by a month.
    known = np.isfinite(day_first + month_first)
    jumps = [np.abs(np.diff((m + seconds)[known])).max(initial=0) for m in (day_first, month_first)]
    if min(jumps) <= 86401 and max(jumps) > 20 * 86400:
        return bool(jumps[0] < jumps[1])
    choices = [("yes", "Day first: 01/02 is 1 February"), ("no", "Month first: 01/02 is 2 January")]
    question = f"Do the dates in {column.name!r} give the day before the month?"
    raise file.ask("day_first", question, preview, choices)


def counts_rows(column: Column) -> bool:
    """Whether the column is 0, 1, 2... or 1, 2, 3..., perhaps with some missing."""
    values = column.values
    if column.kind is Kind.DATE or len(values) < 2 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    whole = np.array_equal(values, values.round())
    return bool(whole and values[0] < 1e8 and np.median(steps) == 1 and steps.min() >= 1)


def could_be_time(column: Column) -> bool:
    return column.kind is Kind.DATE or is_even(column.values)
