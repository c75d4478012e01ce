"""Run independent tasks on this machine's threads, or on a Dask cluster, through one interface."""

import pickle
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from typing import Any, TypeVar

from .._version import __version__
from .errors import CrosstalkError, DataServerError, MissingExtraError
from .progress import report, watching
from .scheduler import connected
from .threads import _worker, single_threaded_blas, thread_count

Item = TypeVar("Item")
Output = TypeVar("Output")
Activity = str | Callable[[int], str]  # of the number of tasks that are done

# By judgement, as what a user will wait for:
_POLL_SECONDS = 0.2  # how soon a cancellation is noticed
_CONNECT_SECONDS = 5.0  # for a scheduler to answer

# The extra that installs each library which a task may need, as in pyproject.toml.
_EXTRAS = {
    "gwframe": "gwf",
    "pymseed": "formats",
    "nptdms": "formats",
    "python_calamine": "formats",
    "pyarrow": "parquet",
    "arrakis": "arrakis",
}


class Executor(ABC):
    """For a cluster, `work` and the items must pickle, and any paths must be on shared storage."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks can run at once, now."""

    def completed(
        self, work: Callable[[Item], Output], items: Sequence[Item], activity: Activity
    ) -> Iterator[tuple[int, Output]]:
        """(index, `work(items[index])`) as each finishes. Only a few are ever held in memory."""
        waiting, running, done = iter(enumerate(items)), dict[Any, int](), 0
        say = activity if callable(activity) else lambda _: activity
        try:
            while done < len(items):
                slots = self.slots
                report(done / len(items), say(done) if slots else "Waiting for Dask workers")
                # A spare task for each slot keeps it busy while a result travels.
                for index, item in islice(waiting, max(0, 2 * max(slots, 1) - len(running))):
                    running[self._submit(work, item)] = index
                for future in sorted(self._finished(running), key=running.__getitem__):
                    yield running.pop(future), self._result(future)
                    done += 1
            report(1, say(done))
        finally:
            self._abandon(running)

    def map(
        self, work: Callable[[Item], Output], items: Sequence[Item], activity: str
    ) -> list[Output]:
        """`work` of each item, in order."""
        outputs = dict(self.completed(work, items, activity))
        return [outputs[index] for index in range(len(items))]

    @abstractmethod
    def _submit(self, work: Callable[[Any], Any], item: Any) -> Any: ...

    @abstractmethod
    def _finished(self, running: Collection[Any]) -> Collection[Any]:
        """Those that are done, after waiting a moment for one."""

    def _result(self, future: Any) -> Any:
        return future.result()

    def _abandon(self, running: Collection[Any]) -> None:
        for future in running:
            future.cancel()


@contextmanager
def open_executor(scheduler: str | None = None, threads: int | None = None) -> Iterator[Executor]:
    """The Dask cluster at `scheduler`, or else at most `threads` tasks at once on this machine."""
    with _cluster(scheduler) if scheduler else _local(threads) as executor:
        yield executor


class _Stopped(BaseException):
    """Ends a running task whose result nobody wants."""


class _Threads(Executor):
    def __init__(self, count: int) -> None:
        self._count, self._stop = count, threading.Event()
        self._pool = futures.ThreadPoolExecutor(count, "crosstalk")

    @property
    def slots(self) -> int:
        return self._count

    def close(self) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)

    def _submit(self, work: Callable[[Any], Any], item: Any) -> Any:
        return self._pool.submit(self._run, work, item)

    def _run(self, work: Callable[[Any], Any], item: Any) -> Any:
        # Tasks that fill the cores between them gain nothing from threads of their own.
        _worker.busy = self._count >= thread_count()
        with watching(self._check), single_threaded_blas():
            return work(item)

    def _check(self, fraction: float, activity: str) -> None:
        if self._stop.is_set():
            raise _Stopped

    def _finished(self, running: Collection[Any]) -> Collection[Any]:
        return futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED).done


@contextmanager
def _local(threads: int | None) -> Iterator[Executor]:
    executor = _Threads(max(1, min(threads or thread_count(), thread_count())))
    try:
        yield executor
    finally:
        executor.close()


class _Cluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    @property
    def slots(self) -> int:
        with self._explained():
            return int(sum(self._client.nthreads().values()))

    def _submit(self, work: Callable[[Any], Any], item: Any) -> Any:
        # One opaque argument: Dask would look inside a list or a tuple for keys and tasks.
        with self._explained():
            return self._client.submit(_on_worker, _Parcel(work, item), pure=False)

    def _finished(self, running: Collection[Any]) -> Collection[Any]:
        # distributed.wait needs a default client, which a server with several jobs cannot have.
        deadline = time.monotonic() + _POLL_SECONDS
        while not (done := [f for f in running if f.done()]) and time.monotonic() < deadline:
            time.sleep(0.01)
        return done

    def _result(self, future: Any) -> Any:
        with self._explained():
            return future.result()

    def _abandon(self, running: Collection[Any]) -> None:
        if self._client.status == "running":
            self._client.cancel(list(running))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        lost = CrosstalkError(
            f"the connection to the Dask scheduler at {self._address} was lost: "
            "start it again, and repeat the run"
        )
        try:
            yield
        except KilledWorker as error:
            raise CrosstalkError(
                "Dask workers died repeatedly on one task, most often for lack of memory: "
                "give each worker thread more"
            ) from error
        except (CommClosedError, futures.CancelledError) as error:
            raise lost from error
        except Exception as error:
            if self._client.status != "running":
                raise lost from error
            if isinstance(error, ImportError) or "deserialization" in str(error):
                raise CrosstalkError(
                    f"the Dask cluster at {self._address} cannot import Crosstalk: install "
                    f"version {__version__} for the scheduler and every worker"
                ) from error
            raise


class _Parcel:
    """Stays sealed until `_on_worker` opens it, which can then say what the worker lacks.

    So the scheduler, which unpickles whatever it is sent, needs no reader's library.
    """

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        from distributed.protocol.pickle import dumps  # which can send a local function too

        self.contents, self.version = dumps((work, item)), __version__


def _on_worker(task: _Parcel) -> Any:
    if task.version != __version__:
        raise CrosstalkError(
            f"a Dask worker has Crosstalk {__version__} and this is {task.version}: "
            "install the same version on both"
        )
    _worker.busy = True  # Dask gives a task one core
    try:
        work, item = pickle.loads(task.contents)
        with single_threaded_blas():
            return work(item)
    except MissingExtraError as error:
        raise _lacking(error.extra) from error
    except ImportError as error:
        if extra := _EXTRAS.get((error.name or "").partition(".")[0]):
            raise _lacking(extra) from error
        raise CrosstalkError(
            f"a Dask worker cannot import what its task needs ({' '.join(str(error).split())}): "
            "install the same packages for every worker as here"
        ) from error
    except DataServerError as error:
        if find_spec("arrakis") is None:  # only a child process imports it
            raise _lacking("arrakis") from error
        raise


def _lacking(extra: str) -> CrosstalkError:
    return CrosstalkError(
        f"a Dask worker lacks the '{extra}' extra: run pip install '.[{extra}]' in Crosstalk's "
        "checkout for every worker, and restart them"
    )


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    with connected(address, _CONNECT_SECONDS) as client:
        yield _Cluster(client, address)
