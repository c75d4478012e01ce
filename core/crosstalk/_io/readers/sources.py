"""Samples that load on demand: from the bytes of a file."""

import functools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import CrosstalkError
from ..._base.types import Floats
from ..._base.wording import format_size
from ..._data.channel import ChannelInfo
from ..._data.channelset import ChannelSet
from ..._data.stretches import Joined, Scattered, Series, samples_of
from . import guard, isolation
from .file import File, naming_damage
from .options import LimitError

Value = TypeVar("Value")

# By judgement, to bound memory: the samples in a block (8 MiB as float64), and the bytes of
# neighbouring columns that are kept for the next read.
_BLOCK = 2**20
_STRIP_BYTES = 2**26
# By judgement: the samples that a child loads at a time, unless more are packed together.
PIECE = 2**21


@dataclass(frozen=True)
class Stored:
    """A file as it was when listed. Offsets into one that has since changed would be wrong."""

    path: Path
    name: str
    size: int
    modified: int
    memory: int | None = None  # if libraries may open it only in a child, the most that may take

    @classmethod
    def of(cls, file: File) -> "Stored":
        status = file.path.stat()
        path, memory = file.path.absolute(), file.reading.memory
        return cls(path, file.name, status.st_size, status.st_mtime_ns, memory)

    def unchanged_path(self) -> Path:
        status = self.path.stat()
        if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
            raise CrosstalkError(
                f"{self.name}: the file has changed since it was opened: reopen it"
            )
        return self.path

    def run(
        self, function: Callable[..., Value], *arguments: Any, size: float, seconds: float
    ) -> Value:
        """Call a function that gives this file to a library; in a child, if it is isolated.

        For a good file, the call holds about `size` bytes, and computes for well under `seconds`.
        """
        if self.memory is None or guard.is_guarded():
            guard.allow(seconds)
            return function(*arguments)
        subject = guard.Subject(self.name, (str(self.path), self.size, self.modified))
        return isolation.loaded(
            function, *arguments, subject=subject, memory=self.memory, size=size, seconds=seconds
        )

    def in_pieces(
        self, read: Callable[[int, int], NDArray[Any]], first: int, last: int, step: int
    ) -> NDArray[Any]:
        """`read(first, last)`. If the file is isolated, it is cut at the multiples of `step`."""
        if self.memory is None or last - first <= step:
            return read(first, last)
        check_room(self.name, last - first, self.memory)
        samples = np.empty(last - first)
        for multiple in range(first - first % step, last, step):
            begin, end = max(first, multiple), min(last, multiple + step)
            samples[begin - first : end - first] = read(begin, end)
        return samples


def check_room(name: str, count: int, memory: int | None) -> None:
    """A damaged header may claim any number of samples, so ask before making room for them."""
    if memory is not None and 8 * count > memory:
        raise LimitError(
            f"{name}: {count:,} samples take more than the memory limit of {format_size(memory)}: "
            "choose a shorter span, or raise the limit"
        )


@dataclass(frozen=True)
class RawSource:
    """Numbers of one type, `stride` bytes apart from `offset` on."""

    info: ChannelInfo
    file: Stored
    dtype: str
    offset: int
    stride: int

    def read(self, first: int, last: int) -> NDArray[np.generic]:
        samples = np.empty(last - first, self.dtype)
        with naming_damage(self.file.name), self.file.unchanged_path().open("rb") as stream:
            if self.stride == samples.itemsize:
                stream.seek(self.offset + first * self.stride)
                if stream.readinto(samples.view(np.uint8).data) != samples.nbytes:
                    raise EOFError("it ends before its last sample")
                return samples
            rows = max(1, 8 * _BLOCK // self.stride)
            for begin in range(0, len(samples), rows):
                block = samples[begin : begin + rows]
                stream.seek(self.offset + (first + begin) * self.stride)
                data = stream.read((len(block) - 1) * self.stride + samples.itemsize)
                block[:] = np.ndarray(len(block), self.dtype, data, strides=(self.stride,))
        return samples


@dataclass(frozen=True)
class ColumnSource:
    """One of many interleaved channels, whose neighbours are kept for the reads that follow."""

    info: ChannelInfo
    first_column: RawSource
    column: int

    def read(self, first: int, last: int) -> NDArray[np.generic]:
        raw = self.first_column
        size = np.dtype(raw.dtype).itemsize
        width = max(1, _STRIP_BYTES // ((last - first) * size))
        begin = self.column - self.column % width
        width = min(width, raw.stride // size - begin)
        strip = replace(raw, dtype=f"V{width * size}", offset=raw.offset + begin * size)
        with naming_damage(raw.file.name), _strip_lock:
            raw.file.unchanged_path()
            columns = _read_strip(strip, first, last).view(raw.dtype).reshape(-1, width)
        return columns[:, self.column - begin].copy()


_strip_lock = threading.Lock()
_read_strip = functools.lru_cache(maxsize=1)(RawSource.read)


def stored_blocks(channels: ChannelSet, name: str) -> Iterator[Floats]:
    """A channel's samples in blocks of bounded size, passing over gaps between files or rows."""
    return _blocks(channels._source(name), 0)


def _blocks(series: Series, first: int) -> Iterator[Floats]:
    if isinstance(series, Joined):
        for part, offset in zip(series.parts, series.offsets, strict=True):
            yield from _blocks(part, max(0, first - offset))
            first = max(first, offset + part.info.length)
    elif isinstance(series, Scattered):
        yield series.values[np.searchsorted(series.positions, first) :]
    else:
        # A source that must unpack more than a block to give any of it says how much.
        step = max(_BLOCK, getattr(series, "block", 0))
        parts = series.stretches() if hasattr(series, "stretches") else [(0, series.info.length)]
        for start, end in parts:
            for begin in range(max(first, start), end, step):
                yield samples_of(series, begin, min(end, begin + step))
