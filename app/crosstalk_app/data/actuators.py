"""Actuators' files that users have uploaded. They stay in the store, so that links to them work."""

import base64
import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from crosstalk import CrosstalkError

from .store import Store, read_record

_ID_LENGTH = 16


@dataclass(frozen=True)
class ActuatorFile:
    name: str  # the user's; never part of a path
    content: bytes

    @cached_property
    def id(self) -> str:
        """The same on any server, so uploading the file again mends a broken link."""
        identity = json.dumps([self.name, hashlib.sha256(self.content).hexdigest()])
        return hashlib.sha256(identity.encode()).hexdigest()[:_ID_LENGTH]

    @property
    def nbytes(self) -> int:
        return len(self.content)


def keep_actuator(store: Store, file: ActuatorFile) -> None:
    """As it came, since a link may answer its questions in any way."""
    content = base64.b64encode(file.content).decode()
    store.write_record(_path(store, file.id), {"name": file.name, "content": content})


def kept_actuator(store: Store, file_id: str) -> ActuatorFile:
    try:
        record = read_record(_path(store, file_id))
    except FileNotFoundError:
        record = {}
    with suppress(KeyError, TypeError, ValueError):
        file = ActuatorFile(record["name"], base64.b64decode(record["content"]))
        if file.id == file_id:
            return file
    raise CrosstalkError(
        "the link's actuator is not on this server: upload its file again, or remove it"
    )


def kept_size(store: Store, file_id: str) -> int:
    """About the file's, without reading it; or 0 if there is none."""
    try:
        return _path(store, file_id).stat().st_size * 3 // 4  # it is in base64
    except OSError:
        return 0


def _path(store: Store, file_id: str) -> Path:
    return store.root / "actuators" / f"{file_id}.json"
