"""LabVIEW measurement files: a header, then segments that each have a header and a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from ..._data import stamps
from ..._data.channel import Channel
from ..._data.epochs import EARLIEST_GPS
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
# By judgement: X0 runs on if it has advanced by this share of a segment, since steps are rounded;
# and the seconds by which the computer's clock may then differ from it without a pause.
_RUNS_ON, _CLOCK_SLACK = 0.9, 1.0


@dataclass
class _Segment:
    # By tag, one cell a column; the tag itself stands in the first.
    header: dict[str, list[str]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)

    def cell(self, tag: str, column: int) -> str:
        cells = self.header.get(tag, [])
        return cells[column].strip() if column < len(cells) else ""

    def timing(self, column: int) -> list[str]:
        return [self.cell(tag, column).replace(",", ".") for tag in ("Delta_X", "X0")]


@dataclass
class _Consecutive:
    """Segments of one channel that follow each other."""

    unit: str
    rate: float
    start: float
    end: float
    blocks: list[np.ndarray]


@dataclass
class _Clock:
    """Times one channel's segments. X0 counts from the segment's date and time.

    But where X0 runs on from segment to segment, the date and time may run on with it, and the
    time that has passed must not be counted twice.
    """

    origin: float = 0.0
    # The date and time, X0 and duration of the segment before.
    last: tuple[float, float, float] | None = None

    def start(self, moment: float, x0: float, duration: float) -> float:
        if self.last is None or x0 - self.last[1] < _RUNS_ON * self.last[2]:
            self.origin = moment - x0 if x0 > EARLIEST_GPS else moment  # X0 may be a date itself.
        elif moment != self.last[0]:
            pause = (moment - self.last[0]) - (x0 - self.last[1])
            self.origin += pause if pause > max(_CLOCK_SLACK, duration / 2) else 0.0
        self.last = moment, x0, duration
        return self.origin + x0


def read(file: File) -> list[Series]:
    with open_text(file) as lines:
        first = next(lines)
        separator = "," if "," in first else "\t"
        segments = list(_segments(chain([first], lines), separator))
    if not segments:
        raise file.truncated("it ends before its samples begin")
    pieces: dict[str, list[tuple[Channel, float]]] = {}
    clocks: dict[str, _Clock] = {}
    scattered, spectra = [], []
    for segment in segments:
        for number, column, axis, slack in _columns(file, segment, separator):
            if segment.cell("X_Dimension", number) == "Frequency":
                spectra.append(column.name)
                continue
            moment, duration = _moment(file, segment, number), len(column.values) / axis.rate
            clock = clocks.setdefault(column.heading, _Clock())
            start = clock.start(moment, axis.start, duration)
            unit = segment.cell("Y_Unit_Label", number)
            series = TimeAxis(axis.rate, start, axis.rows, axis.positions).series(
                column.heading, column.values, unit
            )
            if isinstance(series, Channel):
                pieces.setdefault(column.heading, []).append((series, slack))
            else:
                scattered.append(series)
    if spectra and not pieces:
        raise file.only_spectra()
    file.note_skipped(spectra, "spectra, not time series")
    return scattered + [
        Channel(name, np.concatenate(run.blocks), run.rate, run.start, run.unit)
        for name, own in pieces.items()
        for run in _runs(own)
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
    times, owner = None, 1
    for number, column in enumerate(table.columns):
        filled = np.flatnonzero(~np.isnan(column.values))
        if column.heading == _X:
            times, owner = column.values if len(filled) > 2 else None, number + 1
        elif column.heading not in ("", "Comment") and usable_columns(file, [column]):
            stated = int(segment.cell("Samples", number) or 0)
            if filled[-1] < stated:  # Shorter channels are padded with empty cells.
                column.values = column.values[:stated]
            _check_length(file, len(column.values), stated)
            step, x0 = segment.timing(number)
            # A column of times is that of the channel beside it, which others may not share.
            owners_step, owners_x0 = segment.timing(owner)
            if times is not None and step in ("", owners_step):
                seconds = times[: len(column.values)]
                axis = find_axis(file, Times(_X, seconds), table.preview)
                lag = float(x0) - float(owners_x0) if x0 and owners_x0 else 0.0
                yield number, column, replace(axis, start=axis.start + lag), 1e-6
            else:
                rate = rate_of_written_step(file, step) if step else file.given_rate(table.preview)
                yield (
                    number,
                    column,
                    TimeAxis(rate, float(x0 or 0)),
                    written_precision(step or "1e-9"),
                )


def _check_length(file: File, length: int, stated: int) -> None:
    if length < stated:
        file.note(f"it may be truncated: a segment holds {length:,} of {stated:,} rows")
    elif stated and length % stated:
        file.note(f"it may be truncated: its {length:,} rows are not whole segments of {stated:,}")


def _moment(file: File, segment: _Segment, column: int) -> float:
    # A comma may stand for the decimal point of the seconds, whatever the numbers use.
    cells = (segment.cell(tag, column) or segment.cell(tag, 1) for tag in ("Date", "Time"))
    moment = to_gps(" ".join(cells))
    if moment is None or moment[0] < 0:
        return file.default_start
    file.note("its start names no time zone and was read as UTC")
    return moment[0]


def _runs(pieces: list[tuple[Channel, float]]) -> list[_Consecutive]:
    """One channel's segments, each with how far its step may be off, joined where they can be."""
    starts = np.array([channel.start for channel, _ in pieces])
    counts = np.array([len(channel) for channel, _ in pieces])
    stray = max(0.5, stamps.wander(starts, counts, pieces[0][0].rate))
    runs: list[_Consecutive] = []
    for channel, slack in pieces:
        _extend(runs, channel, slack, stray)
    return runs


def _extend(runs: list[_Consecutive], channel: Channel, slack: float, stray: float) -> None:
    """Append to the last run, if no more lies between than rounding and `stray` samples."""
    last = runs[-1] if runs else None
    tolerance = stray / channel.rate + (slack * len(last.blocks[-1]) if last else 0)
    if (
        last
        and last.unit == channel.unit
        and abs(last.rate / channel.rate - 1) < 1e-3
        and abs(channel.start - last.end) < tolerance
    ):
        last.blocks.append(channel.samples)
        last.end = channel.end
    else:
        runs.append(
            _Consecutive(channel.unit, channel.rate, channel.start, channel.end, [channel.samples])
        )
