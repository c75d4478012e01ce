"""A long table, which has a row for each time and channel, to one series for each name."""

from dataclasses import replace

import numpy as np

from ...._base.errors import CrosstalkError
from ...._base.types import Integers
from ...._data.long_tables import Split, descriptive, likely_channel, split_rows
from ...._data.tags import Tag, in_one_unit, numeric_tag, unit_tags
from ..file import File, Series, quoted
from ..options import AmbiguousFileError, NoSeriesError
from .axes import sample_columns, timed_series
from .clock import column_times, counts_rows
from .columns import MOST_LABELS, Column, Table
from .layout import Kind
from .preamble import Preamble
from .time_columns import time_columns

# By judgement: channels without an even rate are left out, and not asked about, if they hold
# less than this share of the rows, as a log of events among the samples does.
_FEW_ROWS = 0.1


def table_tags(columns: list[Column]) -> list[Tag]:
    tags = []
    for column in columns:
        if column.kind is Kind.TEXT and 0 < len(column.labels) <= MOST_LABELS:
            tags.append(Tag(column.name, column.values.astype(np.int64), list(column.labels)))
        elif column.kind is Kind.NUMBER and (tag := numeric_tag(column.name, column.values)):
            tags.append(tag)
    return tags


def tagged_series(
    file: File, table: Table, said: Preamble, columns: list[Column], tags: list[Tag]
) -> tuple[list[Series], set[str]]:
    """The channels of a table that may be long, and the tags that gave their names or units."""
    clocks = _clocks(file, table, said, columns, tags)
    data, _ = sample_columns(_quiet(file), columns, clocks)
    seconds = np.arange(len(columns[0].values), dtype=np.float64)
    if clocks:
        seconds = column_times(file, clocks[0], table.preview, said.zone).seconds
    values = {column.name: column.values for column in data}
    tags = [tag for tag in tags if not tag.numeric or (tag.heading in values and len(data) > 1)]
    notes: list[str] = []
    split = split_rows(seconds, tags, values, notes, bool(clocks)) if data else None
    for note in notes:
        file.note(note)
    labelling = descriptive(split, tags, values) if split else []
    samples = [column for column in data if column.name not in labelling]
    units = unit_tags(
        tags, [c.name for c in table.columns], [c.name for c in samples if not c.unit]
    )
    used = {tag.heading for tag in [*units.values(), *(split.tags if split else [])]}
    if split is None:
        for column in samples:
            _take_unit(file, column, units.get(column.name), np.arange(len(seconds)))
        return timed_series(file, table, said, columns, clocks), used
    file.check_channels(len(split.rows) * len(samples))
    file.note(f"its rows were split into channels by {quoted([t.heading for t in split.tags])}")
    file.note_skipped([name for name in labelling if name not in used], "one value a channel")
    kept = [column for column in columns if column in clocks or column in samples]
    return _split_series(file, table, said, kept, clocks, split, units), used


def _clocks(
    file: File, table: Table, said: Preamble, columns: list[Column], tags: list[Tag]
) -> list[Column]:
    """The time columns. Those of a long table may look like times only in one channel's rows."""
    clocks = time_columns(file, table, said, columns)
    if clocks or (rows := likely_channel(tags)) is None or len(rows) < 2:
        return clocks
    part = [column.of_rows(rows) for column in columns]
    return [columns[part.index(clock)] for clock in time_columns(file, table, said, part)]


def _split_series(
    file: File,
    table: Table,
    said: Preamble,
    columns: list[Column],
    clocks: list[Column],
    split: Split,
    units: dict[str, Tag],
) -> list[Series]:
    sizes = [len(rows) for rows in split.rows.values()]
    if clocks and min(sizes) < (1 - _FEW_ROWS) * max(sizes):  # One rate cannot be that of all.
        said = replace(said, rate=None)
    # A column may number each channel's own rows.
    longest = max(split.rows.values(), key=len)
    parts = [column.of_rows(longest) for column in columns if column not in clocks]
    samples = [column.name for column in sample_columns(_quiet(file), parts, [])[0]]
    found: list[Series] = []
    failures: dict[str, CrosstalkError] = {}
    remarks: dict[str, list[str]] = {}
    for label, rows in split.rows.items():
        own, own_clocks = [], []
        for column in columns:
            part = column.of_rows(rows)
            if column in clocks:
                own_clocks.append(part)
            elif not np.isfinite(part.values).any():
                continue
            elif column.name in samples:
                part.name = split.channel_name(label, column.name, samples)
                _take_unit(file, part, units.get(column.name), rows)
            elif not counts_rows(part):
                continue
            own.append(part)
        aside = _quiet(file)
        try:
            found += timed_series(aside, table, said, own, own_clocks)
        except (AmbiguousFileError, NoSeriesError) as error:
            failures[label] = error
            continue
        for note in dict.fromkeys(aside.reading.notes):
            remarks.setdefault(note.removeprefix(f"{file.name}: "), []).append(label)
    for remark, labels in remarks.items():
        general = len(labels) == len(split.rows) - len(failures)
        file.note(remark if general else f"for {quoted(labels)}, {remark}")
    _report(file, failures, split, bool(found))
    return found


def _report(file: File, failures: dict[str, CrosstalkError], split: Split, others: bool) -> None:
    """Ask about the channels that could not be read, or leave them out if they are slight."""
    asked = {name: e for name, e in failures.items() if isinstance(e, AmbiguousFileError)}
    sizes = {name: len(rows) for name, rows in split.rows.items()}
    if sum(sizes[name] for name in asked) > _FEW_ROWS * sum(sizes.values()) * others:
        name = max(asked, key=lambda name: sizes[name])
        error = asked[name]
        question = f"For {name!r}: {error.question}" if others else error.question
        raise file.ask(error.option, question, error.preview, error.choices)
    if not others:
        raise next(iter(failures.values()))
    file.note_skipped(list(asked), "no even rate (see --rate)")
    file.note_skipped([name for name in failures if name not in asked], "fewer than two samples")


def _take_unit(file: File, column: Column, tag: Tag | None, rows: Integers) -> None:
    if tag is not None:
        try:
            column.values, column.unit = in_one_unit(column.name, column.values, tag, rows)
        except CrosstalkError as error:
            raise file.error(str(error)) from error


def _quiet(file: File) -> File:
    """The file with a list of notes of its own."""
    return replace(file, reading=replace(file.reading, notes=[]))
