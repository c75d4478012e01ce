"""Progress reports from long computations. A watcher cancels the work by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[float, str], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Call `watcher(fraction, activity)` as the work inside the block advances."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(fraction: float, activity: str) -> None:
    if (watcher := _watcher.get()) is not None:
        watcher(fraction, activity)


@contextmanager
def stage(begin: float, end: float, activity: str | None = None) -> Iterator[None]:
    """Map the block's own 0 to 1 onto `begin` to `end`, under one name if given."""
    outer = _watcher.get()
    if outer is None:
        yield
        return
    with watching(lambda part, inner: outer(begin + part * (end - begin), activity or inner)):
        yield
