"""A parsed table to channels: which column is the time, and which hold samples."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...._data.channel import ChannelInfo
from ...._data.labels import is_frequency, is_index, is_time, is_time_unit, words
from ...._data.rates import rate_of_step
from ...._data.timegrid import TimeAxis, Times, is_even
from ...record import TIME_HEADING, column_headings
from ..file import File, Series
from ..options import NO_TIME_COLUMN
from ..timing import find_axis, numeric_times
from .cells import to_number
from .clock import column_times, could_be_time, counts_rows, merge_date_and_clock
from .layout import Kind
from .preamble import Preamble, parse_preamble
from .table import Column, Table

# By judgement: the share of a column's cells that may be spoilt before the file is refused.
_MOST_UNREADABLE = 0.2


def table_series(file: File, table: Table) -> list[Series]:
    said = parse_preamble(file, table.preamble)
    _name_columns(file, table.columns)
    if said.exported and (edited := _edited_export(file, table, said.exported)):
        return edited
    columns = merge_date_and_clock(usable_columns(file, table.columns))
    if not columns or len(columns[0].values) < 2:
        raise file.no_series("it holds fewer than two rows of numbers: give a table of samples")
    clocks = _time_columns(file, table, said, columns)
    counters = [
        column
        for column in columns[:3] + columns[-1:]
        if not _among(column, clocks) and is_index(column.heading) and counts_rows(column)
    ][:1]
    file.note_skipped([c.name for c in counters if c.heading], "it only numbers the rows")
    dates = [c for c in columns if c.kind is Kind.DATE and not _among(c, clocks)]
    file.note_skipped([column.name for column in dates], "dates are not samples")
    data = [column for column in columns if not _among(column, clocks + counters + dates)]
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


def usable_columns(file: File, columns: list[Column]) -> list[Column]:
    """The columns of numbers or dates. The others, and spoilt cells, are noted."""
    usable, wordy, empty = [], [], []
    for column in columns:
        values = column.values[:, 2] if column.values.ndim == 2 else column.values
        count = np.count_nonzero(np.isfinite(values))
        if column.kind is Kind.TEXT or (column.unreadable and column.kind is Kind.EMPTY):
            wordy.append(column.name)
        elif not count or (column.kind is Kind.EMPTY and not column.heading and count < 30):
            empty += [column.name] if column.heading or count else []
        elif column.unreadable > max(1, _MOST_UNREADABLE * len(values)):
            raise file.error(
                f"{column.unreadable:,} cells of {column.name!r} cannot be read, such as "
                f"{column.example}: write them as plain numbers, or see --decimal"
            )
        else:
            if column.unreadable:
                file.note(
                    f"{column.unreadable:,} cells of {column.name!r} cannot be read and count "
                    f"as missing, such as {column.example}"
                )
            if (infinite := np.isinf(column.values)).any():
                file.note(f"infinite values in {column.name!r} count as missing")
                column.values[infinite] = np.nan
            usable.append(column)
    file.note_skipped(wordy, "text, not numbers")
    file.note_skipped(empty, "no values")
    return usable


def _among(column: Column, columns: list[Column]) -> bool:
    return any(column is other for other in columns)


def _name_columns(file: File, columns: list[Column]) -> None:
    counts = Counter(column.name for column in columns)
    taken: Counter[str] = Counter()
    for number, column in enumerate(columns, 1):
        if not column.heading:
            column.name = f"column {number}" if len(columns) > 1 else file.stem
        elif counts[column.name] > 1 and not is_time(column.name):
            column.name = column.heading  # "acc (x)" and "acc (y)"
        taken[column.name] += 1
        if taken[column.name] > 1:
            column.name += f" #{taken[column.name]}"


def _edited_export(file: File, table: Table, written: list[ChannelInfo]) -> list[Series]:
    """One of our own exports that was saved again: as it was written, where it still agrees."""
    clock = next((c for c in table.columns if c.heading.lower() == TIME_HEADING), None)
    if clock is None and len(table.columns) == len(written) + 1 == 2:
        clock = table.columns[0]
    if clock is None or clock.kind is not Kind.NUMBER:
        return []
    headings = [heading.strip() for heading in column_headings(written)]
    known = {h.removeprefix("'"): info for h, info in zip(headings, written, strict=True)}
    known |= dict(zip(headings, written, strict=True))
    data, others = [], []
    for column in table.columns:
        info = None if column is clock else known.pop(column.heading, None)
        if info:
            column.name, column.unit = info.name, info.unit
        # In our own columns, infinity and a whole column of NaN are samples like any others.
        if info and column.kind in (Kind.NUMBER, Kind.EMPTY) and not column.unreadable:
            data.append(column)
        elif column is not clock and not (not column.heading and counts_rows(column)):
            others.append(column)
    data += [column for column in usable_columns(file, others) if column.kind is not Kind.DATE]
    data = [column for column in table.columns if _among(column, data)]
    rate, start, length = written[0].rate, written[0].start, written[0].length
    if np.array_equal(clock.values, start + np.arange(len(clock.values)) / rate):
        axis = TimeAxis(rate, start)
    else:
        times = numeric_times(file, "GPS time", "s", clock.values, table.preview)
        axis = find_axis(file, _without_repeats(file, times, data), table.preview, rate)
    if len(clock.values) < length:
        file.note(f"it is truncated or edited: {len(clock.values):,} of {length:,} rows are left")
    return [axis.series(column.name, column.values, column.unit) for column in data]


def _time_columns(file: File, table: Table, said: Preamble, columns: list[Column]) -> list[Column]:
    if (answer := file.options.time_column) is not None:
        if answer.lower() == NO_TIME_COLUMN:
            return []
        for column in columns:
            if answer.lower() in (column.name.lower(), column.heading.lower()):
                return [column]
        for number, column in enumerate(table.columns, 1):
            if answer == str(number) and _among(column, columns):
                return [column]
        file.note(f"it has no column {answer!r} to take the time from")
    named = [column for column in columns if _is_named_time(column, column is columns[0])]
    if named:
        return [column for column in named if column.heading != "T"] or named
    if is_frequency(columns[0].name, columns[0].unit) and _rises(columns[0]):
        raise file.only_spectra()
    even = [c for c in columns[:2] + columns[2:][-1:] if could_be_time(c) and not counts_rows(c)]
    if len(columns) > 1 and even and (not even[0].heading or even[0].heading.isdigit()):
        file.note(f"{even[0].name!r} rises evenly and was read as the time (see --time-column)")
        return even[:1]
    if len(columns) > 1 and even and file.options.rate is None and not said.rate:
        raise _which_time(file, table, even)
    return []


def _is_named_time(column: Column, first: bool) -> bool:
    if column.kind is Kind.DATE:
        return True
    if is_time(column.name) and words(column.name).split()[0] != "t":
        plainly = first and words(column.name) in ("time", "timestamp")
        return plainly or _rises(column) or is_even(np.sort(column.values))
    # T is as often a temperature, and seconds may be the unit of a delay.
    if is_time_unit(column.unit) or (is_time(column.name) and not column.unit):
        return _rises(column) and (column.name[0] != "T" or is_even(column.values))
    return False


def _rises(column: Column) -> bool:
    """Or falls, as in logs that put the newest first."""
    steps = np.diff(column.values[np.isfinite(column.values)])
    return bool(steps.any() and min(np.mean(steps < 0), np.mean(steps > 0)) < 0.02)


def _which_time(file: File, table: Table, candidates: list[Column]) -> Exception:
    choices = [(column.name, column.name) for column in candidates]
    choices.append((NO_TIME_COLUMN, "None of them"))
    return file.ask("time_column", "Which column is the time?", table.preview, choices)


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
    candidates = [column_times(file, clock, table.preview) for clock in clocks]
    times = candidates[0] if len(clocks) == 1 else _best_times(file, table, clocks, candidates)
    times = _without_repeats(file, times, data)
    labels = [column.name for column in table.columns if column.alternates]
    if labels and np.mean(np.diff(times.seconds) == 0) > 0.4:
        raise file.error(
            f"it has a row for each time and each {labels[0]!r}: "
            "give every channel a column of its own"
        )
    axis = find_axis(file, times, table.preview, said.rate)
    if times.absolute:
        return axis
    return replace(axis, start=axis.start + _start(file, said))


def _best_times(file: File, table: Table, clocks: list[Column], candidates: list[Times]) -> Times:
    """Of columns that tell the same time, the finest, on the absolute scale of any."""
    finest = max(candidates, key=lambda times: (len(np.unique(times.seconds)), times.unit_known))
    for times in candidates:
        resolution = 2 * np.nanmax(np.abs(np.diff(times.seconds)))
        difference = times.seconds - finest.seconds
        if not np.nanmax(difference) - np.nanmin(difference) <= resolution:
            raise _which_time(file, table, clocks)
    file.note_skipped([t.label for t in candidates if t is not finest], "the same time again")
    dated = next((times for times in candidates if times.absolute), finest)
    if finest.absolute or dated is finest:
        return finest
    row = np.flatnonzero(np.isfinite(dated.seconds + finest.seconds))[0]
    origin = dated.origin + dated.seconds[row] - finest.seconds[row]
    return replace(finest, origin=origin, absolute=True, unit_known=True)


def _without_repeats(file: File, times: Times, data: list[Column]) -> Times:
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
        file.note("its start names no time zone and was read as UTC")
    return said.start
