"""Files to channels. `formats` holds the table of formats, and each has its own module."""

from .archives import is_hidden
from .gather import holds_data, read_files
from .options import AmbiguousFileError, ReadLimits, ReadOptions
from .sources import stored_blocks

__all__ = [
    "AmbiguousFileError",
    "ReadLimits",
    "ReadOptions",
    "holds_data",
    "is_hidden",
    "read_files",
    "stored_blocks",
]
