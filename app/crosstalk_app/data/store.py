"""The folder that outlives the server. Things appear in it, and leave it, by one rename."""

import errno
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from crosstalk import CrosstalkError
from crosstalk.unstable import Claim

FORMAT = 1

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_SUCH_CALL = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)
# By judgement: a server that cannot be checked is taken for dead after so long without a sign of
# life. Waiting costs only disk space, and a mistake would cost an upload.
_SILENT_SECONDS = 30 * 86400


class DiskFullError(CrosstalkError):
    """The store has no room."""


class Store:
    """Several servers may share one store. Each prepares its writes in a work folder of its own."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.uploads, self.saved = root / "uploads", root / "saved"
        self.answers, self.cache = root / "answers", root / "cache"
        try:
            self._open()
        except OSError as error:
            raise CrosstalkError(
                f"the store {root} cannot be used ({error.strerror}): choose another with --store"
            ) from error

    def _open(self) -> None:
        marker = self.root / "crosstalk-store.json"
        if marker.exists():
            read_record(marker)
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
        workplaces = self.root / "incoming"
        workplaces.mkdir(exist_ok=True)
        self._claim = Claim(workplaces, "server")
        self._work = workplaces / self._claim.name
        try:
            self._claim.sweep(self._erase_leftovers, _SILENT_SECONDS)
            if not marker.exists():
                self._found(marker)
            self.secret: str = read_record(marker)["secret"]
        except BaseException:
            self.close()
            raise

    def _erase_leftovers(self, server: str) -> None:
        for leftover in self._work.parent.glob(f"{server}*"):
            shutil.rmtree(leftover, ignore_errors=True)

    def _found(self, marker: Path) -> None:
        """Servers that start together on a new store must agree on its secret."""
        claim = Claim.sole(self._work.parent, "founder", lambda: None)
        try:
            if not marker.exists():
                self.write_record(marker, {"secret": secrets.token_hex(32)})
        finally:
            claim.release()

    def close(self) -> None:
        shutil.rmtree(self._work, ignore_errors=True)
        self._claim.release()

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def new_work_folder(self) -> Path:
        """A private folder on the store's disk. It goes when this server does, even by a kill."""
        with clear_disk_errors():
            self._work.mkdir(mode=0o700, parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(dir=self._work))

    @contextmanager
    def work_folder(self) -> Iterator[Path]:
        folder = self.new_work_folder()
        try:
            with clear_disk_errors():
                yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def publish(self, prepared: Path, destination: Path) -> None:
        """Move a finished file or flat folder into place, once all of it is on the disk."""
        for path in [*(prepared.iterdir() if prepared.is_dir() else ()), prepared]:
            _sync(path)
        # Only the store's own sections are made here: a set that was just deleted must stay so.
        if destination.parent.parent == self.root and not destination.parent.is_dir():
            destination.parent.mkdir(parents=True, exist_ok=True)
            _sync(self.root)
        prepared.replace(destination)
        _sync(destination.parent)

    def remove(self, folder: Path) -> None:
        """Take a folder out of sight, then erase it. Works on a full disk: it makes nothing."""
        doomed = self._work.with_suffix(f".{secrets.token_hex(8)}")
        with clear_disk_errors(), suppress(FileNotFoundError):
            folder.rename(doomed)
            try:
                _sync(folder.parent)
            finally:
                shutil.rmtree(doomed)

    def write_record(self, path: Path, fields: Mapping[str, Any]) -> None:
        with self.work_folder() as folder:
            draft = folder / path.name
            draft.touch(mode=0o600)
            draft.write_text(json.dumps({"format": FORMAT, **fields}, indent=1), encoding="utf-8")
            self.publish(draft, path)


def read_record(path: Path) -> dict[str, Any]:
    """A JSON record's fields. Raises FileNotFoundError if there is none."""
    try:
        fields = json.loads(path.read_bytes())
        is_newer = fields.pop("format") > FORMAT
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise CrosstalkError(
            f"{path.name} in the store is damaged: restore it from a backup, or remove it"
        ) from error
    if is_newer:
        raise CrosstalkError(
            f"{path.name} in the store was written by a newer Crosstalk: upgrade to read it"
        )
    return fields


@contextmanager
def clear_disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise DiskFullError(
                "the server's disk is full, so nothing was written: "
                "empty the bin or free some space, then try again"
            ) from error
        raise CrosstalkError(
            f"the store could not be written ({error.strerror}): check its disk and permissions"
        ) from error


def _sync(path: Path) -> None:
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Windows cannot open a folder, and network file systems refuse to flush one in many ways.
        is_fault = error.errno in (*_NO_ROOM, errno.EIO, errno.ENOENT)
        if is_fault or not (is_folder or error.errno in _NO_SUCH_CALL):
            raise
