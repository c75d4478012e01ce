"""The data servers that the operator named, and the sets that users ask of them.

A link names a server by a hash of its address, which is looked up here. Its id's answers are the
search, and the two ends of the span in GPS seconds.
"""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import quote_plus

from crosstalk import ChannelSet, CrosstalkError, DataServer
from crosstalk.typing import Span

from ..runtime.cache import Cache, SingleFlight
from .ids import DatasetId
from .visit import Visit

_LONGEST_SEARCH = 1300  # characters once quoted, so that an id can hold it


class UnchosenError(CrosstalkError):
    """A server was picked, but no channels and span yet."""


@dataclass(frozen=True)
class Choice:
    """What a user asks of a server."""

    search: str
    span: Span

    @classmethod
    def of(cls, wanted: DatasetId) -> "Choice":
        if not (answers := dict(wanted.answers)):
            raise UnchosenError("no channels and span have been chosen from this data server yet")
        try:
            choice = cls(answers["find"], (float(answers["start"]), float(answers["end"])))
            if all(map(math.isfinite, choice.span)) and choice.span[0] < choice.span[1]:
                return choice
        except (KeyError, ValueError):
            pass
        raise CrosstalkError("this link has no whole search and span: choose them again")

    @property
    def answers(self) -> Mapping[str, str]:
        if len(quote_plus(self.search, errors="replace")) > _LONGEST_SEARCH:
            raise CrosstalkError("the search is too long for a link: use a few globs")
        start, end = (repr(float(time)).removesuffix(".0") for time in self.span)
        return {"find": self.search, "start": start, "end": end}


def globs_of(search: str) -> list[str]:
    """A search has parts between commas. Each is a name, a glob, or words that a name holds."""
    globs = []
    for words in filter(None, map(str.split, re.split(r"[,;\n]", search))):
        # A whole name begins with its detector and a colon, so several can stand side by side.
        if all(re.search(r"[*?[]|^\w+:\w", word) for word in words):
            globs += [word if re.search(r"[*?[]", word) else f"{word}*" for word in words]
        else:
            globs.append("*" + "*".join(words) + "*")
    return list(dict.fromkeys(globs)) or ["*"]


class DataServers:
    def __init__(self, addresses: Sequence[str], most_channels: int, cache: Cache) -> None:
        servers = (DataServer(it, most_channels=most_channels, cache=cache) for it in addresses)
        self._servers = {_key(server.address): server for server in servers}
        self._cache, self._flights = cache, SingleFlight()

    def entries(self) -> list[tuple[DatasetId, str]]:
        return [(DatasetId(key), _host(it.address)) for key, it in self._servers.items()]

    def get(self, wanted: DatasetId) -> DataServer:
        if wanted.key not in self._servers:
            raise CrosstalkError(
                "this link is to a data server that is not offered here: start Crosstalk with "
                "--arrakis and that server's address, or pick another set"
            )
        return self._servers[wanted.key]

    def label(self, wanted: DatasetId) -> str:
        host = _host(self.get(wanted).address)
        start = dict(wanted.answers).get("start", "")[:20]
        return f"{host} at {start}" if start else host

    def open(self, wanted: DatasetId, visit: Visit) -> ChannelSet:
        """Asks the server for names, once, and for no samples."""
        server, choice, key = self.get(wanted), Choice.of(wanted), f"listing:{wanted}"

        def ask() -> ChannelSet:
            channels = server.read(choice.span, globs_of(choice.search))
            self._cache.set(key, channels, min(channels.nbytes, self._cache.max_bytes // 3))
            return channels

        found: ChannelSet | None = self._cache.get(key)
        return visit.run(key, lambda: self._flights.run(key, ask)) if found is None else found


def _host(address: str) -> str:
    return address.partition("://")[2]


def _key(address: str) -> str:
    slug = "-".join(re.findall(r"[a-z0-9]+", _host(address).rsplit(":", 1)[0]))[:24]
    return f"server-{slug}-{hashlib.sha256(address.encode()).hexdigest()[:10]}"
