"""Deleted uploads wait in a bin. A folder's name holds its time, so a full disk is no obstacle."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from crosstalk import CrosstalkError

from ..events import log_event
from .store import Store, clear_disk_errors

KEPT_FOR = timedelta(days=30)

_NAME = re.compile(r"(upload-[0-9a-f]{20})\.(\d{1,11})")


class Bin:
    def __init__(self, store: Store) -> None:
        self._store, self._folder = store, store.root / "bin"
        with suppress(OSError):  # now, while there is room for it
            self._folder.mkdir(exist_ok=True)

    def contents(self) -> dict[str, tuple[datetime, Path]]:
        """By key, when each upload was deleted and where it is. The latest comes first."""
        found = [
            (datetime.fromtimestamp(int(named[2]), UTC), named[1], path)
            for path in self._folder.glob("upload-*")
            if (named := _NAME.fullmatch(path.name))
        ]
        return {key: (deleted, path) for deleted, key, path in sorted(found, reverse=True)}

    def put(self, folder: Path) -> None:
        if folder.exists():
            self.erase(folder.name)
        with clear_disk_errors(), suppress(FileNotFoundError):
            self._folder.mkdir(exist_ok=True)
            folder.rename(self._folder / f"{folder.name}.{int(time.time())}")

    def restore(self, folder: Path) -> None:
        if folder.exists():
            return
        if not (found := self.contents().get(folder.name)):
            raise CrosstalkError("this upload is no longer in the bin: upload its files again")
        with clear_disk_errors():
            found[1].rename(folder)

    def erase(self, key: str) -> None:
        if found := self.contents().get(key):
            self._store.remove(found[1])

    def erase_old(self) -> None:
        for key, (deleted, path) in self.contents().items():
            if datetime.now(UTC) - deleted > KEPT_FOR:
                self._store.remove(path)
                log_event("erased from the bin", upload=key, deleted=f"{deleted:%Y-%m-%d}")
