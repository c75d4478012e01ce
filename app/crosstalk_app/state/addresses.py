"""Addresses that any proxy lets through. A link's long lists go into the store, under a hash."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

from crosstalk import CrosstalkError

from ..data.store import Store, read_record
from .link import Query, decode, encode

MORE = "more"  # the field that names the stored ones

# nginx takes 4 KiB for all of a reply's headers, and a redirect to the log-in quotes the address.
LONGEST_ADDRESS = 2000


class Addresses:
    def __init__(self, store: Store) -> None:
        self._store = store

    def shortened(self, address: str) -> str:
        """Only the longest fields are stored, so that a zoom makes no new record."""
        if len(address) <= LONGEST_ADDRESS or MORE in (query := decode(address)):
            return address
        stored: Query = {}
        for name in sorted(query, key=lambda name: -len(encode({name: query[name]}))):
            if len(encode(query)) > LONGEST_ADDRESS / 2:
                stored[name] = query.pop(name)
        digest = hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()[:16]
        with suppress(CrosstalkError):  # on a full disk, the long address still serves
            if not self._path(digest).exists():
                self._store.write_record(self._path(digest), {"fields": stored})
            return encode(query | {MORE: [digest]})
        return address

    def expanded(self, address: str) -> str:
        """With its stored fields written out. It is unchanged if the store lacks them."""
        query = decode(address)
        if re.fullmatch("[0-9a-f]{16}", digest := "".join(query.pop(MORE, []))):
            with suppress(CrosstalkError, FileNotFoundError, KeyError):
                return encode(read_record(self._path(digest))["fields"] | query)
        return address

    def _path(self, digest: str) -> Path:
        return self._store.root / "links" / f"{digest}.json"
