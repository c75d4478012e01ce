"""Reading in child processes, so that no file can hang, crash or bloat this one.

`guard` runs in the children. It guards against damage, and is no sandbox: a child has the rights
of its parent.
"""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from ..._base.children import GLANCE_SECONDS, Child, ChildPool
from ..._base.errors import CrosstalkError
from ..._base.own_limits import OUT_OF_MEMORY, OUT_OF_TIME
from ..._base.progress import report
from ..._base.wording import format_size
from . import guard
from .guard import Errand, Identity, Subject, Whereabouts
from .options import LimitError

Value = TypeVar("Value")

# By judgement: the processor time that any file may take, which is over ten times what a small
# one needs; and the patience with a busy machine or a slow disk, as seconds on the clock and as
# more for each second of processor time.
BASE_SECONDS = 4.0
_PATIENCE_SECONDS, _PATIENCE_FACTOR = 120.0, 20
# By judgement: the children that may list at once, and those that may load samples beside them;
# the idle ones that are kept; and the files that are remembered as harmful.
_MOST_LISTING, _MOST_LOADING, _MOST_IDLE, _MOST_REMEMBERED = 4, 4, 4, 1000
# By judgement: loading may take this many bytes, and so many for each that it must hold.
_LOADING_BYTES, _LOADING_FACTOR = 2**28, 8
# By judgement: a good file does not need this many times its size in memory, even if it is packed.
_MOST_GROWTH = 2000
_QUIET_SECONDS = 1.0  # by judgement: a load that is quicker leaves its caller's progress alone

_AGAIN = "copy or export it again"
_FAULTS = {
    -getattr(signal, name)
    for name in ("SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL")
    if hasattr(signal, name)
} | {0xC0000005, 0xC0000094, 0xC00000FD}  # fixed by Windows: access, division and stack faults

