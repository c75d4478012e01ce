"""NumPy's .npy. Arrays of Python objects are pickles, and are never loaded."""

import math

import numpy as np

from .arrays import tree_series
from .file import File, Series
from .sources import Stored
from .tree import Array, Group, raw_opener

PICKLED = "pickled Python objects, which are never loaded"


def read(file: File) -> list[Series]:
    root = Group("")
    if not add_array(file, root, ""):
        raise file.error(f"it holds {PICKLED}: save a plain array of numbers")
    return tree_series(file, root)


def add_array(file: File, group: Group, name: str) -> bool:
    """Add the file's array to a group, unless it is pickled."""
    formats = np.lib.format
    with file.path.open("rb") as stream:
        major, _ = formats.read_magic(stream)
        header = formats.read_array_header_1_0 if major == 1 else formats.read_array_header_2_0
        shape, fortran, dtype = header(stream)
        offset = stream.tell()
    if dtype.hasobject:
        return False
    if major > 2 and dtype.names:  # Version 3 differs only in having UTF-8 field names.
        dtype.names = tuple(field.encode("latin-1").decode() for field in dtype.names)
    size = math.prod(shape) * dtype.itemsize
    if offset + size > file.size:
        raise file.truncated(f"it holds {file.size - offset:,} of {size:,} bytes")
    if dtype.kind in "SUM" or math.prod(shape) == 1:
        group.add(name, np.load(file.path, allow_pickle=False))
    else:
        opener = raw_opener(Stored.of(file), offset, shape, dtype, fortran)
        group.arrays.append(Array(name, shape, dtype, opener))
    return True
