"""LabVIEW measurement files: a header, then segments that each have a header and a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..._data.channel import Channel
from ..._data.timegrid import TimeAxis, Times
from .file import File, Series
from .rates import rate_of_written_step, written_precision
from .text.channels import usable_columns
from .text.dates import to_gps
from .text.decode import open_text
from .text.table import Column, parse_table
from .timing import find_axis

_END = "***End_of_Header***"
_X = "X_Value"


@dataclass
class _Segment:
    # By tag, one cell a column; the tag itself stands in the first.
    header: dict[str, list[str]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)

    def cell(self, tag: str, column: int) -> str:
        cells = self.header.get(tag, [])
        return cells[column].strip() if column < len(cells) else ""


@dataclass
class _Consecutive:
    """Segments of one channel that follow each other."""

    unit: str
    rate: float
    start: float
    end: float
    blocks: list[np.ndarray]


def read(file: File) -> list[Series]:
    with open_text(file) as lines:
        first = next(lines)
        separator = "," if "," in first else "\t"
        segments = list(_segments(chain([first], lines), separator))
    if not segments:
        raise file.truncated("it ends before its samples begin")
    runs: dict[str, list[_Consecutive]] = {}
    origins: dict[str, tuple[float, float]] = {}
    scattered, spectra = [], []
    for segment in segments:
        for number, column, axis, slack in _columns(file, segment, separator):
            if segment.cell("X_Dimension", number) == "Frequency":
                spectra.append(column.name)
                continue
            # Segments advance either X0 or their own date and time.
            moment = _moment(file, segment, number)
            first_moment, first_x = origins.setdefault(column.name, (moment, axis.start))
            start = moment if axis.start == first_x else first_moment + axis.start - first_x
            unit = segment.cell("Y_Unit_Label", number)
            series = TimeAxis(axis.rate, start, axis.rows, axis.positions).series(
                column.heading, column.values, unit
            )
            if isinstance(series, Channel):
                _extend(runs.setdefault(column.heading, []), series, slack)
            else:
                scattered.append(series)
    if spectra and not runs:
        raise file.only_spectra()
    file.note_skipped(spectra, "spectra, not time series")
    return scattered + [
        Channel(name, np.concatenate(run.blocks), run.rate, run.start, run.unit)
        for name, own in runs.items()
        for run in own
    ]


def _segments(lines: Iterator[str], separator: str) -> Iterator[_Segment]:
    segment, special = _Segment(), False
    for line in lines:
        tag = line.partition(separator)[0].strip()
        if special or tag == "***Start_Special***":
            special = tag != "***End_Special***"
        elif tag == _X:
            segment.headings = line.rstrip("\n").split(separator)
        elif segment.headings and (not tag[:1].isalpha() or tag in ("NaN", "Inf")):
            segment.rows.append(line)
        elif tag and tag != _END:
            if segment.rows:
                yield segment
                segment = _Segment(dict(segment.header))
            segment.header[tag] = line.rstrip("\n").split(separator)
    if segment.rows:
        yield segment


def _columns(
    file: File, segment: _Segment, separator: str
) -> Iterator[tuple[int, Column, TimeAxis, float]]:
    """Each column of samples, its number, its time axis, and how far a step may be off."""
    while not segment.rows[-1].strip() and len(segment.rows) > 1:
        segment.rows.pop()
    lines = chain([separator.join(segment.headings) + "\n"], segment.rows)
    mark = segment.cell("Decimal_Separator", 1) or None
    table = parse_table(file, lines, separator, mark)
    times = None
    for number, column in enumerate(table.columns):
        filled = np.flatnonzero(~np.isnan(column.values))
        if column.heading == _X:
            times = column.values if len(filled) > 2 else None
        elif column.heading not in ("", "Comment") and usable_columns(file, [column]):
            stated = int(segment.cell("Samples", number) or 0)
            if filled[-1] < stated:  # Shorter channels are padded with empty cells.
                column.values = column.values[:stated]
            _check_length(file, len(column.values), stated)
            if times is not None:
                seconds = times[: len(column.values)]
                axis = find_axis(file, Times(_X, seconds), table.preview)
                yield number, column, axis, 1e-6
            else:
                step, x0 = (
                    segment.cell(tag, number).replace(",", ".") for tag in ("Delta_X", "X0")
                )
                rate = rate_of_written_step(file, step) if step else file.given_rate(table.preview)
                yield (
                    number,
                    column,
                    TimeAxis(rate, float(x0 or 0)),
                    written_precision(step or "1e-9"),
                )


def _check_length(file: File, length: int, stated: int) -> None:
    if length < stated:
        raise file.truncated(f"a segment holds {length:,} of {stated:,} rows")
    if stated and length % stated:
        file.note(f"it may be truncated: its {length:,} rows are not whole segments of {stated:,}")


def _moment(file: File, segment: _Segment, column: int) -> float:
    # A comma may stand for the decimal point of the seconds, whatever the numbers use.
    moment = to_gps(" ".join(segment.cell(tag, column) for tag in ("Date", "Time")))
    if moment is None or moment[0] < 0:
        return file.default_start
    file.note("its start names no time zone and was read as UTC")
    return moment[0]


def _extend(runs: list[_Consecutive], channel: Channel, slack: float) -> None:
    """Append to the last run, if what lies between is no more than the rounding of the step."""
    last = runs[-1] if runs else None
    tolerance = 0.5 / channel.rate + (slack * len(last.blocks[-1]) if last else 0)
    if (
        last
        and abs(last.rate / channel.rate - 1) < 1e-3
        and abs(channel.start - last.end) < tolerance
    ):
        last.blocks.append(channel.samples)
        last.end = channel.end
    else:
        runs.append(
            _Consecutive(channel.unit, channel.rate, channel.start, channel.end, [channel.samples])
        )
