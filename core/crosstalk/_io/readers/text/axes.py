"""The rate and the start of a table's rows, from its time columns or from its preamble."""

from dataclasses import replace

import numpy as np

from ...._data.labels import is_index
from ...._data.rates import rate_of_step
from ...._data.timegrid import TimeAxis, Times, is_even
from ..file import File, Series
from ..timing import find_axis
from .cells import to_number
from .clock import column_times, counts_rows, heading_zone, stamp_flags
from .columns import Column, Table
from .dates import HAS_ZONE
from .layout import Kind
from .preamble import Preamble
from .time_columns import which_time


def timed_series(
    file: File, table: Table, said: Preamble, columns: list[Column], clocks: list[Column]
) -> list[Series]:
    """A channel for each of `columns` that is neither one of the `clocks` nor a counter."""
    data, counters = sample_columns(file, columns, clocks)
    if not data:
        raise file.no_series("it has a time column and nothing else: export the channels too")
    if not clocks:
        axis = _axis_without_times(file, table, said, counters)
        return [axis.series(column.name, column.values, column.unit) for column in data]
    found = []
    for own_clocks, own_data in _groups(columns, clocks, data):
        axis = _axis_of_times(file, table, said, own_clocks, own_data)
        found += [axis.series(column.name, column.values, column.unit) for column in own_data]
    return found


def sample_columns(
    file: File, columns: list[Column], clocks: list[Column]
) -> tuple[list[Column], list[Column]]:
    """The columns of samples, and the one that numbers the rows, if any does."""
    counters = [
        column
        for column in columns[:3] + columns[-1:]
        if column not in clocks and is_index(column.heading) and counts_rows(column)
    ][:1]
    file.note_skipped([c.name for c in counters if c.heading], "it only numbers the rows")
    dates = [c for c in columns if c.kind is Kind.DATE and c not in clocks]
    file.note_skipped([column.name for column in dates], "dates are not samples")
    left_out = set(clocks + counters + dates)
    return [column for column in columns if column not in left_out], counters


def _groups(
    columns: list[Column], clocks: list[Column], data: list[Column]
) -> list[tuple[list[Column], list[Column]]]:
    """In time, a, time, b each time column serves the columns after it."""
    groups: list[tuple[list[Column], list[Column]]] = []
    clock_ids, data_ids = set(map(id, clocks)), set(map(id, data))
    for column in columns:
        if id(column) in clock_ids:
            if not groups or groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].append(column)
        elif id(column) in data_ids:
            if not groups:
                return [(clocks, data)]
            groups[-1][1].append(column)
    return groups if groups[-1][1] else [(clocks, data)]


def _axis_of_times(
    file: File, table: Table, said: Preamble, clocks: list[Column], data: list[Column]
) -> TimeAxis:
    clocks = sorted(clocks, key=lambda clock: not _names_zone(clock))
    candidates = [column_times(file, clock, table.preview, said.zone) for clock in clocks]
    times = candidates[0] if len(clocks) == 1 else _best_times(file, table, clocks, candidates)
    times = without_repeats(file, times, data)
    axis = find_axis(file, times, table.preview, said.rate, said.rate_is_firm)
    if times.absolute:
        return axis
    return replace(axis, start=axis.start + _start(file, said))


def _names_zone(clock: Column) -> bool:
    zone = heading_zone(clock) if clock.kind is Kind.DATE else None
    return bool(stamp_flags(clock) & HAS_ZONE or (zone and zone.rules))


def _best_times(file: File, table: Table, clocks: list[Column], candidates: list[Times]) -> Times:
    """Of columns that tell the same time, the finest, on the absolute scale of any."""
    finest = max(candidates, key=lambda times: (len(np.unique(times.seconds)), times.unit_known))
    for times in candidates:
        resolution = 2 * np.nanmax(np.abs(np.diff(times.seconds)))
        difference = times.seconds - finest.seconds
        if not np.nanmax(difference) - np.nanmin(difference) <= resolution:
            raise which_time(file, table, clocks)
    file.note_skipped([t.label for t in candidates if t is not finest], "the same time again")
    dated = next((times for times in candidates if times.absolute), finest)
    if finest.absolute or dated is finest:
        return finest
    row = np.flatnonzero(np.isfinite(dated.seconds + finest.seconds))[0]
    origin = dated.origin + dated.seconds[row] - finest.seconds[row]
    return replace(finest, origin=origin, absolute=True, unit_known=True)


def without_repeats(file: File, times: Times, data: list[Column]) -> Times:
    """A row pasted twice is dropped, unless equal times are the rule, as when they are coarse."""
    repeats = np.concatenate([[False], np.diff(times.seconds) == 0])
    tied = np.count_nonzero(repeats)
    for column in data if tied else []:
        now, before = column.values[1:], column.values[:-1]
        repeats[1:] &= (now == before) | (np.isnan(now) & np.isnan(before))
    if not tied or np.count_nonzero(repeats) < tied or tied > max(1, len(repeats) // 20):
        return times
    file.note(f"left out {tied:,} rows that repeat the row before")
    for column in data:
        column.values = column.values[~repeats]
    return replace(times, seconds=times.seconds[~repeats])


def _axis_without_times(
    file: File, table: Table, said: Preamble, counters: list[Column]
) -> TimeAxis:
    start, rate = _start(file, said), said.rate
    if step := to_number(table.extras.get("increment", "0"), "."):
        rate = rate_of_step(step)
        start += to_number(table.extras.get("start", "0"), ".") or 0.0
        start += float(counters[0].values[0]) * step if counters else 0.0
    if rate and file.options.rate not in (None, rate):
        file.note(f"it states {rate:.10g} Hz, which was used instead of the rate given")
    rate = rate or file.given_rate(table.preview, "The table has no time column and no rate.")
    if counters and is_even(numbers := counters[0].values) and np.ptp(numbers) >= len(numbers):
        file.note(f"rows that {counters[0].name!r} skips were left as gaps")
        return TimeAxis(rate, start, None, (numbers - numbers[0]).astype(np.int64))
    if table.blank_rows and not counters:
        file.note(f"{table.blank_rows:,} empty rows were skipped (write NaN for missing samples)")
    return TimeAxis(rate, start)


def _start(file: File, said: Preamble) -> float:
    if said.start is None:
        return file.default_start
    if said.zoneless:
        file.note(
            said.zone.remark if said.zone else "its start names no time zone and was read as UTC"
        )
    return said.start
