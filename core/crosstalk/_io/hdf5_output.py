"""A new HDF5 file whose library never learns that a write has failed.

HDF5 cannot close a file after such a failure: it reports it from destructors, and then crashes.
So it writes through Python's own file, which also needs no lock from the file system.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import h5py


class _ForgivingFile(io.FileIO):
    """Keeps its first failure for later, and drops every write from then on."""

    failure: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error.with_traceback(None)  # whose frames point into HDF5's memory
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def new_hdf5(
    path: Path, *, track_order: bool = False
) -> Iterator[tuple["h5py.File", Callable[[], None]]]:
    """The file, and a call that raises any failure so far. The end of the block raises it too."""
    import h5py

    with _ForgivingFile(path, "w+") as stream:
        try:
            with h5py.File(stream, "w", track_order=track_order) as file:
                yield file, stream.check
        finally:
            stream.check()  # it is the cause of whatever else went wrong
