"""Threads for array work. NumPy and the FFT release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .progress import report

Item = TypeVar("Item")
Output = TypeVar("Output")

MOST_THREADS = 8  # by judgement: memory bandwidth, not cores, should limit the work beyond this
_FEWEST_SAMPLES = 1 << 21  # tuned on simulated sets on two cores: fewer are fitted faster by one
_worker = threading.local()


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


def in_parallel(
    work: Callable[[Item], Output], items: Iterable[Item], activity: str | None = None
) -> list[Output]:
    """`work` of each item, in order. Progress, and so cancellation, comes between items."""
    items = list(items)
    outputs = []
    with ExitStack() as stack:
        results: Iterator[Output] = map(work, items)
        if len(items) > 1 and not getattr(_worker, "busy", False):
            stack.enter_context(_blas.single_threaded())
            pool = ThreadPoolExecutor(thread_count(), initializer=_mark_busy)
            stack.callback(pool.shutdown, cancel_futures=True)
            results = pool.map(work, items)
        for output in results:
            outputs.append(output)
            if activity:
                report(len(outputs) / len(items), activity)
    return outputs


def _mark_busy() -> None:
    """Work that is already spread over threads starts no more."""
    _worker.busy = True


def most_threads_for(samples: int) -> int:
    """How many may run under `threads_for`, on any machine."""
    return 1 if samples < _FEWEST_SAMPLES else MOST_THREADS


@contextmanager
def threads_for(samples: int) -> Iterator[None]:
    """Small arrays stay on one thread, since several would only wait for the interpreter lock."""
    was_busy = getattr(_worker, "busy", False)
    _worker.busy = was_busy or samples < _FEWEST_SAMPLES
    try:
        with _blas.single_threaded():
            yield
    finally:
        _worker.busy = was_busy


def chunks(first: int, last: int, size: int) -> list[slice]:
    """Nearly equal slices of at most `size` that cover `first` up to `last`."""
    count = -(-(last - first) // max(size, 1))
    bounds = [first + (last - first) * i // max(count, 1) for i in range(count + 1)]
    return [slice(bounds[i], bounds[i + 1]) for i in range(count)]


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _BlasThreads:
    """BLAS's own threads spin against ours. The limit is global, so its users are counted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._restore: Callable[[], None] = lambda: None

    @contextmanager
    def single_threaded(self) -> Iterator[None]:
        with self._lock:
            if self._users == 0:
                self._restore = _controller().limit(limits=1).restore_original_limits
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._restore()


_blas = _BlasThreads()
single_threaded_blas = _blas.single_threaded
