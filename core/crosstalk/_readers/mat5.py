"""MAT files up to version 7, including ndscope's."""

import struct
import zlib
from typing import Any

import numpy as np
from scipy.io import loadmat

from .arrays import tree_series
from .facts import fact_key
from .file import File, Series
from .tree import OPAQUE, Group

_HEADER = 128
_COMPRESSED = 15


def read(file: File) -> list[Series]:
    _check_sizes(file)
    with file.path.open("rb") as stream:
        variables = loadmat(stream)
    root = Group("")
    for name, value in variables.items():
        if not name.startswith("__"):
            _add(file, root, name, value)
    return tree_series(file, root)


def _check_sizes(file: File) -> None:
    """Each variable states its size, packed and unpacked, before its values."""
    order = "<" if file.head(_HEADER).endswith(b"IM") else ">"
    position, size = _HEADER, file.size
    with file.path.open("rb") as stream:
        while position + 8 <= size:
            stream.seek(position)
            kind, length = struct.unpack(f"{order}II", stream.read(8))
            position += 8 + length
            if kind == _COMPRESSED and position <= size:
                tag = zlib.decompressobj().decompress(stream.read(min(length, 1024)), 8)
                file.count_unpacked(struct.unpack(f"{order}II", tag)[1])
    if position != size:
        raise file.truncated("its last variable is incomplete")


def _add(file: File, group: Group, name: str, value: Any) -> None:
    if type(value) is not np.ndarray:
        file.note_skipped([name if name != "None" else "unnamed variables"], OPAQUE)
    elif value.dtype.names:
        for number, element in enumerate(value.ravel(order="F"), 1):
            inner = Group(name if value.size == 1 else f"{name}_{number}")
            group.groups.append(inner)
            for field in value.dtype.names:
                _add(file, inner, field, element[field])
    elif value.dtype.kind == "O":
        cells = [cell for cell in value.ravel(order="F") if cell is not None]
        if cells and all(cell.dtype.kind == "U" for cell in cells):
            texts = ["".join(cell.ravel()) for cell in cells]
            group.facts[fact_key(name)] = texts if len(texts) > 1 else texts[0]
            return
        for number, cell in enumerate(cells, 1):
            _add(file, group, name if len(cells) == 1 else f"{name}_{number}", cell)
    elif value.size:
        group.add(name, value)
