"""What HDF5, MAT and NumPy files have in common: arrays and small facts, in nested groups."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._data.channel import Channel, ChannelInfo
from .facts import Facts, fact_key, plain
from .file import Series
from .sources import ColumnSource, RawSource, Stored

# By judgement: with more interleaved columns than this, neighbours share one read of the file.
_FEW_COLUMNS = 16
OPAQUE = "MATLAB objects or sparse matrices (save tables and timetables as plain arrays)"


@dataclass(frozen=True)
class Pick:
    """One row of an array: all of `axis`, at `index` on the others, of one field and part."""

    axis: int
    index: tuple[int, ...]
    field: str | None = None
    part: str | None = None
    whole: bool = False

    def selection(self, first: int, last: int) -> tuple[int | slice, ...]:
        return (*self.index[: self.axis], slice(first, last), *self.index[self.axis + 1 :])

    def numbers(self, selected: NDArray[Any]) -> NDArray[Any]:
        values = selected[self.field] if self.field else selected
        return getattr(values, self.part) if self.part else values


Opener = Callable[[ChannelInfo, Pick], Series]


@dataclass(frozen=True)
class Array:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    open: Opener
    facts: Facts = field(default_factory=dict)
    # Where the file says so: the axis that time runs along, and the array that holds the times.
    time_axis: int | None = None
    clock: "Array | None" = None


@dataclass
class Group:
    name: str
    facts: Facts = field(default_factory=dict)
    arrays: list[Array] = field(default_factory=list)
    groups: list["Group"] = field(default_factory=list)

    def add(self, name: str, values: NDArray[Any]) -> None:
        """Take values in memory: a single number or text is a fact, and the rest an array."""
        if values.dtype.kind == "M" and values.size > 1:
            name, values = "unix time", unix_seconds(values)
        if (values.size == 1 and not values.dtype.names) or values.dtype.kind in "SU":
            self.facts[fact_key(name)] = plain(values)
            return

        def open_row(info: ChannelInfo, pick: Pick) -> Series:
            samples = pick.numbers(values[pick.selection(0, info.length)])
            return Channel(info.name, samples, info.rate, info.start, info.unit)

        self.arrays.append(Array(name, values.shape, values.dtype, open_row))


def unix_seconds(moments: NDArray[Any]) -> NDArray[Any]:
    return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def raw_opener(
    file: Stored, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool = False
) -> Opener:
    """For an array that lies uncompressed at `offset`."""
    strides, stride = [0] * len(shape), dtype.itemsize
    for axis in range(len(shape)) if fortran else reversed(range(len(shape))):
        strides[axis], stride = stride, stride * shape[axis]

    def open_row(info: ChannelInfo, pick: Pick) -> Series:
        at = offset + sum(index * step for index, step in zip(pick.index, strides, strict=True))
        if dtype.kind in "iuf" and strides[pick.axis] > _FEW_COLUMNS * dtype.itemsize:
            shared = replace(info, name="", unit="")
            first_column = RawSource(shared, file, dtype.str, offset, strides[pick.axis])
            return ColumnSource(info, first_column, (at - offset) // dtype.itemsize)
        kind = dtype
        if pick.field and dtype.fields:
            kind, at = dtype[pick.field], at + dtype.fields[pick.field][1]
        if pick.part:
            kind = np.dtype(f"{kind.byteorder}f{kind.itemsize // 2}")
            at += kind.itemsize * (pick.part == "imag")
        return RawSource(info, file, kind.str, at, strides[pick.axis])

    return open_row
