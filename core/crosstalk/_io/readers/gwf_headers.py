"""Channel headers in a GWF file, found by stepping over the samples.

gwframe reads a channel's samples to describe it, and does not tell a spectrum from a series.
Every frame file holds a dictionary of its own structures, so this depends on no version of them.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from . import guard

# Fixed by the format: the bytes before the first structure.
_FILE_HEADER = 40
_CODES = {
    "CHAR": "b", "CHAR_U": "B", "INT_2S": "h", "INT_2U": "H", "INT_4S": "i", "INT_4U": "I",
    "INT_8S": "q", "INT_8U": "Q", "REAL_4": "f", "REAL_8": "d", "PTR_STRUCT": "HI",
}  # fmt: skip
_CHANNELS = ("FrAdcData", "FrProcData", "FrSimData")
# Fixed by the format: the codes of complex, double complex and string vectors, and those of
# processed data that are of unknown kind or a time series.
_NOT_REAL_TYPES = (6, 7, 8)
_TIME_SERIES_TYPES = (0, 1)
# Fixed by LIGO's frame writer: the auxiliary vector that flags blocks of samples as invalid.
VALIDITY = "dataValid"
# Fixed by Zstandard: the bytes that its streams begin with.
_ZSTD = b"\x28\xb5\x2f\xfd"
_STRUCTURE_SECONDS = 1e-3  # by judgement: the processor time that is allowed for each structure


@dataclass(frozen=True)
class Header:
    """One channel in one frame. Its first sample lies `offset` seconds after the frame's start."""

    name: str
    step: float
    length: int
    offset: float
    unit: str
    is_real: bool
    is_spectrum: bool
    is_flagged: bool

    @property
    def is_series(self) -> bool:
        return self.is_real and self.step > 0 and not self.is_spectrum


class HeaderReader:
    """Reads the headers of any frame of one file, and remembers where the frames begin."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._positions = [_FILE_HEADER]
        self._dictionary: dict[int, tuple[str, list[tuple[str, str, str]]]] = {}

    def headers(self, frame: int) -> dict[str, Header]:
        channels: list[dict[str, Any]] = []
        vectors: dict[tuple[int, int], dict[str, Any]] = {}
        with self._path.open("rb", buffering=512) as stream:
            for kind, address, fields in self._structures(stream, frame):
                if kind == "FrVect":
                    vectors[address] = fields
                else:
                    channels.append(fields)
        return {c["name"]: _header(c, vectors) for c in channels if c["data"] in vectors}

    def _structures(
        self, stream: BinaryIO, frame: int
    ) -> Iterator[tuple[str, tuple[int, int], dict[str, Any]]]:
        head = stream.read(_FILE_HEADER)
        order = "<" if head[12:14] == b"\x34\x12" else ">"
        common = struct.Struct(order + ("QxBI" if head[5] >= 8 else "QHI"))
        elements: list[tuple[str, str, str]] = []
        current = min(frame, len(self._positions) - 1)
        position = stream.seek(self._positions[current])
        while current <= frame and len(data := stream.read(common.size)) == common.size:
            length, number, instance = common.unpack(data)
            if length < common.size:
                raise ValueError("a structure has no length")
            guard.allow(_STRUCTURE_SECONDS)
            kind, layout = self._dictionary.get(number, ("", []))
            if number == 1:
                name, elements = _value(stream, order, "STRING"), []
                self._dictionary[_value(stream, order, "INT_2U")] = name, elements
            elif number == 2:
                name, declaration = (_value(stream, order, "STRING") for _ in range(2))
                repeat = re.search(r"\[(\w+)\]", declaration)
                code = re.split(r"\W", declaration)[0]
                elements.append((name, code, repeat[1] if repeat else ""))
            elif kind == "FrEndOfFrame":
                current += 1
                if current == len(self._positions):
                    self._positions.append(position + length)
            elif current == frame and kind in (*_CHANNELS, "FrVect"):
                yield kind, (number, instance), _fields(stream, order, layout, length)
            position = stream.seek(position + length)


def _header(channel: dict[str, Any], vectors: dict[tuple[int, int], dict[str, Any]]) -> Header:
    vector, auxiliary = vectors[channel["data"]], vectors.get(channel.get("aux", (0, 0)), {})
    is_row = vector["nDim"] == 1
    return Header(
        channel["name"],
        step=vector["dx"][0] if is_row else 0.0,
        length=vector["nData"],
        offset=channel.get("timeOffset", 0.0) + (vector["startX"][0] if is_row else 0.0),
        unit=vector["unitY"],
        is_real=is_row and vector["type"] not in _NOT_REAL_TYPES,
        is_spectrum=channel.get("type", 0) not in _TIME_SERIES_TYPES or vector["unitX"] == ["Hz"],
        is_flagged=bool(channel.get("dataValid")) or _flags_a_block(auxiliary),
    )


def _flags_a_block(vector: dict[str, Any]) -> bool:
    """Whether a vector of validity is known to hold other than zeros. Most hold only zeros."""
    packed: bytes = vector.get("data", b"")
    if not packed or packed.startswith(_ZSTD):
        return False
    if not vector["compress"] & 0xFF:
        return any(packed)
    try:
        return any(zlib.decompressobj().decompress(packed, 2 * vector["nData"] + 1))
    except zlib.error:  # Zero suppression writes its block size, and then zeros for zeros.
        return any(packed[2:])


def _fields(
    stream: BinaryIO, order: str, elements: list[tuple[str, str, str]], length: int
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, kind, repeat in elements:
        if not repeat:
            fields[name] = _value(stream, order, kind)
        elif (count := int(fields.get(repeat, repeat))) > length:
            raise ValueError("a structure holds more than its length")
        elif name == "data" and fields["name"] == VALIDITY:
            fields[name] = stream.read(count)
        elif kind in ("CHAR", "CHAR_U"):
            stream.seek(count, 1)
        else:
            fields[name] = [_value(stream, order, kind) for _ in range(count)]
        if name in ("unitY", "aux", "input"):  # In each kind, the last that is of use.
            break
    return fields


def _value(stream: BinaryIO, order: str, kind: str) -> Any:
    if kind == "STRING":
        return stream.read(_value(stream, order, "INT_2U")).rstrip(b"\0").decode(errors="replace")
    code = order + _CODES[kind]
    values = struct.unpack(code, stream.read(struct.calcsize(code)))
    return values if len(values) > 1 else values[0]
