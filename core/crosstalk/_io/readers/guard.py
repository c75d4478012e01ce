"""What runs in a child of `isolation`: the readers, under limits on time and memory.

The readers say here which file they are at and how much work they have found in it. In any other
process, those calls do nothing.
"""

import importlib
import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ..._base.child_program import Line
from ..._base.errors import CrosstalkError
from ..._base.own_limits import OUT_OF_MEMORY, OwnLimits
from ..._base.progress import watching

# By judgement, far slower than any good file: the bytes for each second of processor time, where
# Python parses them, and where a library unpacks them or passes over them.
PARSED, UNPACKED = 2e5, 5e6

# By judgement: a child leaves after so many idle seconds; and sooner if it holds more than
# `_HEAVY_BYTES`, such as the tables of contents that the next channel of a scan needs too.
_IDLE_SECONDS, _HEAVY_IDLE_SECONDS = 20.0, 2.0
_HEAVY_BYTES = 2**26

Identity = tuple[str, int, int]  # a file's path, size and time of change


class Subject(NamedTuple):
    """A file that a child is at."""

    name: str
    identity: Identity

    @classmethod
    def at(cls, path: Path, name: str) -> "Subject":
        status = path.stat()
        return cls(name, (str(path.absolute()), status.st_size, status.st_mtime_ns))


class Errand(NamedTuple):
    """A call for a child to make."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    memory: int  # bytes, beyond those of the interpreter and its libraries
    base_seconds: float  # of processor time, for each file however small
    seconds: float  # more, for the work outside any `meeting`
    refused: Mapping[Identity, str]  # files that are not to be opened, and why
    is_listing: bool = False
    folder: str | None = None  # that relative paths start from


class Whereabouts(NamedTuple):
    """What a child tells its parent, which must explain the child's death from that alone."""

    subject: Subject | None
    seconds: float  # of processor time that it may still take
    held: int  # bytes, before it came to this subject


class _Guard:
    def __init__(self, line: Line) -> None:
        self.line, self.limits = line, OwnLimits()
        self.resting = self.limits.memory()
        self.errand: Errand
        self.whereabouts = Whereabouts(None, 0.0, 0)
        self._deadline = self._owed = 0.0
        self._began_heavy = self._has_worked = False

    def held(self) -> int:
        return self.limits.memory() - self.resting

    def answer(self, errand: Errand) -> None:
        self.errand, self.whereabouts = errand, Whereabouts(None, 0.0, 0)
        self._began_heavy = self._has_worked and self.held() > errand.memory / 4
        self._has_worked = True
        if errand.is_listing:
            self.make_way()
        self._start_clock(errand.base_seconds + errand.seconds)
        self.limits.limit_memory(self.resting + errand.memory)
        try:
            if errand.folder:
                os.chdir(errand.folder)
            with watching(lambda *progress: self.line.send("progress", progress)):
                reply = "done", errand.function(*errand.arguments)
        except MemoryError:
            raise
        except Exception as error:
            self.make_way()  # Some libraries report a lack of memory as damage.
            reply = "raised", _portable(error)
        self.limits.limit_time(None)
        self.line.send(*reply)
        self.limits.limit_memory(None)

    def make_way(self) -> None:
        """If earlier work has left much in memory, leave. The parent then asks a new child."""
        if self._began_heavy:
            os._exit(0)

    def turn_to(self, subject: Subject | None, seconds: float) -> None:
        self.whereabouts = Whereabouts(subject, self.errand.base_seconds + seconds, self.held())
        self._start_clock(self.whereabouts.seconds)
        self.line.send("whereabouts", self.whereabouts)

    def allow(self, seconds: float) -> None:
        self._owed += seconds
        if self._owed > self.errand.base_seconds / 4:  # many small grants are made as one
            self._start_clock(self.seconds_left())
            self.line.send("whereabouts", self.whereabouts._replace(seconds=self.seconds_left()))

    def seconds_left(self) -> float:
        return max(self._deadline - time.process_time(), 0.01) + self._owed

    def load(self, name: str, package: str | None) -> ModuleType:
        before = self.limits.memory()
        module = importlib.import_module(name, package)
        self.resting += self.limits.memory() - before
        return module

    def imported(self, name: str, package: str | None) -> ModuleType:
        left = self.seconds_left()
        self.limits.limit_time(None)
        self.limits.limit_memory(None)
        try:
            return self.load(name, package)
        finally:
            self.limits.limit_memory(self.resting + self.errand.memory)
            self._start_clock(left)

    def _start_clock(self, seconds: float) -> None:
        self._deadline, self._owed = time.process_time() + seconds, 0.0
        self.limits.limit_time(seconds)


_guard: _Guard | None = None


def serve(line: Line) -> None:
    global _guard
    guard = _guard = _Guard(line)
    line.send("ready")
    while request := line.receive(
        _HEAVY_IDLE_SECONDS if guard.held() > _HEAVY_BYTES else _IDLE_SECONDS
    ):
        module, packed = request
        guard.load(module, None)
        try:
            guard.answer(pickle.loads(packed))
        except MemoryError:
            out_of_memory()


def is_guarded() -> bool:
    return _guard is not None


@contextmanager
def meeting(path: Path, name: str, pace: float) -> Iterator[None]:
    """Work on one file, which is given time for its size, and is blamed if the process dies."""
    if _guard is None:
        yield
        return
    subject, outer, left = Subject.at(path, name), _guard.whereabouts.subject, _guard.seconds_left()
    if reason := _guard.errand.refused.get(subject.identity):
        raise CrosstalkError(f"{name}: {reason}")
    _guard.turn_to(subject, subject.identity[1] / pace)
    try:
        yield
    except MemoryError:
        out_of_memory()  # while the parent still knows whom to blame
    finally:
        _guard.turn_to(outer, max(left - _guard.errand.base_seconds, 0))


def allow(seconds: float) -> None:
    """Grant more processor time, for work that a file's size does not show."""
    if _guard is not None:
        _guard.allow(seconds)


def imported(name: str, package: str | None) -> ModuleType:
    """A module, whose time and memory are not held against the file that needs it."""
    return _guard.imported(name, package) if _guard else importlib.import_module(name, package)


def out_of_memory() -> None:
    """End a child, whose parent explains it."""
    if _guard is not None:
        _guard.make_way()
        os._exit(OUT_OF_MEMORY)


def _portable(error: Exception) -> Exception:
    """An error that the parent can unpickle. A fault of ours keeps its traceback, as a note."""
    if isinstance(error, CrosstalkError):
        return error
    trace = "".join(traceback.format_exception(error))
    if type(error).__module__ != "builtins":
        error = RuntimeError(repr(error))
    error.add_note(trace)
    return error