_pool = ChildPool(
    guard.__name__,
    _MOST_IDLE,
    # Pools of threads and of memory would reserve much that counts against the limit.
    {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"},
)
_listing, _loading = threading.Semaphore(_MOST_LISTING), threading.Semaphore(_MOST_LOADING)
_harmful: dict[Identity, str] = {}


@dataclass
class _LostChildError(Exception):
    status: int | None  # None if the child was killed for being late
    whereabouts: Whereabouts


def listed(function: Callable[..., Value], *arguments: Any, name: str, memory: int) -> Value:
    """`function(*arguments)`, which lists the set called `name`, in a child.

    If a file ends the child, the call is repeated, and `guard.meeting` then raises for that file.
    """
    refused, folder = dict(_harmful), None
    progress: list[Any] = [0.0, "Reading files"]
    with suppress(OSError):
        folder = os.getcwd()  # noqa: PTH109
    with _turn(_listing, lambda: report(0, "Waiting to read files")):
        while True:
            errand = Errand(function, arguments, memory, BASE_SECONDS, 0.0, refused, True, folder)
            try:
                return _outcome(errand, lambda: report(*progress), progress)
            except _LostChildError as lost:
                subject = lost.whereabouts.subject
                if lost.status == OUT_OF_MEMORY and (
                    subject is None or lost.whereabouts.held > memory / 2
                ):
                    raise LimitError(f"{name}: {_too_large(memory)}") from None
                if subject is None or subject.identity in refused:
                    raise CrosstalkError(f"{name}: {_reason(lost, None, memory)}") from None
                refused[subject.identity] = _reason(lost, subject, memory)


def loaded(
    function: Callable[..., Value],
    *arguments: Any,
    subject: Subject,
    memory: int,
    size: float,
    seconds: float,
) -> Value:
    """`function(*arguments)`, which holds `size` bytes of one file for `seconds`, in a child."""
    if reason := _harmful.get(subject.identity):
        raise CrosstalkError(f"{subject.name}: {reason}")
    allowed = int(min(memory, _LOADING_BYTES + _LOADING_FACTOR * size))
    errand = Errand(function, arguments, allowed, BASE_SECONDS, seconds, {})
    quiet = time.monotonic() + _QUIET_SECONDS

    def waiting() -> None:
        if time.monotonic() > quiet:
            report(0, "Reading samples")

    with _turn(_loading, waiting):
        try:
            return _outcome(errand, waiting, [])
        except _LostChildError as lost:
            reason = _reason(lost, subject, allowed)
            if lost.status == OUT_OF_MEMORY:
                reason = (
                    f"loading its samples takes more than the memory limit of "
                    f"{format_size(memory)}: export it in smaller parts, or raise the limit"
                    if allowed == memory
                    else f"the file is damaged (its samples take too much memory): {_AGAIN}"
                )
            raise CrosstalkError(f"{subject.name}: {reason}") from None


@contextmanager
def _turn(places: threading.Semaphore, waiting: Callable[[], None]) -> Iterator[None]:
    while not places.acquire(timeout=GLANCE_SECONDS):
        waiting()
    try:
        yield
    finally:
        places.release()


def _outcome(errand: Errand, waiting: Callable[[], None], progress: list[Any]) -> Any:
    """A child may have left while idle, or been spoilt by an earlier file, so only the death of
    a new one counts against this file."""
    request = errand.function.__module__, pickle.dumps(errand, pickle.HIGHEST_PROTOCOL)
    for new in (False, True):
        try:
            with _pool.hired(new=new) as child:
                if child.is_new:
                    _await_start(child, waiting)
                child.send(request)
                kind, value = _last_reply(child, errand, waiting, progress)
            break
        except _LostChildError as lost:
            if child.is_new or lost.status in (None, OUT_OF_TIME, OUT_OF_MEMORY):
                raise
    if kind == "raised":
        raise value
    return value


def _await_start(child: Child, waiting: Callable[[], None]) -> None:
    if child.receive(time.monotonic() + _PATIENCE_SECONDS, waiting)[0] != "ready":
        raise CrosstalkError(
            "the process that reads files did not start: try again when the machine is less busy"
        )


def _last_reply(
    child: Child, errand: Errand, waiting: Callable[[], None], progress: list[Any]
) -> tuple[str, Any]:
    whereabouts = Whereabouts(None, errand.base_seconds + errand.seconds, 0)
    while True:
        patience = _PATIENCE_SECONDS + _PATIENCE_FACTOR * whereabouts.seconds
        kind, value = child.receive(time.monotonic() + patience, waiting)
        if kind == "whereabouts":
            whereabouts = value
        elif kind == "progress":
            progress[:] = value
        elif kind in ("late", "ended"):
            raise _LostChildError(value, whereabouts)
        else:
            return kind, value


def _reason(lost: _LostChildError, subject: Subject | None, memory: int) -> str:
    """Why a file is refused. What is surely its own fault is remembered."""
    limit = f"the memory limit of {format_size(memory)}"
    if lost.status is None:
        return "reading it stalled: check its disk, or try again when the machine is less busy"
    if lost.status == OUT_OF_MEMORY:
        if subject and _MOST_GROWTH * subject.identity[1] < memory:
            return f"the file is damaged (small as it is, it would pass {limit}): {_AGAIN}"
        return _too_large(memory)
    if lost.status != OUT_OF_TIME and lost.status not in _FAULTS:
        # Some libraries abort when they are denied memory, and the system may kill for it.
        return (
            f"its reader was stopped, so the file is damaged or needs more than {limit}: "
            "export it again or in smaller parts"
        )
    fault = "never finishes" if lost.status == OUT_OF_TIME else "crashes"
    reason = f"the file is damaged (its reader {fault}): {_AGAIN}"
    if subject:
        _harmful[subject.identity] = reason
        for oldest in list(_harmful)[:-_MOST_REMEMBERED]:
            _harmful.pop(oldest, None)
    return reason


def _too_large(memory: int) -> str:
    return (
        f"reading it takes more than the memory limit of {format_size(memory)}: give a shorter "
        "stretch or fewer channels, save it as HDF5, which is read in parts, or raise the limit"
    )
