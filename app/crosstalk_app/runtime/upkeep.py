"""Chores that must be done even while no request comes."""

import ctypes
import gc
import logging
import sys
import threading
from collections.abc import Callable, Sequence

_log = logging.getLogger(__name__)

_PAUSE_SECONDS = 5.0
_M_ARENA_MAX = -8  # fixed by glibc
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


class Upkeep:
    def __init__(self, chores: Sequence[Callable[[], None]]) -> None:
        self._chores, self._closed = chores, threading.Event()
        threading.Thread(target=self._run, name="upkeep", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.wait(_PAUSE_SECONDS):
            for chore in self._chores:
                try:
                    chore()
                except Exception:
                    _log.exception("upkeep failed")


def share_one_heap() -> None:
    """glibc gives each thread a heap of its own, and each keeps what its largest job needed."""
    if hasattr(_libc, "malloc_trim") and _libc:
        _libc.mallopt(_M_ARENA_MAX, 1)


def return_free_memory() -> None:
    """Python collects by the count of objects and not their size, and glibc keeps what is freed."""
    gc.collect()
    if hasattr(_libc, "malloc_trim") and _libc:
        _libc.malloc_trim(0)
