"""What an Arrow IPC file unpacks to, from its metadata, which pyarrow does not show.

The numbers of the fields and the layouts of the structs are those of Arrow's File.fbs and
Message.fbs.
"""

import struct
from collections.abc import Iterator
from mmap import mmap

_DICTIONARIES, _BATCHES = 2, 3  # in the footer
_HEADER = 2  # in a message
_DATA = 1  # in a dictionary batch
_LENGTH, _BUFFERS, _COMPRESSION = 0, 2, 3  # in a record batch


def ipc_sizes(data: mmap) -> tuple[int, int]:
    """The number of rows, and the bytes of all buffers once they are decompressed."""
    end = len(data) - len(b"ARROW1") - 4
    footer = _follow(data, end - _number(data, "<i", end))
    rows = size = 0
    for kind in (_DICTIONARIES, _BATCHES):
        for offset, metadata, _ in _structs(data, _field(data, footer, kind), "<qi4xq"):
            # Since Arrow 0.15, four bytes of ones stand before a message's length.
            message = _follow(data, offset + (8 if _number(data, "<i", offset) == -1 else 4))
            batch = _follow(data, _field(data, message, _HEADER))
            if kind == _DICTIONARIES:
                batch = _follow(data, _field(data, batch, _DATA))
            elif length := _field(data, batch, _LENGTH):
                rows += max(0, _number(data, "<q", length))
            compressed = _field(data, batch, _COMPRESSION)
            for place, stored in _structs(data, _field(data, batch, _BUFFERS), "<qq"):
                # A compressed buffer begins with its full length, or with -1 if it is stored.
                full = (
                    _number(data, "<q", offset + metadata + place) if compressed and stored else 0
                )
                size += max(full, stored, 0)
    return rows, size


def _number(data: mmap, layout: str, place: int) -> int:
    return int(struct.unpack_from(layout, data, place)[0])


def _follow(data: mmap, place: int) -> int:
    return place + _number(data, "<I", place)


def _field(data: mmap, table: int, number: int) -> int:
    """Where a FlatBuffers table keeps a field, or 0 if it leaves it out."""
    index, entry = table - _number(data, "<i", table), 4 + 2 * number
    offset = _number(data, "<H", index + entry) if entry < _number(data, "<H", index) else 0
    return table + offset if offset else 0


def _structs(data: mmap, field: int, layout: str) -> Iterator[tuple[int, ...]]:
    if not field:
        return iter(())
    vector = _follow(data, field)
    size = _number(data, "<I", vector) * struct.calcsize(layout)
    return struct.iter_unpack(layout, data[vector + 4 : vector + 4 + size])
