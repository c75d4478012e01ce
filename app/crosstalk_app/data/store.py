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

from filelock import FileLock, Timeout

from crosstalk import CrosstalkError

FORMAT = 1

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
        with FileLock(workplaces / "starting"):
            _sweep(workplaces)
            self._work = workplaces / f"server-{secrets.token_hex(8)}"
            self._lock = FileLock(self._work.with_suffix(".lock"), thread_local=False)
            self._lock.acquire()
            if not marker.exists():
                self.write_record(marker, {"secret": secrets.token_hex(32)})
        self.secret: str = read_record(marker)["secret"]

    def close(self) -> None:
        shutil.rmtree(self._work, ignore_errors=True)
        self._lock.release()
        self._work.with_suffix(".lock").unlink(missing_ok=True)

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
            _sync(folder.parent)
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
                "the store's disk is full, so nothing was stored: "
                "delete an upload or free some space, then try again"
            ) from error
        raise CrosstalkError(
            f"the store could not be written ({error.strerror}): check its disk and permissions"
        ) from error


def _sweep(workplaces: Path) -> None:
    """Erase what dead servers left. The system releases a server's lock however it ends."""
    for lock_path in workplaces.glob("server-*.lock"):
        with suppress(Timeout, OSError):
            with FileLock(lock_path, timeout=0):
                for leftover in workplaces.glob(f"{lock_path.stem}*"):
                    shutil.rmtree(leftover, ignore_errors=True)
            lock_path.unlink()


def _sync(path: Path) -> None:
    if os.name == "nt" and path.is_dir():
        return  # Windows cannot open a folder
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
