"""WAV and RF64 with integer, floating-point, A-law or mu-law samples. Integers stay counts."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._data.channel import ChannelInfo
from .file import File, Series
from .foreign import TO_WAV
from .sources import RawSource, Stored

# Fixed by the format: the codes of the kinds of sample, and a size that is given elsewhere.
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_A_LAW, _MU_LAW = 6, 7
_CODINGS = {
    2: "Microsoft ADPCM", 0x11: "IMA ADPCM", 0x31: "GSM 6.10", 0x38: "NMS ADPCM",
    0x40: "G.721 ADPCM", 0x50: "MPEG audio", 0x55: "MP3",
}  # fmt: skip


@dataclass(frozen=True)
class PackedSource:
    """The two sample types that NumPy lacks: 8 bits about 128, and 24 bits."""

    info: ChannelInfo
    raw: RawSource
    big_endian: bool

    def read(self, first: int, last: int) -> NDArray[Any]:
        octets = self.raw.read(first, last).view(np.uint8).reshape(last - first, -1)
        if octets.shape[1] == 1:
            return octets[:, 0] - 128.0
        padded = np.zeros((last - first, 4), np.uint8)
        padded[:, 1:] = octets[:, ::-1] if self.big_endian else octets
        return padded.view("<i4")[:, 0] >> 8


@dataclass(frozen=True)
class CompandedSource:
    """A-law or mu-law bytes as the 16-bit counts that ITU-T G.711 gives them."""

    info: ChannelInfo
    raw: RawSource
    coding: int

    def read(self, first: int, last: int) -> NDArray[Any]:
        octets = np.arange(256)
        code = octets ^ (0x55 if self.coding == _A_LAW else 0xFF)
        exponent, mantissa = code >> 4 & 7, code & 15
        if self.coding == _A_LAW:
            size = (16 * mantissa + 8 + 256 * (exponent > 0)) << np.maximum(exponent - 1, 0)
        else:
            size = ((8 * mantissa + 132) << exponent) - 132
        return np.where(octets & 0x80, size, -size)[self.raw.read(first, last).view(np.uint8)]


def read(file: File) -> list[Series]:
    order = ">" if file.head(4) == b"RIFX" else "<"
    description, offset, size = _chunks(file, order)
    kind, count, rate, _, stride = struct.unpack_from(f"{order}HHIIH", description)
    if kind == _EXTENSIBLE:
        (kind,) = struct.unpack_from(f"{order}I", description, 24)
    widths = {_INTEGER: (1, 2, 3, 4, 8), _FLOAT: (4, 8), _A_LAW: (1,), _MU_LAW: (1,)}
    if kind not in widths:
        coding = _CODINGS.get(kind, f"coding {kind:#06x}")
        raise file.no_series(f"its samples are compressed as {coding}, which is not read: {TO_WAV}")
    if (width := stride // count) not in widths[kind]:
        raise file.error("its samples are of an odd size: save it as plain PCM")
    if offset + size > file.size:
        raise file.truncated(
            f"it holds {(file.size - offset) // stride:,} of {size // stride:,} samples"
        )
    file.check_channels(count)
    packed = width in (1, 3)
    dtype = f"V{width}" if packed else f"{order}{'f' if kind == _FLOAT else 'i'}{width}"
    unit = "" if kind == _FLOAT else "counts"
    series: list[Series] = []
    for number in range(count):
        name = file.stem if count == 1 else f"{file.stem}_{number + 1}"
        info = ChannelInfo(name, float(rate), file.default_start, size // stride, unit)
        raw = RawSource(info, Stored.of(file), dtype, offset + number * width, stride)
        if kind in (_A_LAW, _MU_LAW):
            series.append(CompandedSource(info, raw, kind))
        else:
            series.append(PackedSource(info, raw, order == ">") if packed else raw)
    return series


def _chunks(file: File, order: str) -> tuple[bytes, int, int]:
    """The format chunk, and the offset and size of the samples."""
    description, long_size = b"", None
    with file.path.open("rb") as stream:
        position = stream.seek(12)
        while len(header := stream.read(8)) == 8:
            name, size = struct.unpack(f"{order}4sI", header)
            if name == b"fmt ":
                description = stream.read(min(size, 40))
            elif name == b"ds64":
                (long_size,) = struct.unpack("<8xQ", stream.read(16))
            elif name == b"data":
                if size == _UNKNOWN_SIZE and long_size is not None:
                    size = long_size
                elif size in (0, _UNKNOWN_SIZE) and file.size > position + 8 + 256:
                    file.note("it does not state its length, so it was read to its end")
                    size = file.size - position - 8
                return description, position + 8, size
            position = stream.seek(position + 8 + size + size % 2)
    raise file.truncated("it ends before its samples begin")
