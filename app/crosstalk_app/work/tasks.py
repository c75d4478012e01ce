"""Background computations that a page asks for while it draws."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..runtime.jobs import Job
from .services import Services

T = TypeVar("T")

_MOST_CLIENTS = 1000
_FORGET_SECONDS = 300.0  # without a request, after which a page may well be closed
_GLANCE_SECONDS = 0.01
_WAIT_SECONDS = 30.0  # well under the time for which a finished job is kept


def own_size(value: Any) -> int:
    return int(value.nbytes)


def no_size(value: Any) -> int:
    """For a value that is tiny, or is part of one that it needs."""
    return 0


@dataclass(frozen=True, eq=False)
class Task(Generic[T]):
    """`work` of the values of `needs`, cached under `key`. It may call `report`."""

    key: str
    work: Callable[..., T]
    needs: tuple["Task[Any]", ...] = ()
    size: Callable[[T], int] = own_size  # bytes, for the cache
    memory: int = 0  # the most bytes that a page holds while it works on this and what rests on it

    def keys(self) -> list[str]:
        """Its own key, then those of all that it rests on."""
        return [self.key, *(key for need in self.needs for key in need.keys())]  # noqa: SIM118


class Pending(Exception):
    """A value is not ready. The page draws again when it is."""


@dataclass
class Client:
    """One open page: the jobs that it holds, and which of its requests is the latest."""

    name: str
    serial: int = 0
    seen: float = 0.0
    jobs: dict[str, Job] = field(default_factory=dict)
    awaited: list[Job] = field(default_factory=list)
    background: set[str] = field(default_factory=set)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def wait(self, seconds: float) -> bool:
        """Whether something that the last drawing lacked has ended, within `seconds`."""
        deadline, awaited = time.monotonic() + seconds, self.awaited
        while awaited and not any(job.done for job in awaited):
            if time.monotonic() > deadline:
                return False
            awaited[0].wait(_GLANCE_SECONDS)
        return True


class Clients:
    def __init__(self) -> None:
        self._clients: OrderedDict[str, Client] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, name: str) -> Client:
        with self._lock:
            client = self._clients.setdefault(name, Client(name))
            self._clients.move_to_end(name)
            client.seen = time.monotonic()
            while (
                len(self._clients) > _MOST_CLIENTS
                or next(iter(self._clients.values())).seen < client.seen - _FORGET_SECONDS
            ):
                self._clients.popitem(last=False)
            return client


class Runner:
    """Finds or starts the tasks of one request. Only a client's latest request may start any."""

    def __init__(
        self,
        services: Services,
        client: Client,
        serial: int,
        patience: float,
        *,
        polled: bool = False,
    ) -> None:
        self._services, self._client, self._serial = services, client, serial
        self._deadline = time.monotonic() + patience
        self._polled = polled
        self._wanted: set[str] = set()
        self.awaited: list[Job] = []
        self.starting = True  # whether a missing value may be computed
        self.lacking = False
        with client.lock:
            client.serial = max(client.serial, serial)
            if not polled and client.serial == serial:  # the user may have mended the cause
                self._release({key for key, job in client.jobs.items() if job.error})
            self._running_before = {key for key, job in client.jobs.items() if not job.done}

    def require(self, task: Task[T]) -> T:
        """The value. Waits a moment, then raises Pending; a failure raises its CrosstalkError."""
        return self._value(task, self._deadline)

    def start(self, task: Task[T]) -> T | None:
        """The value, or None while it is being computed. It never waits."""
        try:
            return self._value(task, 0)
        except Pending:
            return None

    def defer(self, task: Task[T]) -> T | None:
        """Like `start`, but the work starts only once the view is on the screen."""
        starting, self.starting = self.starting, self.starting and self._polled
        try:
            return self.start(task)
        finally:
            self.starting = starting

    def start_and_wait(self, task: Task[T]) -> T | None:
        """Like `start`, but new work gets a moment: a small set is then drawn once, and whole."""
        is_new = not any(key in self._running_before for key in task.keys())  # noqa: SIM118
        try:
            return self._value(task, self._deadline if is_new else 0)
        except Pending:
            return None

    def look_up(self, task: Task[T]) -> T | None:
        """The value if it is there. Starts nothing."""
        keys = task.keys()
        self._wanted.update(keys)
        # A value keeps what it rests on alive, so those are used last and leave the cache last.
        cached, *_ = [self._services.cache.get(key) for key in keys]
        job = self._client.jobs.get(task.key)
        return job.result if job and job.done and not job.error else cached

    def set_background(self, tasks: Iterable[Task[Any]]) -> None:
        """Name the work that goes on whichever view is open. What it replaces stops at once."""
        keys = {key for task in tasks for key in task.keys()}  # noqa: SIM118
        self._wanted |= keys
        with self._client.lock:
            if self._client.serial == self._serial:
                self._release(self._client.background - keys)
                self._client.background = keys

    def close(self, *, cancel: bool = False) -> None:
        """Stop the client's jobs that this request had no use for, or all that are unfinished."""
        with self._client.lock:
            if self._client.serial == self._serial:
                jobs = self._client.jobs
                unfinished = {key for key, job in jobs.items() if cancel and not job.done}
                self._release(jobs.keys() - self._wanted | unfinished)
                if not self.lacking:  # an idle page holds only what the cache has no room for
                    self._release(
                        {key for key in reversed(jobs) if self._services.cache.get(key) is not None}
                    )
                self._client.awaited = self.awaited

    def _release(self, keys: set[str]) -> None:
        for key in keys & self._client.jobs.keys():
            self._services.jobs.release(self._client.name, key)
            del self._client.jobs[key]

    def _value(self, task: Task[T], deadline: float) -> T:
        cache = self._services.cache
        if (value := self.look_up(task)) is not None:
            return value
        needs = [self._value(need, deadline) for need in task.needs]

        def size(value: T) -> int:
            uncached = (
                n.size(v)
                for n, v in zip(task.needs, needs, strict=True)
                if cache.get(n.key) is None
            )
            return task.size(value) + sum(uncached)

        job = self._submit(
            task.key, lambda: cache.get_or_compute(task.key, lambda: task.work(*needs), size)
        )
        if job is None or not job.wait(max(deadline - time.monotonic(), 0)) or job.cancelled:
            self.awaited += [job] if job else []
            self.lacking = True
            raise Pending
        if job.error:
            raise job.error
        return job.result

    def _submit(self, key: str, work: Callable[[], Any]) -> Job | None:
        with self._client.lock:
            if self._client.serial != self._serial or not self.starting:
                return None
            job = self._client.jobs[key] = self._services.jobs.submit(self._client.name, key, work)
            return job


def finish(services: Services, client_name: str, task: Task[T]) -> T:
    """Wait for a value however long it takes, as a download must. It queues like any job."""
    return complete(services, client_name, lambda runner: runner.require(task))


def complete(services: Services, client_name: str, work: Callable[[Runner], T]) -> T:
    """Call `work` again each time that what it lacked has come, until it raises no Pending."""
    client = Client(client_name)
    try:
        while True:
            runner = Runner(services, client, 0, patience=_WAIT_SECONDS, polled=True)
            try:
                return work(runner)
            except Pending:
                client.awaited = runner.awaited
                client.wait(_WAIT_SECONDS)
    finally:
        Runner(services, client, 0, 0).close()
