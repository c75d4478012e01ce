"""The open pages: the jobs that each holds, and their turns at the server's memory."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .jobs import Job, Jobs

# By judgement, in seconds without a request. A page that waits for work asks several times a
# second, so after the first it is gone. After the second, an idle one gives up its results.
_GONE_SECONDS, _IDLE_SECONDS = 20.0, 300.0
_MOST_CLIENTS = 1000
_GLANCE_SECONDS = 0.01


@dataclass(eq=False)
class Client:
    """One open page: the jobs that it holds, and which of its requests is the latest."""

    name: str
    serial: int = 0
    seen: float = 0.0
    jobs: dict[str, Job] = field(default_factory=dict)
    awaited: list[Job] = field(default_factory=list)
    background: set[str] = field(default_factory=set)
    opened: dict[str, Any] = field(default_factory=dict)  # the files as it found them, by set
    sets: dict[str, Any] = field(default_factory=dict)  # those that it works on
    deferred: Any = None  # edits that wait for a set
    reserved: int = 0  # bytes, while it works
    held: int = 0  # bytes of results that the cache has no room for, while it is idle
    lock: threading.RLock = field(default_factory=threading.RLock)

    def wait(self, seconds: float) -> bool:
        """Whether something that the last drawing lacked has ended, within `seconds`."""
        deadline, awaited = time.monotonic() + seconds, self.awaited
        while awaited and not any(job.done for job in awaited):
            if time.monotonic() > deadline:
                return False
            awaited[0].wait(_GLANCE_SECONDS)
        return True


class Clients:
    """Pages at work share `working_bytes`. Idle ones share `idle_bytes`, but for the latest."""

    def __init__(self, jobs: Jobs, working_bytes: int, idle_bytes: int) -> None:
        self._jobs, self._working_bytes, self._idle_bytes = jobs, working_bytes, idle_bytes
        self._clients: OrderedDict[str, Client] = OrderedDict()
        self._waiting: dict[Client, tuple[int, Job]] = {}
        self._lock = threading.RLock()  # never held while a client's own lock is taken

    def get(self, name: str, *, blocking: bool = False) -> Client:
        """A `blocking` client waits within one request, so its silence means nothing."""
        with self._lock:
            client = self._clients.setdefault(name, Client(name))
            self._clients.move_to_end(name)
            client.seen = math.inf if blocking else time.monotonic()
            oldest = next(iter(self._clients)) if len(self._clients) > _MOST_CLIENTS else None
        if oldest is not None:
            self.leave(oldest)
        return client

    def opened_by(self, name: str) -> dict[str, Any]:
        with self._lock:
            return dict(self._clients[name].opened) if name in self._clients else {}

    def leave(self, name: str, only: Client | None = None) -> None:
        """With `only`, a newer client of that name stays."""
        with self._lock:
            if (client := self._clients.get(name)) is None or only not in (None, client):
                return
            del self._clients[name]
        client.serial = 2**62  # a request that is still under way may start nothing
        self._empty(client)

    def release(self, client: Client, keys: Iterable[str], *, leaving: bool = False) -> None:
        with client.lock:
            for key in set(keys) & client.jobs.keys():
                self._jobs.release(client.name, key, leaving=leaving)
                del client.jobs[key]

    def turn(self, client: Client, size: int) -> Job | None:
        """None if the page may use this much memory now; or else a job that ends when it may."""
        with self._lock:
            if size <= client.reserved:
                return None
            # Pages that each kept some and waited for more would wait for one another for ever.
            had_some, client.reserved = client.reserved, 0
            _, turn = self._waiting.get(client) or (0, Job("turn", lambda: True))
            if had_some:  # it goes first, since it already holds its set
                self._waiting = {client: (size, turn)} | self._waiting
            self._waiting[client] = size, turn
            self._admit()
            return None if turn.done else turn

    def rest(self, client: Client, held: int) -> None:
        """The page has stopped working, and still holds this many bytes."""
        surplus, room = [], self._idle_bytes
        with self._lock:
            client.reserved, client.held = 0, held
            self._waiting.pop(client, None)
            self._admit()
            for other in reversed(self._clients.values()) if held else ():
                if other is not client and other.held and not other.reserved:
                    room -= other.held
                    surplus += [other] if room < 0 else []
        for other in surplus:
            with other.lock:
                self.release(other, [key for key, job in other.jobs.items() if job.done])
                other.awaited, other.held = [], 0

    def tidy(self) -> None:
        """A page that crashed or lost its network could not say that it left."""
        with self._lock:
            clients, waiting = list(self._clients.values()), set(self._waiting)
        for client in clients:
            is_working = client.reserved or client.awaited or client in waiting
            if time.monotonic() - client.seen > (_GONE_SECONDS if is_working else _IDLE_SECONDS):
                self._empty(client)

    def _empty(self, client: Client) -> None:
        with client.lock:
            self.release(client, list(client.jobs), leaving=True)
            client.awaited, client.sets = [], {}
        self.rest(client, 0)

    def _admit(self) -> None:
        """In order of arrival, so that small work cannot keep large work out."""
        used = sum(client.reserved for client in self._clients.values()) if self._waiting else 0
        for client, (size, turn) in list(self._waiting.items()):
            if used and used + size > self._working_bytes:
                return
            del self._waiting[client]
            client.reserved, used = size, used + size
            turn.run()
