"""Uploads on their way in. They arrive in pieces, so that no request is large or slow."""

import hashlib
import re
import secrets
import shutil
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from crosstalk import CrosstalkError
from crosstalk.unstable import format_size, listed

from ..config import MIB
from .store import DiskFullError, Store, clear_disk_errors
from .uploads import UploadedFile, plain_text

PIECE_BYTES = 8 * MIB
MOST_FILES = 5000

_ABANDONED_SECONDS = 1800.0
_SPARE_BYTES = 16 * MIB  # left free for records and saved results
_LONGEST_NAME = 255
_SMALLER_SET = (
    "upload a shorter stretch, or start the server with --data for the files' folder or with a "
    "higher --max-upload"
)


class TooLargeError(CrosstalkError):
    """An upload is past a limit."""


def file_label(name: str) -> str:
    """The name that a user gave a file, without its folders and fit to show."""
    return plain_text(re.split(r"[/\\]", name)[-1])[-_LONGEST_NAME:] or "unnamed"


class _IncomingFile:
    def __init__(self, path: Path, name: str, size: int) -> None:
        self.path, self.size = path, size
        self.name = file_label(name)
        self.received = 0
        self.digest = hashlib.sha256()


class Transfer:
    """The files of one upload, in a work folder that nothing else can see."""

    def __init__(self, folder: Path, files: Sequence[tuple[str, int]]) -> None:
        self.ticket = secrets.token_hex(16)
        self.folder = folder
        self.active_at = time.monotonic()
        self._parts = [_IncomingFile(folder / str(n), *file) for n, file in enumerate(files)]
        self._lock = threading.Lock()

    def append(self, number: int, offset: int, piece: IO[bytes]) -> None:
        """A piece that was sent before is passed over, so that a client may always retry."""
        if not 0 <= number < len(self._parts):
            raise CrosstalkError("a piece belongs to no file of this upload: upload them again")
        part = self._parts[number]
        with self._lock, clear_disk_errors(), part.path.open("ab") as file:
            while block := piece.read(MIB):
                if not 0 <= offset <= part.received or offset + len(block) > part.size:
                    raise CrosstalkError(
                        f"{part.name} did not arrive as announced: upload it again"
                    )
                new = block[part.received - offset :]
                file.write(new)
                part.digest.update(new)
                part.received += len(new)
                offset += len(block)

    @property
    def about(self) -> dict[str, object]:
        names = [part.name for part in self._parts]
        return {"files": listed(names, 3), "bytes": sum(part.size for part in self._parts)}

    def received_files(self) -> dict[Path, UploadedFile]:
        with self._lock, clear_disk_errors():
            for part in self._parts:
                if part.received < part.size:
                    raise CrosstalkError(f"only part of {part.name} arrived: upload it again")
                if not part.size:
                    part.path.touch()
        return {p.path: UploadedFile(p.name, p.digest.hexdigest(), p.size) for p in self._parts}


class Transfers:
    def __init__(self, store: Store, most_bytes: int) -> None:
        self._store, self._most_bytes = store, most_bytes
        self._open: dict[str, Transfer] = {}

    def begin(self, files: Sequence[tuple[str, int]]) -> Transfer:
        """Takes each file's name and size, and refuses before a byte of them is sent."""
        self.discard_abandoned()
        if not files:
            raise CrosstalkError("there are no files in this upload: choose at least one")
        if len(files) > MOST_FILES:
            raise TooLargeError(
                f"{len(files):,} files are more than the limit of {MOST_FILES:,} an upload: "
                "zip them, or put them in a folder that the server is given with --data"
            )
        self.check_room(sum(size for _, size in files))
        transfer = Transfer(self._store.new_work_folder(), files)
        self._open[transfer.ticket] = transfer
        return transfer

    def check_room(self, total: int, remedy: str = _SMALLER_SET) -> None:
        """Refuses an upload of this many bytes if it is past the limit, or would fill the disk."""
        if total > self._most_bytes:
            raise TooLargeError(
                f"this upload is {format_size(total)} and the limit is "
                f"{format_size(self._most_bytes)}: {remedy}"
            )
        if total + _SPARE_BYTES > (free := self._store.free_bytes()):
            raise DiskFullError(
                f"the store's disk is too full for {format_size(total)}, with {format_size(free)} "
                "left: empty the bin or free some space, then try again"
            )

    def get(self, ticket: str) -> Transfer:
        if (transfer := self._open.get(ticket)) is None:
            raise CrosstalkError("the upload was interrupted, so nothing was stored: try it again")
        transfer.active_at = time.monotonic()
        return transfer

    def discard_abandoned(self) -> None:
        for transfer in list(self._open.values()):
            if time.monotonic() - transfer.active_at > _ABANDONED_SECONDS:
                self.discard(transfer.ticket)

    def discard(self, ticket: str) -> None:
        if transfer := self._open.pop(ticket, None):
            # By a rename, so that an import that is just ending stores all of it or none.
            with suppress(CrosstalkError):
                self._store.remove(transfer.folder)
            shutil.rmtree(transfer.folder, ignore_errors=True)  # if even that was refused
