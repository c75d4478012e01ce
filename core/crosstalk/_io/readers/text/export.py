"""Our own CSV exports, whose record leaves nothing to be guessed."""

import csv
from contextlib import suppress
from itertools import chain
from typing import TextIO

import numpy as np

from ...._data.channel import Channel, ChannelInfo
from ...record import CSV_MARK, TIME_HEADING, column_headings, recorded_series
from ..file import Series


def described_series(line: str) -> list[ChannelInfo]:
    """The series in a line that holds a record, even if a spreadsheet has cut it into cells."""
    forms = [line]
    for separator in ",;\t":
        with suppress(csv.Error):
            forms.append(",".join(next(csv.reader([line], delimiter=separator))))
    return next(filter(None, (recorded_series(f.removeprefix(CSV_MARK)) for f in forms)), [])


def untouched_export(stream: TextIO) -> list[Series]:
    """The channels, if the headings and times are still those that were written; else none."""
    if stream.read(len(CSV_MARK)) != CSV_MARK or not (infos := recorded_series(stream.readline())):
        return []
    try:
        if next(csv.reader([stream.readline()])) != [TIME_HEADING, *column_headings(infos)]:
            return []
        if not (line := stream.readline()).strip():
            return []
        rows = np.loadtxt(chain([line], stream), delimiter=",", comments=None, ndmin=2)
    except (ValueError, csv.Error):
        return []
    first = infos[0]
    if rows.shape != (first.length, len(infos) + 1) or not np.array_equal(
        rows[:, 0], first.start + np.arange(first.length) / first.rate
    ):
        return []
    return [
        Channel(info.name, rows[:, number].copy(), first.rate, first.start, info.unit)
        for number, info in enumerate(infos, 1)
    ]
