"""MAT version 4, which oscilloscopes still write: matrices one after another, with no header."""

import struct

from .file import File, Series
from .mat5 import read_variables

# Fixed by the format: the bytes before a matrix's name, and those of a number, by the tens digit
# of the matrix's type.
_HEADER = 20
_SIZES = (8, 4, 4, 2, 2, 1)


def read(file: File) -> list[Series]:
    order, position, size = "<" if file.head(4)[2:] == b"\0\0" else ">", 0, file.size
    with file.path.open("rb") as stream:
        while len(header := stream.read(_HEADER)) == _HEADER:
            kind, rows, columns, is_complex, name = struct.unpack(f"{order}5I", header)
            values = rows * columns * (2 if is_complex else 1) * _SIZES[kind // 10 % 10]
            if (position := position + _HEADER + name + values) > size:
                break
            stream.seek(position)
    if position != size:
        raise file.truncated("its last variable is incomplete")
    return read_variables(file)
