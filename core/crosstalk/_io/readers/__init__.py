"""Files to channels. `formats` holds the table of formats, and each has its own module."""

from .gather import read, read_files
from .options import AmbiguousFileError, ReadLimits, ReadOptions
from .sources import stored_blocks

__all__ = [
    "AmbiguousFileError",
    "ReadLimits",
    "ReadOptions",
    "read",
    "read_files",
    "stored_blocks",
]
