"""The rows of numbers in an array, each of which may be a channel or its times."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._base.types import Floats
from ..._data.channel import ChannelInfo
from ..._data.labels import is_time
from ..._data.stretches import samples_of
from . import guard
from .facts import Facts, labels_of, unit_of
from .file import File, Series
from .shapes import channels_are_columns
from .tree import Array, Pick

# By judgement: the values looked at to see whether an array rises like a time or a frequency,
# and the length below which an array may be settings rather than samples.
PEEK = 256
FEWEST_SAMPLES = 16
_ROW_SECONDS = 1e-3  # by judgement: the processor time that is allowed for listing a row


@dataclass(eq=False)
class ArrayRow:
    """One row of numbers in an array, with what the file says about it."""

    name: str
    label: str
    array: Array
    pick: Pick
    length: int
    facts: Facts
    unit: str
    # Channels are listed in the order in which they were found.
    number: int = field(default_factory=itertools.count().__next__)

    def source(self, rate: float, start: float) -> Series:
        return self.array.open(
            ChannelInfo(self.name, rate, start, self.length, self.unit), self.pick
        )

    def values(self, count: int | None = None) -> Floats:
        return samples_of(self.source(1.0, 0.0), 0, min(self.length, count or self.length))


def joined_path(path: str, name: str) -> str:
    return f"{path}/{name}" if path and name else path or name


def is_vector(array: Array) -> bool:
    return array.dtype.kind in "iuf" and sum(size > 1 for size in array.shape) == 1


def vector_row(vector: Array, facts: Facts) -> ArrayRow:
    pick, name = Pick(int(np.argmax(vector.shape)), (0,) * len(vector.shape)), vector.name
    return ArrayRow(name, name, vector, pick, max(vector.shape), facts, unit_of(vector.facts))


def rises(array: Array) -> bool:
    return bool(np.all(np.diff(vector_row(array, {}).values(PEEK)) > 0))


def rows_of(
    file: File, array: Array, name: str, facts: Facts, lengths: set[int]
) -> Iterator[ArrayRow]:
    sides = [axis for axis, size in enumerate(array.shape) if size > 1]
    if not 1 <= len(sides) <= 2:
        return
    fields: dict[str | None, np.dtype[Any]] = {None: array.dtype}
    if array.dtype.names:
        fields = {key: array.dtype[key] for key in array.dtype.names}
        file.note_skipped(
            [str(k) for k, t in fields.items() if t.kind not in "biufc"], "not numbers"
        )
    fields = {key: dtype for key, dtype in fields.items() if dtype.kind in "biufc"}
    along = (
        sides[0]
        if len(sides) == 1 or not fields
        else _time_side(file, array, sides, facts, lengths)
    )
    count = math.prod(array.shape) // array.shape[along]
    file.check_channels(count * len(fields) - 1)
    guard.allow(_ROW_SECONDS * count * len(fields))
    labels = labels_of(facts, count, "channels", "channelnames", "names", "columns", "labels")
    units = labels_of(facts, count, "units", "unit")
    for key, dtype in fields.items():
        for number in range(count):
            index = tuple(
                number if a != along and a in sides else 0 for a in range(len(array.shape))
            )
            label, full = (
                (key, joined_path(name if array.name else "", key)) if key else (array.name, name)
            )
            if count > 1 and labels and not key:
                label, full = labels[number], joined_path(name.rpartition("/")[0], labels[number])
            elif count > 1:
                label, full = f"{label} {number + 1}", f"{full}_{number + 1}"
            unit = units[number] if units else unit_of(facts if not is_time(label) else array.facts)
            for part in ("real", "imag") if dtype.kind == "c" else (None,):
                pick = Pick(along, index, key, part, whole=count == 1 and not key and not part)
                suffix = f".{part}" if part else ""
                yield ArrayRow(full + suffix, label, array, pick, array.shape[along], facts, unit)


def _time_side(file: File, array: Array, sides: list[int], facts: Facts, lengths: set[int]) -> int:
    if array.time_axis is not None:
        return array.time_axis
    rows, columns = (array.shape[side] for side in sides)
    if (rows in lengths) != (columns in lengths):
        return sides[0] if rows in lengths else sides[1]
    keys = ("channels", "channelnames", "names", "columns", "labels")
    if bool(labels_of(facts, rows, *keys)) != bool(labels_of(facts, columns, *keys)):
        return sides[1] if labels_of(facts, rows, *keys) else sides[0]
    if max(rows, columns) < FEWEST_SAMPLES and not file.options.orientation:
        return sides[0]
    label = repr(array.name) if array.name else "the array"
    preview = f"{array.name or file.stem}: {rows:,} rows, {columns:,} columns of {array.dtype.name}"
    return sides[0] if channels_are_columns(file, label, (rows, columns), preview) else sides[1]


def preview_of(traces: list[ArrayRow]) -> str:
    return "\n".join(
        f"{trace.name} ({trace.length:,} samples): "
        + ", ".join(f"{value:.6g}" for value in trace.values(5))
        for trace in traces[:6]
    )
