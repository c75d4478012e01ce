"""Long work on threads, with progress. A job lives while any client wants it."""

import logging
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

from crosstalk import CrosstalkError
from crosstalk.unstable import watching

from ..events import log_event
from ..paths import without_paths

_log = logging.getLogger(__name__)

# A finished job only waits for its next poll; keeping results is the cache's business.
_KEEP_FINISHED_SECONDS = 90.0

Claim = tuple[str, str]  # a client, and the key of a job that it wants


class Cancelled(BaseException):
    """Unwinds cancelled work. Not an Exception, so that no handler mistakes it for a fault."""


class Pending(Exception):
    """A job's value is not ready. The page draws again when it is."""


class Job:
    """Once `done`, either `result` or `error` (a CrosstalkError, fit to show) holds the outcome."""

    def __init__(self, key: str, work: Callable[[], Any], *, lasting: bool = False) -> None:
        self.key = key
        self.lasting = lasting  # it goes on when its page is closed, until some page stops it
        self.fraction = 0.0
        self.activity = "Waiting for a turn"
        self.result: Any = None
        self.error: CrosstalkError | None = None
        self.cancelled = False
        self.wanted_at = time.monotonic()
        self._work: Callable[[], Any] | None = work
        self._finished = threading.Event()
        self._lock = threading.Lock()

    @property
    def done(self) -> bool:
        return self._finished.is_set()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the job ended within `timeout` seconds."""
        return self._finished.wait(timeout)

    def cancel(self) -> None:
        """End the job for every client. Its thread stops at the work's next progress report."""
        self._finish(error=CrosstalkError("the work was cancelled"), cancelled=True)

    def run(self) -> None:
        if (work := self._work) is None:
            return
        self.activity = "Starting"
        try:
            with watching(self._watch):
                self._finish(result=work())
        except Cancelled:
            self.cancel()
        except Exception as error:
            self._finish(error=_fit_to_show(error, self.key))

    def _watch(self, fraction: float, activity: str) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction, self.activity = fraction, activity

    def _finish(
        self, result: Any = None, error: CrosstalkError | None = None, cancelled: bool = False
    ) -> None:
        with self._lock:
            if self.done:
                return
            self.result, self.error, self.cancelled = result, error, cancelled
            self.fraction = self.fraction if error else 1.0
            self.wanted_at, self._work = time.monotonic(), None
            self._finished.set()


class Jobs:
    def __init__(self, running: int, queued: int) -> None:
        self._running, self._capacity = running, running + queued
        self._queue: SimpleQueue[Job | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._jobs: dict[str, Job] = {}
        self._claims: set[Claim] = set()
        self._lock = threading.RLock()

    def submit(
        self, client_id: str, key: str, work: Callable[[], Any], *, lasting: bool = False
    ) -> Job:
        """The job for `key`, started if there is none. Call again with the same key to poll."""
        with self._lock:
            self.forget_finished()
            job, is_new = self._jobs.get(key), (client_id, key) not in self._claims
            # A failure may have been a passing one, so it is not handed to a new request.
            if job is None or job.cancelled or (is_new and job.error):
                job = self._start(Job(key, work, lasting=lasting))
            self._claims.add((client_id, key))
            job.wanted_at = time.monotonic()
            return job

    def release(self, client_id: str, key: str, *, leaving: bool = False) -> None:
        """This client wants the job no longer. It is cancelled unless another waits for it."""
        with self._lock:
            if (client_id, key) in self._claims:
                self._claims.remove((client_id, key))
                is_wanted = any(wanted == key for _, wanted in self._claims)
                if not (is_wanted or (leaving and self._jobs[key].lasting)):
                    self._jobs.pop(key).cancel()

    def stop(self, key: str) -> None:
        """Cancel a job, whoever wants it."""
        with self._lock:
            if job := self._jobs.get(key):
                job.cancel()

    def forget_finished(self) -> None:
        with self._lock:
            oldest = time.monotonic() - _KEEP_FINISHED_SECONDS
            self._jobs = {k: j for k, j in self._jobs.items() if not j.done or j.wanted_at > oldest}
            self._claims = {(client, key) for client, key in self._claims if key in self._jobs}

    def close(self) -> None:
        with self._lock:
            for job in self._jobs.values():
                job.cancel()
            for _ in self._threads:
                self._queue.put(None)

    def join(self, seconds: float) -> bool:
        """After `close`: whether all the work has stopped within this time."""
        deadline = time.monotonic() + seconds
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        return not any(thread.is_alive() for thread in self._threads)

    def _start(self, job: Job) -> Job:
        if (unfinished := sum(not it.done for it in self._jobs.values())) >= self._capacity:
            log_event("queue full", jobs=unfinished)
            raise CrosstalkError(
                f"the server is busy with {unfinished} jobs: try again shortly, "
                "or start it with a higher --max-queued-jobs"
            )
        self._jobs[job.key] = job
        self._queue.put(job)
        if len(self._threads) < self._running:
            self._threads.append(threading.Thread(target=self._work, name="job", daemon=True))
            self._threads[-1].start()
        return job

    def _work(self) -> None:
        while job := self._queue.get():
            job.run()
            del job  # or an idle thread would keep its last result


def _fit_to_show(error: Exception, key: str) -> CrosstalkError:
    if isinstance(error, MemoryError):
        error = CrosstalkError(
            "the server ran out of memory: choose a shorter span or fewer channels"
        )
    if not isinstance(error, CrosstalkError):
        _log.error("A job failed", exc_info=error)
        return CrosstalkError(
            f"the work failed unexpectedly ({type(error).__name__}): "
            "the server's log has the details"
        )
    if not key.startswith("upload:"):  # its route logs it, with the sender
        log_event("failure", work=key.partition(":")[0], error=error)
    error.args = tuple(without_paths(it) if isinstance(it, str) else it for it in error.args)
    error.__cause__ = error.__context__ = None  # their frames would keep the work's arrays alive
    return error.with_traceback(None)
