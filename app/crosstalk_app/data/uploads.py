"""Uploaded sets in the store: one folder each, named by the hash of its files and their names."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from crosstalk import CrosstalkError
from crosstalk.unstable import listed

from ..events import log_event
from .bin import KEPT_FOR, Bin
from .store import Store, clear_disk_errors, read_record

_MANIFEST, _LABEL = "manifest.json", "label.json"
_LONGEST_LABEL = 120


@dataclass(frozen=True, order=True)
class UploadedFile:
    name: str  # the user's; never part of a path
    sha256: str
    size: int


@dataclass(frozen=True)
class Upload:
    key: str
    label: str
    created: datetime
    files: dict[Path, UploadedFile]
    deleted: datetime | None = None


class Uploads:
    def __init__(self, store: Store) -> None:
        self._store, self.bin = store, Bin(store)

    def entries(self) -> list[Upload]:
        """Newest first."""
        found = []
        for folder in self._store.uploads.glob("upload-*"):
            with suppress(CrosstalkError):
                found.append(self.get(folder.name))
        return sorted(found, key=lambda upload: upload.created, reverse=True)

    def in_bin(self) -> list[Upload]:
        """The last that was deleted comes first."""
        found = []
        for key, (deleted, folder) in self.bin.contents().items():
            with suppress(CrosstalkError):
                found.append(replace(self._read(key, folder), deleted=deleted))
        return found

    def find(self, key: str) -> Upload:
        """Even if it is in the bin."""
        if not (folder := self._folder(key)).exists():
            for upload in self.in_bin():
                if upload.key == key:
                    return upload
        return self._read(key, folder)

    def get(self, key: str) -> Upload:
        if deleted := (upload := self.find(key)).deleted:
            raise CrosstalkError(
                f"this upload was deleted on {deleted:%Y-%m-%d}, and is in the bin until "
                f"{deleted + KEPT_FOR:%Y-%m-%d}: press Restore, above the list of data sets"
            )
        return upload

    def _read(self, key: str, folder: Path) -> Upload:
        try:
            manifest = read_record(folder / _MANIFEST)
            files = [UploadedFile(**file) for file in manifest["files"]]
            created = datetime.fromisoformat(manifest["created"])
        except (FileNotFoundError, KeyError, TypeError):
            raise _missing() from None
        label = _default_label([file.name for file in files])
        with suppress(FileNotFoundError, KeyError, CrosstalkError):
            label = read_record(folder / _LABEL)["label"]
        stored = {folder / _stored_name(number, file): file for number, file in enumerate(files)}
        return Upload(key, label, created, stored)

    def add(self, folder: Path, received: dict[Path, UploadedFile]) -> str:
        """Take over a work folder that holds just the `received` files. Returns the set's key."""
        paths = sorted(received, key=received.__getitem__)
        files = [received[path] for path in paths]
        content = json.dumps([(file.name, file.sha256) for file in files])
        key = f"upload-{hashlib.sha256(content.encode()).hexdigest()[:20]}"
        manifest = {"created": datetime.now(UTC).isoformat(), "files": list(map(asdict, files))}
        destination = self._folder(key)
        if key in self.bin.contents():  # with its name
            self.bin.restore(destination)
        with clear_disk_errors():
            for number, path in enumerate(paths):
                path.rename(folder / _stored_name(number, received[path]))
            self._store.write_record(folder / _MANIFEST, manifest)
            try:
                self._store.publish(folder, destination)
            except OSError:
                # A rename onto a folder that has files fails: the same set is there already.
                if not (folder.exists() and destination.is_dir()):
                    raise
                self._restore_missing(folder, destination)
        return key

    def rename(self, key: str, label: str) -> None:
        if not (label := plain_text(label)):
            raise CrosstalkError("the name is empty: type one")
        if len(label) > _LONGEST_LABEL:
            raise CrosstalkError(f"the name is over {_LONGEST_LABEL} characters long: shorten it")
        self.get(key)
        self._store.write_record(self._folder(key) / _LABEL, {"label": label})

    def delete(self, key: str) -> None:
        label = self.find(key).label
        self.bin.put(self._folder(key))
        log_event("moved to the bin", upload=key, name=label)

    def restore(self, key: str) -> None:
        self.bin.restore(self._folder(key))
        log_event("restored", upload=key)

    def erase(self, key: str) -> None:
        """Only from the bin."""
        self.bin.erase(key)
        log_event("erased from the bin", upload=key)

    def _restore_missing(self, fresh: Path, stored: Path) -> None:
        for path in fresh.iterdir():
            twin = stored / path.name
            if not twin.exists() or twin.stat().st_size < path.stat().st_size:
                self._store.publish(path, twin)

    def _folder(self, key: str) -> Path:
        if not re.fullmatch(r"upload-[0-9a-f]{20}", key):
            raise _missing()
        return self._store.uploads / key


def plain_text(text: str) -> str:
    """One line without control codes, composed the same way whichever system typed it."""
    letters = (letter if letter.isprintable() else " " for letter in text)
    return unicodedata.normalize("NFC", "".join(letters).strip())


def _stored_name(number: int, file: UploadedFile) -> str:
    return f"{number}-{file.sha256}"


def _default_label(names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    shared = os.path.commonprefix(list(names))  # noqa: RUF071 (of names, not paths)
    if len(shared) >= 4:
        return f"{shared}* ({len(names)} files)"
    return listed(names, 1)


def _missing() -> CrosstalkError:
    return CrosstalkError(
        "this upload is not on this server, or it was deleted: upload the same files again "
        "and the link will work, or pick another set"
    )
