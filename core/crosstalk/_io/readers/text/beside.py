"""Settings that stand to the left of the first samples, as Tektronix oscilloscopes write them."""

from itertools import takewhile

import numpy as np

from ...._data.labels import is_time_unit, words
from .columns import Column, Table
from .layout import Kind

_NAME_KEYS = ("label", "source", "channel", "channel name")
_UNIT_KEYS = ("vertical units", "vertical unit", "y units", "y unit", "units", "unit")
_AXIS_KEYS = ("horizontal units", "horizontal unit", "x units", "x unit")
_KEYS = {*_NAME_KEYS, *_UNIT_KEYS, *_AXIS_KEYS, "record length", "sample interval", "sample rate"}


def take_settings(table: Table, rows: list[list[str]]) -> None:
    """Name the columns after each list of settings in the first `rows`, and empty the list."""
    columns = table.columns
    for number, column in enumerate(columns[:-2]):
        if column.heading or column.kind not in (Kind.TEXT, Kind.EMPTY):
            continue
        pairs = [
            (row[number], row[number + 1])
            for row in rows
            if any(row[number : number + 1]) and len(row) > number + 1
        ]
        settings = {words(key): value for key, value in pairs}
        if len(settings) < len(pairs) / 2 or len(_KEYS & set(settings)) < 2:
            continue
        aside = [*columns[number : number + 2]]
        aside += takewhile(lambda c: c.kind is not Kind.NUMBER, columns[number + 2 :])
        for one in aside:
            one.kind, one.unreadable = Kind.EMPTY, 0
            one.values = np.full(len(one.values), np.nan)
        after = takewhile(lambda c: c.kind is Kind.NUMBER, columns[number + len(aside) :])
        _describe([c for c in after if not c.heading], settings)
        table.preamble += [f"{key},{value}" for key, value in pairs]


def _describe(columns: list[Column], settings: dict[str, str]) -> None:
    name, unit, axis = (
        next(filter(None, map(settings.get, keys)), "")
        for keys in (_NAME_KEYS, _UNIT_KEYS, _AXIS_KEYS)
    )
    if len(columns) == 2 and (is_time_unit(axis) or axis.endswith("Hz")):
        columns[0].heading = columns[0].name = "time" if is_time_unit(axis) else "frequency"
        columns[0].unit = axis
    if len(columns) in (1, 2):
        columns[-1].heading = columns[-1].name = name
        columns[-1].unit = unit
