"""Writing a file so that it appears whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .errors import CrosstalkError
from .room import naming_no_room


def check_destination(path: Path) -> None:
    """Refuse now what writing would refuse after all the work."""
    if not path.parent.is_dir():
        raise CrosstalkError(f"{path}: there is no folder {path.parent}: create it first")
    if path.is_dir():
        raise CrosstalkError(f"{path} is a folder: give the name of a file")
    if not os.access(path.parent, os.W_OK):
        raise CrosstalkError(f"{path}: its folder cannot be written to: choose another")


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Each output can be written, and is neither another output nor an input under any name."""
    for number, path in enumerate(outputs):
        check_destination(path)
        if any(path.resolve() == other.resolve() for other in outputs[:number]):
            raise CrosstalkError(
                f"{path} is named twice: outputs must each have a file of their own"
            )
        if path.exists() and any(file.exists() and file.samefile(path) for file in inputs):
            raise CrosstalkError(f"writing {path} would overwrite an input: choose another name")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `path` only once it is whole."""
    check_destination(path)
    partial = path.with_name(f".crosstalk-{secrets.token_hex(6)}.partial")
    try:
        with naming_no_room(path):
            yield partial
            _flush(partial)
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    """A network file system may report a full disk only now, or may have no such call."""
    with path.open("rb+") as stream:
        try:
            os.fsync(stream.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
                raise


def expanded(path: str | os.PathLike[str]) -> Path:
    """With ~ as the home folder. Unlike `Path.expanduser`, it leaves an unknown ~user as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
