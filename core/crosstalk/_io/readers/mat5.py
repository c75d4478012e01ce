"""MAT files up to version 7, including ndscope's."""

import math
import struct
import zlib
from typing import Any

import numpy as np
from scipy.io import loadmat

from .arrays import tree_series
from .facts import fact_key
from .file import File, Series
from .foreign import refuse_eeglab
from .tree import OPAQUE, Group

# All fixed by the format: the header's bytes, and the codes of the types of element.
_HEADER = 128
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# The codes of the array classes from text to uint64 and of sparse ones, and the complex flag.
_PLAIN_CLASSES, _SPARSE, _COMPLEX = range(4, 16), 5, 0x800
_CONTAINERS = (1, 2, 3)  # the classes of cells, structs and objects


def read(file: File) -> list[Series]:
    _check_variables(file)
    return read_variables(file)


def read_variables(file: File) -> list[Series]:
    with file.path.open("rb") as stream:
        variables = loadmat(stream)
    root = Group("")
    for name, value in variables.items():
        if not name.startswith("__"):
            _add(file, root, name, value)
    refuse_eeglab(file, root)
    return tree_series(file, root)


def _check_variables(file: File) -> None:
    """Each variable states its size, packed and unpacked, before its values."""
    order = "<" if file.head(_HEADER).endswith(b"IM") else ">"
    with file.path.open("rb") as stream:
        stream.seek(_HEADER)
        while tag := stream.read(8):
            kind, length = struct.unpack(f"{order}II", tag.ljust(8, b"\xff"))
            if stream.tell() + length > file.size:
                raise file.truncated("its last variable is incomplete")
            content = stream.read(length)
            if kind == _COMPRESSED:
                unpacker = zlib.decompressobj()
                kind, length = struct.unpack(f"{order}II", unpacker.decompress(content, 8))
                file.count_unpacked(length)
                content = unpacker.decompress(unpacker.unconsumed_tail, length + 1)
            _check_matrix(memoryview(content), order)


def _check_matrix(content: memoryview, order: str) -> None:
    """SciPy trusts the types of a matrix's parts, and a wrong one crashes the process."""
    kinds, position = [], 0
    while position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, position)
        if kind >> 16:  # Up to four bytes share their tag's eight.
            kind, length = kind & 0xFFFF, 0
        if kind == _MATRIX:
            _check_matrix(content[position + 8 : position + 8 + length], order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError(f"a variable has a part of unknown type {kind}")
        kinds.append(kind)
        position += 8 + length + -length % 8
    if kinds:
        (flags,) = struct.unpack_from(f"{order}I", content, 8)
        parts = 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
        if flags & 0xFF in _PLAIN_CLASSES and (len(kinds) != parts or _MATRIX in kinds):
            raise ValueError("a variable's parts do not match its class")
        if flags & 0xFF in _CONTAINERS and kinds[1:2] == [_INT32]:
            # SciPy makes room for all the elements that are claimed before it reads the first.
            (length,) = struct.unpack_from(f"{order}I", content, 20)
            sides = struct.unpack_from(f"{order}{length // 4}I", content, 24)
            if math.prod(sides) > len(content):
                raise ValueError("a variable claims more elements than it holds")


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
