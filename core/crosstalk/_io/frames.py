"""Series written as gravitational-wave frames (GWF)."""

import errno
import os
import struct
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError, MissingExtraError
from .._base.types import Floats
from .._data.channel import ChannelInfo

_SECONDS = 64  # of a frame, by judgement: a reader decompresses a whole frame at a time
_MOST_SAMPLES = 1 << 22  # of one channel in a frame, likewise
# Fixed by the format: unsigned 32-bit GPS seconds, nanoseconds, and a 16-bit length of text.
_LAST_GPS, _TIME_STEP, _LONGEST_TEXT = 2**32 - 1, 1e-9, 65_000
# Fixed by the format too: the bytes of the record that ends a file, by the format's version. It
# begins with its own length, and after ten more bytes it gives the file's.
_END_BYTES, _END_RECORD = {8: 46, 9: 50}, struct.Struct("=Q10xQ")
_PROBE_BYTES = 1 << 20  # by judgement: more than is left in a disk's last block


def frame_library(name: str) -> Any:
    try:
        import gwframe
    except ImportError as error:
        raise MissingExtraError(f"{name}: writing GWF", "gwf") from error
    return gwframe


def check_frames(path: Path, infos: Sequence[ChannelInfo]) -> None:
    """Refuse what frames cannot hold."""
    frame_library(path.name)
    first = infos[0]
    for info in infos:
        if (info.start, info.duration) != (first.start, first.duration):
            raise CrosstalkError(
                f"{path.name}: a frame's channels cover one time, but {first.name!r} and "
                f"{info.name!r} do not: end the name in .h5"
            )
        if not 0 <= info.start < info.end < _LAST_GPS or info.rate * _TIME_STEP > 1e-3:
            raise CrosstalkError(
                f"{path.name}: frames hold GPS times from 0, and rates up to 1 MHz, but "
                f"{info.name!r} has {info.rate:g} Hz from {info.start:.15g} s: end the name in .h5"
            )
        for text in (info.name, info.unit):
            if not (text.isprintable() and len(text.encode()) < _LONGEST_TEXT and info.name):
                raise CrosstalkError(
                    f"{path.name}: frames cannot hold the label {text[:60]!r}: end the name in .h5"
                )


def write_frames(
    path: Path, infos: Sequence[ChannelInfo], series: Sequence[Iterable[Floats]], record: str
) -> None:
    """Each of `series` gives one channel's samples, in consecutive blocks of any length."""
    gwframe, lengths = frame_library(path.name), _frame_lengths(infos)
    first, done = infos[0], 0
    frames = zip(*map(_in_blocks, series, lengths), strict=True)
    with gwframe.FrameWriter(path) as writer, warnings.catch_warnings():
        # A gap is stored as NaN, so it is not lost where the format has no mask for it.
        warnings.filterwarnings("ignore", module="gwframe")
        for number, blocks in enumerate(frames):
            start, duration = first.start + done / first.rate, len(blocks[0]) / first.rate
            frame = gwframe.Frame(float(start), duration, "Crosstalk", frame_number=number)
            for info, block in zip(infos, blocks, strict=True):
                frame.add_channel(info.name, block, info.rate, info.unit)
            for begin in range(0, len(record) if number == 0 else 0, _LONGEST_TEXT):
                frame.add_history("crosstalk", record[begin : begin + _LONGEST_TEXT])
            writer.write_frame(frame)
            done += len(blocks[0])
    _check_whole(path)


def _check_whole(path: Path) -> None:
    """The frame library takes a write that a full disk cut short for a success."""
    with path.open("rb+") as file:
        version, size = file.read(6)[5:], file.seek(0, os.SEEK_END)
        if version and version[0] not in _END_BYTES:
            return
        if version and size >= (length := _END_BYTES[version[0]]):
            file.seek(size - length)
            if _END_RECORD.unpack(file.read(_END_RECORD.size)) == (length, size):
                return
        # Writing on makes the system say why: the disk, a quota or a limit on the file's size.
        file.seek(size)
        file.write(bytes(_PROBE_BYTES))
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))  # there is room again by now


def _frame_lengths(infos: Sequence[ChannelInfo]) -> list[int]:
    """Each channel's samples in a frame: a whole number for all of them."""
    steps = int(np.gcd.reduce([info.length for info in infos]))
    step = infos[0].duration / steps
    seconds = min(_SECONDS, _MOST_SAMPLES / max(info.rate for info in infos))
    # Slow channels get longer frames, or the file would be mostly headers.
    count = min(max(round(seconds / step), 4096 * steps // max(i.length for i in infos), 1), steps)
    return [info.length // steps * count for info in infos]


def _in_blocks(blocks: Iterable[Floats], length: int) -> Iterator[Floats]:
    held = np.empty(0)
    for block in blocks:
        held = np.concatenate([held, block]) if len(held) else block
        while len(held) >= length:
            yield np.ascontiguousarray(held[:length])
            held = held[length:]
    if len(held):
        yield np.ascontiguousarray(held)
