"""Child processes that can be killed, for work that can be neither interrupted nor trusted.

A child runs the function `serve(line)` of one module, which `child_program` starts.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

GLANCE_SECONDS = 0.1  # by judgement: how soon a cancellation is noticed
# By judgement: the wait for a child to die, which one that is stuck on a lost disk does not do.
_DYING_SECONDS = 5.0
_PIPE_BYTES = 2**20  # fixed by Linux: the most that it grants to any user

Reply = tuple[str, Any]  # its kind, and its value


class Child:
    """Besides its own replies, it gives ("late", None) and at last ("ended", its exit status)."""

    def __init__(self, module: str, environment: Mapping[str, str]) -> None:
        self.is_new = True  # until it has finished some work
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        started: queue.SimpleQueue[subprocess.Popen[bytes] | Exception] = queue.SimpleQueue()
        threading.Thread(
            target=self._attend, args=(module, environment, started), name="child", daemon=True
        ).start()
        if isinstance(process := started.get(), Exception):
            raise process
        self.process = process

    def _attend(
        self, module: str, environment: Mapping[str, str], started: "queue.SimpleQueue[Any]"
    ) -> None:
        """Linux ends a child with the thread that started it, so that is this one."""
        try:
            process = _started(module, environment)
        except Exception as error:
            started.put(error)
            return
        started.put(process)
        assert process.stdin
        assert process.stdout
        with suppress(Exception):  # a reply that was cut short can fail in any way
            while True:
                self._replies.put(pickle.load(process.stdout))
        with suppress(subprocess.TimeoutExpired):
            process.wait(_DYING_SECONDS)
        process.kill()
        self._replies.put(("ended", process.wait()))
        for stream in (process.stdin, process.stdout):
            with suppress(OSError):
                stream.close()

    def send(self, request: object) -> None:
        assert self.process.stdin
        content = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
        with suppress(OSError, ValueError):  # its death comes as a reply
            self.process.stdin.write(content)
            self.process.stdin.flush()

    def receive(self, deadline: float, waiting: Callable[[], None]) -> Reply:
        """`waiting` is called often, and may raise to stop the wait."""
        while True:
            waiting()
            try:
                return self._replies.get(timeout=GLANCE_SECONDS)
            except queue.Empty:
                if time.monotonic() > deadline:
                    return "late", None

    def kill(self) -> None:
        self.process.kill()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_DYING_SECONDS)


def _started(module: str, environment: Mapping[str, str]) -> "subprocess.Popen[bytes]":
    process = subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("child_program.py"), module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, **environment, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        # Out of reach of the terminal's Ctrl+C, whose meaning the parent decides.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    if sys.platform == "linux":
        import fcntl

        assert process.stdout
        with suppress(OSError):  # it only makes large replies quicker
            fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


class ChildPool:
    """The children that serve one module. Up to `most_idle` are kept for the next work."""

    def __init__(
        self, module: str, most_idle: int, environment: Mapping[str, str] | None = None
    ) -> None:
        self._module, self._most_idle, self._environment = module, most_idle, environment or {}
        self._idle: list[Child] = []
        atexit.register(self.dismiss)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._idle.clear)

    @contextmanager
    def hired(self, *, new: bool = False) -> Iterator[Child]:
        """A child that is killed if the block raises, since its work is then unfinished."""
        child = (None if new else self._rested()) or Child(self._module, self._environment)
        try:
            yield child
        except BaseException:
            child.kill()
            raise
        child.is_new = False
        if child.process.poll() is None:
            self._idle.append(child)
        with suppress(IndexError):  # another thread was quicker
            while len(self._idle) > self._most_idle:
                self._idle.pop(0).kill()

    def dismiss(self) -> None:
        while child := self._rested():
            child.kill()

    def _rested(self) -> Child | None:
        with suppress(IndexError):
            while (child := self._idle.pop()).process.poll() is not None:
                pass
            return child
        return None
