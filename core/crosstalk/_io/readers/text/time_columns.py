"""Which of a table's columns hold the time."""

import numpy as np

from ...._data.labels import is_time, is_time_unit, words
from ...._data.timegrid import is_even
from ..file import File
from ..options import NO_TIME_COLUMN
from .clock import could_be_time, counts_rows, rises
from .columns import Column, Table
from .layout import Kind
from .lookalikes import could_be_spectrum, is_logarithmic, refuse_lookalikes, seems_spectrum
from .preamble import Preamble


def time_columns(file: File, table: Table, said: Preamble, columns: list[Column]) -> list[Column]:
    """Of `columns`, which are the table's numbers and dates."""
    if (answer := file.options.time_column) is not None:
        if answer.lower() == NO_TIME_COLUMN:
            return []
        for column in columns:
            if answer.lower() in (column.name.lower(), column.heading.lower()):
                return [column]
        for number, column in enumerate(table.columns, 1):
            if answer == str(number) and (same := [c for c in columns if c.name == column.name]):
                return same
        file.note(f"it has no column {answer!r} to take the time from")
    refuse_lookalikes(file, columns, bool(said.rate))
    named = [column for column in columns if _is_named_time(column, column is columns[0])]
    if named:
        # A date that never changes is that of the export, or a bound of the query.
        named = [column for column in named if _changes(column)] or named
        return [column for column in named if column.heading != "T"] or named
    return _unnamed_time(file, table, said, columns) if len(columns) > 1 else []


def _unnamed_time(file: File, table: Table, said: Preamble, columns: list[Column]) -> list[Column]:
    rate = said.rate or file.options.rate
    even = [c for c in columns[:2] + columns[2:][-1:] if could_be_time(c) and not counts_rows(c)]
    if even and (not even[0].heading or even[0].heading.isdigit()):
        axis, others = even[0], [c for c in columns if c is not even[0] and not counts_rows(c)]
        remark = f"{axis.name!r} rises evenly and was read as the time (see --time-column)"
        settled = rate or file.options.time_unit
        if others and not settled and seems_spectrum(axis, others, table.preamble):
            question = (
                f"The values look like a spectrum, which cannot be used. Does {axis.name!r} "
                "hold times, and not frequencies?"
            )
            raise file.ask("time_column", question, table.preview, [(axis.name, "It holds times")])
        if could_be_spectrum(axis, others):
            remark += "; if it holds frequencies, this is a spectrum and cannot be used"
        file.note(remark)
        return [axis]
    if is_logarithmic(columns[0].values) and not said.rate:
        remark = f"{columns[0].name!r} changes by equal factors, like the frequencies of a spectrum"
        why = f"The table has no time column, and {remark}, which cannot be used."
        file.given_rate(table.preview, f"{why} A time series needs its rate.")
        file.note(f"{remark}, but was read as samples")
    if even and not rate:
        raise which_time(file, table, even)
    return []


def _changes(column: Column) -> bool:
    return bool((column.values != column.values[0]).any())


def _is_named_time(column: Column, first: bool) -> bool:
    if column.kind is Kind.DATE:
        return True
    if is_time(column.name) and words(column.name).split()[0] != "t":
        plainly = first and words(column.name) in ("time", "timestamp")
        return plainly or rises(column) or is_even(np.sort(column.values))
    # T is as often a temperature, and seconds may be the unit of a delay.
    if is_time_unit(column.unit) or (is_time(column.name) and not column.unit):
        return rises(column) and (column.name[0] != "T" or is_even(column.values))
    return False


def which_time(file: File, table: Table, candidates: list[Column]) -> Exception:
    choices = [(column.name, column.name) for column in candidates]
    choices.append((NO_TIME_COLUMN, "None of them"))
    return file.ask("time_column", "Which column is the time?", table.preview, choices)
