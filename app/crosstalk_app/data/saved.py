"""Named results: a link's query, a note and what it showed, under a short permanent id."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from crosstalk import CrosstalkError

from .snapshots import Snapshot
from .store import Store, clear_disk_errors, read_record

_LONGEST = {"name": 200, "note": 10_000, "link": 200_000}
_ID_LENGTH = 10


@dataclass(frozen=True)
class SavedResult:
    id: str
    name: str
    note: str
    query: str  # without its question mark
    created: str  # UTC, ISO 8601


class SavedResults:
    def __init__(self, store: Store) -> None:
        self._store = store

    def save(self, name: str, note: str, query: str, snapshot: Snapshot | None = None) -> str:
        """Returns the id. It comes from the content, so saving twice makes one record.

        The same link with other figures makes another, so no evidence is ever replaced.
        """
        content = check_texts(name, note, query)
        identity = json.dumps([*content, snapshot.digest] if snapshot else content)
        result_id = hashlib.sha256(identity.encode()).hexdigest()[:_ID_LENGTH]
        if not (path := self._path(result_id)).exists():
            if snapshot:  # first, so that a result never appears without it
                self._store.write_record(self._snapshot_path(result_id), asdict(snapshot))
            created = datetime.now(UTC).isoformat()
            self._store.write_record(path, asdict(SavedResult(result_id, *content, created)))
        return result_id

    def has_snapshot(self, result_id: str) -> bool:
        return self._snapshot_path(result_id).exists()

    def snapshot(self, result_id: str) -> Snapshot:
        try:
            return Snapshot(**read_record(self._snapshot_path(result_id)))
        except (FileNotFoundError, TypeError):
            raise CrosstalkError(
                "this result's figures are missing from the store: open its live view"
            ) from None

    def get(self, result_id: str) -> SavedResult:
        try:
            return SavedResult(**read_record(self._path(result_id)))
        except (FileNotFoundError, TypeError):
            raise _missing() from None

    def entries(self) -> list[SavedResult]:
        """Newest first."""
        results = []
        for path in self._store.saved.glob("*.json"):
            with suppress(CrosstalkError):
                results.append(self.get(path.stem))
        return sorted(results, key=lambda result: result.created, reverse=True)

    def delete(self, result_id: str) -> None:
        with clear_disk_errors():
            self._path(result_id).unlink(missing_ok=True)
            self._snapshot_path(result_id).unlink(missing_ok=True)

    def _snapshot_path(self, result_id: str) -> Path:
        return self._store.root / "snapshots" / self._path(result_id).name

    def _path(self, result_id: str) -> Path:
        if not re.fullmatch(f"[0-9a-f]{{{_ID_LENGTH}}}", result_id):
            raise _missing()
        return self._store.saved / f"{result_id}.json"


def check_texts(name: str, note: str, query: str) -> tuple[str, str, str]:
    """As they are stored."""
    content = name.strip(), note.strip(), query.removeprefix("?")
    if not content[0]:
        raise CrosstalkError("a saved result needs a name: type one")
    for (what, longest), text in zip(_LONGEST.items(), content, strict=True):
        if len(text) > longest:
            raise CrosstalkError(f"the {what} is over {longest:,} characters long: shorten it")
    return content


def _missing() -> CrosstalkError:
    return CrosstalkError(
        "there is no such saved result: it was deleted, or the link is incomplete"
    )
