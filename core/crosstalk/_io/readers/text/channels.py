"""A parsed table to channels."""

from collections import Counter

import numpy as np

from ...._data.channel import ChannelInfo
from ...._data.labels import is_time
from ...._data.timegrid import TimeAxis
from ...record import TIME_HEADING, column_headings
from ..file import File, Series
from ..timing import find_axis, numeric_times
from .axes import timed_series, without_repeats
from .clock import apply_zone_column, counts_rows, merge_date_and_clock
from .columns import Column, Table
from .fill_values import leave_gaps
from .layout import Kind
from .long import table_tags, tagged_series
from .preamble import parse_preamble
from .time_columns import time_columns

# By judgement: the share of a column's cells that may be spoilt before the file is refused.
_MOST_UNREADABLE = 0.2


def table_series(file: File, table: Table) -> list[Series]:
    said = parse_preamble(file, table.preamble)
    _name_columns(file, table.columns)
    if said.exported and (edited := _edited_export(file, table, said.exported)):
        return edited
    leave_gaps(file, table.columns, said.fills)
    texts = [column for column in table.columns if column.kind is Kind.TEXT]
    columns = usable_columns(file, [c for c in table.columns if c.kind is not Kind.TEXT])
    columns = merge_date_and_clock(columns)
    if not columns or len(columns[0].values) < 2:
        raise file.no_series("it holds fewer than two rows of numbers: give a table of samples")
    zones = apply_zone_column(columns, texts)
    texts = [column for column in texts if column not in zones]
    used: set[str] = set()
    kept = {*texts, *columns}
    if tags := table_tags([c for c in table.columns if c in kept]):
        found, used = tagged_series(file, table, said, columns, tags)
    else:
        found = timed_series(file, table, said, columns, time_columns(file, table, said, columns))
    file.note_skipped([c.name for c in texts if c.name not in used], "text, not numbers")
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
    data = [column for column in table.columns if column in data]
    rate, start, length = written[0].rate, written[0].start, written[0].length
    if np.array_equal(clock.values, start + np.arange(len(clock.values)) / rate):
        axis = TimeAxis(rate, start)
    else:
        times = numeric_times(file, "GPS time", "s", clock.values, table.preview)
        times = without_repeats(file, times, data)
        # Whoever kept only every other row has changed the rate, and the record cannot know.
        kept = np.nanmedian(np.abs(np.diff(times.seconds))) * rate < 1.5
        axis = find_axis(file, times, table.preview, rate if kept else None)
    if len(clock.values) < length:
        file.note(f"it is truncated or edited: {len(clock.values):,} of {length:,} rows are left")
    return [axis.series(column.name, column.values, column.unit) for column in data]
