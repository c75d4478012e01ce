"""Channel headers in a GWF file, found by stepping over the samples.

gwframe reads a channel's samples to describe it, and does not tell a spectrum from a series.
Every frame file holds a dictionary of its own structures, so this depends on no version of them.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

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


@dataclass(frozen=True)
class Header:
    name: str
    step: float
    length: int
    offset: float
    unit: str
    is_real: bool
    is_spectrum: bool
    is_flagged: bool


def channel_headers(path: Path, count: int) -> list[Header]:
    """The headers of `count` channels, each from the first frame that has it."""
    headers: dict[str, Header] = {}
    channels: dict[tuple[int, int], dict[str, Any]] = {}
    vectors: dict[tuple[int, int], dict[str, Any]] = {}
    with path.open("rb", buffering=512) as stream:
        for kind, address, fields in _structures(stream):
            if kind == "FrVect":
                vectors[address] = fields
            elif kind in _CHANNELS:
                channels[fields["data"]] = fields
            else:  # Addresses start again in each frame.
                for pointer in (pointer for pointer in channels if pointer in vectors):
                    header = _header(channels[pointer], vectors[pointer])
                    headers.setdefault(header.name, header)
                if len(headers) >= count:
                    break
                channels, vectors = {}, {}
    return list(headers.values())


def _header(channel: dict[str, Any], vector: dict[str, Any]) -> Header:
    is_row = vector["nDim"] == 1
    return Header(
        channel["name"],
        step=vector["dx"][0] if is_row else 0.0,
        length=vector["nData"],
        offset=channel.get("timeOffset", 0.0) + (vector["startX"][0] if is_row else 0.0),
        unit=vector["unitY"],
        is_real=is_row and vector["type"] not in _NOT_REAL_TYPES,
        is_spectrum=channel.get("type", 0) not in _TIME_SERIES_TYPES,
        is_flagged=bool(channel.get("dataValid")),
    )


def _structures(stream: BinaryIO) -> Iterator[tuple[str, tuple[int, int], dict[str, Any]]]:
    head = stream.read(_FILE_HEADER)
    order = "<" if head[12:14] == b"\x34\x12" else ">"
    common = struct.Struct(order + ("QxBI" if head[5] >= 8 else "QHI"))
    dictionary: dict[int, tuple[str, list[tuple[str, str, str]]]] = {}
    elements: list[tuple[str, str, str]] = []
    position = _FILE_HEADER
    while len(data := stream.read(common.size)) == common.size:
        length, number, instance = common.unpack(data)
        if length < common.size:
            raise ValueError("a structure has no length")
        if number == 1:
            name, elements = _value(stream, order, "STRING"), []
            dictionary[_value(stream, order, "INT_2U")] = name, elements
        elif number == 2:
            name, declaration = (_value(stream, order, "STRING") for _ in range(2))
            repeat = re.search(r"\[(\w+)\]", declaration)
            elements.append((name, re.split(r"\W", declaration)[0], repeat[1] if repeat else ""))
        elif (entry := dictionary.get(number)) and entry[0] in (*_CHANNELS, "FrVect"):
            yield entry[0], (number, instance), _fields(stream, order, entry[1], length)
        elif entry and entry[0] == "FrEndOfFrame":
            yield entry[0], (number, instance), {}
        position = stream.seek(position + length)


def _fields(
    stream: BinaryIO, order: str, elements: list[tuple[str, str, str]], length: int
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, kind, repeat in elements:
        if not repeat:
            fields[name] = _value(stream, order, kind)
        elif (count := int(fields.get(repeat, repeat))) > length:
            raise ValueError("a structure holds more than its length")
        elif kind in ("CHAR", "CHAR_U"):
            stream.seek(count, 1)
        else:
            fields[name] = [_value(stream, order, kind) for _ in range(count)]
        if name == "unitY" or (name == "data" and not repeat):
            break
    return fields


def _value(stream: BinaryIO, order: str, kind: str) -> Any:
    if kind == "STRING":
        return stream.read(_value(stream, order, "INT_2U")).rstrip(b"\0").decode(errors="replace")
    code = order + _CODES[kind]
    values = struct.unpack(code, stream.read(struct.calcsize(code)))
    return values if len(values) > 1 else values[0]
