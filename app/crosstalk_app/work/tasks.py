"""Background computations that a page asks for while it draws."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from crosstalk import CrosstalkError

from ..data.visit import Visit
from ..runtime.clients import Client
from ..runtime.jobs import Job
from ..runtime.jobs import Pending as Pending
from .services import Services

T = TypeVar("T")

_WAIT_SECONDS = 30.0  # well under the time for which a finished job is kept


def own_size(value: Any) -> int:
    return int(value.nbytes)


def _any_size(value: Any) -> int:
    return int(getattr(value, "nbytes", 0))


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
    cached: bool = True
    lasting: bool = False  # as for a Job

    def tree(self) -> Iterator["Task[Any]"]:
        """Itself, then all that it rests on."""
        yield self
        for need in self.needs:
            yield from need.tree()

    def keys(self) -> list[str]:
        return [task.key for task in self.tree()]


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
        self._wanted: dict[str, Task[Any]] = {}
        self._sets: dict[str, Any] = {}
        self.awaited: list[Job] = []
        self.starting = True  # whether a missing value may be computed
        self.lacking = False
        self.stopped = False  # another page has cancelled lasting work that this one waits for
        with client.lock:
            client.serial = max(client.serial, serial)
            if not polled and client.serial == serial:  # the user may have mended the cause
                self._release({key for key, job in client.jobs.items() if job.error})
            self._running_before = {key for key, job in client.jobs.items() if not job.done}

    def visit(self) -> Visit:
        """For opening sets. It raises Pending while one is being read."""

        def run(key: str, work: Callable[[], Any], memory: int = 0) -> Any:
            return self.require(Task(key, work, size=_any_size, memory=memory, cached=False))

        return Visit(run, self._client.opened, self._client.sets, self._sets)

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
        self._wanted |= {it.key: it for it in task.tree()}
        # A value keeps what it rests on alive, so those are used last and leave the cache last.
        cached, *_ = [self._services.cache.get(key) for key in keys]
        job = self._client.jobs.get(task.key)
        return job.result if job and job.done and not job.error else cached

    def set_background(self, tasks: Iterable[Task[Any]]) -> None:
        """Name the work that goes on whichever view is open. What it replaces stops at once."""
        wanted = {it.key: it for task in tasks for it in task.tree()}
        self._wanted |= wanted
        keys = set(wanted)
        with self._client.lock:
            if self._client.serial == self._serial:
                self._release(self._client.background - keys)
                self._client.background = keys

    def close(self, *, cancel: bool = False) -> None:
        """Stop the client's jobs that this request had no use for, or all that are unfinished."""
        with self._client.lock:
            if self._client.serial != self._serial:
                return
            jobs, cache = self._client.jobs, self._services.cache
            # Lasting work may have been started by this same page, before a reload.
            for task in self._wanted.values() if cancel else ():
                if task.lasting:
                    self._services.jobs.stop(task.key)
            unfinished = {key for key, job in jobs.items() if cancel and not job.done}
            self._release(jobs.keys() - self._wanted | unfinished)
            self._client.awaited = self.awaited
            self._client.sets = self._sets if self.lacking and not cancel else {}
            # Lasting work counts among the running jobs. It must not keep other pages waiting.
            only_lasting = self.awaited and all(job.lasting for job in self.awaited)
            if self.lacking and not (cancel or self.stopped or only_lasting):
                return
            # An idle page holds only what the cache has no room for.
            self._release({key for key in reversed(jobs) if cache.get(key) is not None})
            held = self._uncached_bytes(self._wanted.values())
        self._services.clients.rest(self._client, held)

    def _release(self, keys: set[str]) -> None:
        self._services.clients.release(self._client, keys)

    def _uncached_bytes(self, tasks: Iterable[Task[Any]]) -> int:
        """What the client holds of these and of what they rest on, beside the cache."""
        jobs, cache = self._client.jobs, self._services.cache
        return sum(
            task.size(job.result)
            for key, task in {it.key: it for task in tasks for it in task.tree()}.items()
            if (job := jobs.get(key)) and job.result is not None and cache.get(key) is None
        )

    def _value(self, task: Task[T], deadline: float) -> T:
        if (value := self.look_up(task)) is not None:
            return value
        if task.key not in self._client.jobs and self._may_start():
            if memory := max(it.memory for it in task.tree()):
                memory += sum(map(own_size, self._sets.values()))
            if turn := self._services.clients.turn(self._client, memory):
                self._await(turn, deadline)
        needs = [self._value(need, deadline) for need in task.needs]
        cache, beside = self._services.cache, self._uncached_bytes(task.needs)

        def work() -> T:
            if not task.cached:
                return task.work(*needs)
            return cache.get_or_compute(
                task.key, lambda: task.work(*needs), lambda value: task.size(value) + beside
            )

        return self._await(self._submit(task, work), deadline)

    def _await(self, job: Job | None, deadline: float) -> Any:
        if job is None or not job.wait(max(deadline - time.monotonic(), 0)) or job.cancelled:
            self.awaited += [job] if job else []
            self.lacking = True
            raise Pending
        if job.error:
            raise job.error.with_traceback(None)  # each raise would add this request's frames
        return job.result

    def _may_start(self) -> bool:
        return self._client.serial == self._serial and self.starting

    def _submit(self, task: Task[Any], work: Callable[[], Any]) -> Job | None:
        with self._client.lock:
            known = self._client.jobs.get(task.key)
            self.stopped |= bool(known and known.lasting and known.cancelled)
            if self.stopped or not self._may_start():
                return None
            job = self._services.jobs.submit(
                self._client.name, task.key, work, lasting=task.lasting
            )
            self._client.jobs[task.key] = job
            return job


def finish(services: Services, client_name: str, task: Task[T]) -> T:
    """Wait for a value however long it takes, as a download must. It queues like any job."""
    return complete(services, client_name, lambda runner: runner.require(task))


def complete(
    services: Services,
    client_name: str,
    work: Callable[[Runner], T],
    opened: dict[str, Any] | None = None,
) -> T:
    """Call `work` again each time that what it lacked has come, until it raises no Pending."""
    client = services.clients.get(client_name, blocking=True)
    client.opened |= opened or {}
    try:
        while True:
            runner = Runner(services, client, 0, patience=_WAIT_SECONDS, polled=True)
            try:
                return work(runner)
            except Pending:
                if runner.stopped or client.serial:
                    raise CrosstalkError("the work was cancelled: ask for it again") from None
                client.awaited, client.sets = runner.awaited, runner.visit().used
                client.wait(_WAIT_SECONDS)
    finally:
        services.clients.leave(client_name, client)
