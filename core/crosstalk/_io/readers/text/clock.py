"""The times in a table's column of dates, clock times or numbers."""

import re
from dataclasses import replace

import numpy as np

from ...._data.epochs import EARLIEST_GPS, in_single_precision
from ...._data.labels import words
from ...._data.timegrid import Times, is_even
from ..file import File
from ..timing import numeric_times
from .columns import Column
from .dates import HAS_CLOCK, HAS_DATE, HAS_ZONE, NO_HOUR
from .layout import Kind
from .zones import QUARTER_HOUR, Zone, find_zone, from_local


def column_times(file: File, column: Column, preview: str, zone: Zone | None = None) -> Times:
    """`zone` is the one that the preamble states, which the column's own overrules."""
    own = heading_zone(column)
    zone = own if own and (own.rules or not zone) else zone
    if column.kind is not Kind.DATE:
        return _counted_times(file, column, preview, zone)
    day_first, month_first, seconds, _ = column.values.T
    flags = stamp_flags(column)
    if not np.array_equal(day_first, month_first, equal_nan=True):
        # Settled for good, since a part of the rows might not show which it is.
        chosen = day_first if _is_day_first(file, column, preview) else month_first
        column.values[:, :2] = chosen.copy()[:, None]
    minutes = column.values[:, 0]
    if flags & HAS_DATE and not flags & HAS_ZONE:
        if remark := zone.remark if zone else "its dates name no time zone and were read as UTC":
            file.note(remark)
        if zone and zone.rules:
            minutes = from_local(minutes, seconds, zone.rules)
    if np.count_nonzero(known := np.isfinite(minutes)) < 2:
        raise file.error(f"{column.name!r} holds fewer than two valid dates: check --day-first")
    origin = float(minutes[known][0])
    elapsed = minutes - origin + seconds
    if not flags & HAS_DATE:  # A clock starts again each day, or each hour if it shows none.
        period = 3600 if flags & NO_HOUR else 86400
        elapsed[known] = np.unwrap(elapsed[known], period=period)
    return Times(column.name, elapsed, origin, bool(flags & HAS_DATE), precision=2e-11)


def _counted_times(file: File, column: Column, preview: str, zone: Zone | None) -> Times:
    times = numeric_times(file, column.name, column.unit, column.values, preview)
    # Counts of seconds know no zone, but a spreadsheet's count of days follows the wall clock.
    days = times.absolute and np.nanmax(column.values) < EARLIEST_GPS / 100
    if days and zone and zone.remark and not re.search("mjd|gps", words(column.name)):
        file.note(zone.remark)
        if zone.rules:
            local = times.origin + times.seconds
            ahead = local - from_local(local, np.zeros(len(local)), zone.rules)
            ahead = np.round(ahead / QUARTER_HOUR) * QUARTER_HOUR
            times = replace(times, seconds=times.seconds - ahead)
    return in_single_precision(times) if column.single_precision else times


def heading_zone(column: Column) -> Zone | None:
    return find_zone(f"{column.heading} {column.unit}")


def apply_zone_column(columns: list[Column], texts: list[Column]) -> list[Column]:
    """Give the dates the zone that a column of `texts` names for each row, and return that."""
    dates = [c for c in columns if stamp_flags(c) & (HAS_DATE | HAS_ZONE) == HAS_DATE]
    for text in texts if len(dates) == 1 else []:
        if not re.search(r"\b(tz|zone|timezone)\b", words(text.name)):
            continue
        rules = [zone.rules for zone in map(find_zone, text.labels) if zone and zone.rules]
        if len(rules) == len(text.labels):
            stamps = dates[0].values
            for code, own in enumerate(rules):
                rows = text.values == code
                for reading in (0, 1):
                    stamps[rows, reading] = from_local(stamps[rows, reading], stamps[rows, 2], own)
            stamps[:, 3] += HAS_ZONE
            return [text]
    return []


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
    if heading_zone(date) and not heading_zone(clock):
        clock.unit = f"{date.heading} {date.unit}"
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


def rises(column: Column) -> bool:
    """Or falls, as in logs that put the newest first."""
    steps = np.diff(column.values[np.isfinite(column.values)])
    return bool(steps.any() and min(np.mean(steps < 0), np.mean(steps > 0)) < 0.02)


def could_be_time(column: Column) -> bool:
    return column.kind is Kind.DATE or is_even(column.values)
