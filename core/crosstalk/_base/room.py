"""A full disk is one error, whichever writer meets it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import CrosstalkError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class NoRoomError(OSError, CrosstalkError):
    """It keeps the system's `errno`, for a caller that has better advice of its own."""

    def __str__(self) -> str:
        return (
            f"{self.filename} could not be written ({self.strerror}): "
            "free some space, or choose another folder"
        )


@contextmanager
def naming_no_room(path: Path) -> Iterator[None]:
    """Name the file that the user asked for, and not a hidden one on the way to it."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.errno not in _NO_ROOM:
            raise
        raise NoRoomError(error.errno, os.strerror(error.errno), path.name) from error
