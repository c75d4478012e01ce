"""Calls to a data server, each in bounded time.

The client has no timeout and cannot be interrupted, so it runs in a child process that can be
killed. That also keeps its import, which may download leap seconds, out of this process.
"""

import atexit
import math
import os
import pickle
import queue
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._base.errors import CrosstalkError, DataServerError

TIMEOUT_VARIABLE, TOKEN_VARIABLE = "CROSSTALK_ARRAKIS_TIMEOUT", "CROSSTALK_ARRAKIS_TOKEN"

# By judgement, in seconds: how long a server may stall, how long the client may take to start,
# and how soon a cancellation is noticed.
_TIMEOUT, _START_SECONDS, _GLANCE_SECONDS = 30.0, 60.0, 0.1
_MOST_IDLE = 2  # by judgement: each child holds about 130 MB, and takes a second to start


class RefusalError(DataServerError):
    """The server is there, but does not give what was asked for."""


class _Child:
    def __init__(self) -> None:
        script = Path(__file__).with_name("client.py")
        self.process = subprocess.Popen(
            [sys.executable, "-P", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        self.is_ready = False
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, name="arrakis", daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(("failed", ("", "the Arrakis client stopped")))

    def send(self, request: object) -> None:
        assert self.process.stdin
        with suppress(OSError):  # its death comes as a reply
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()

    def receive(self, deadline: float, waiting: Callable[[], None]) -> tuple[str, Any]:
        while True:
            waiting()
            try:
                return self._replies.get(timeout=_GLANCE_SECONDS)
            except queue.Empty:
                if time.monotonic() > deadline:
                    return "late", None

    def kill(self) -> None:
        assert self.process.stdin
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            self.process.stdin.close()


_idle: list[_Child] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def _dismiss_idle() -> None:
    while _idle:
        _idle.pop().kill()


def call(
    address: str,
    name: str,
    arguments: tuple[Any, ...],
    take: Callable[[Any], float],
    waiting: Callable[[], None],
) -> None:
    """Give each part of the answer to `take`, which says how many seconds of waiting it is worth.

    The server fails once it is more than the timeout behind that pace. `waiting` is called
    often, and either may raise to stop the call.
    """
    timeout, child = _timeout(), _hire()
    try:
        if not child.is_ready:
            kind, value = child.receive(time.monotonic() + _START_SECONDS, waiting)
            if kind != "done":
                raise _not_started(value)
            child.is_ready = True
        child.send((address, os.environ.get(TOKEN_VARIABLE), name, arguments))
        deadline, answered = time.monotonic() + timeout, False
        while (reply := child.receive(deadline, waiting))[0] == "more":
            deadline, answered = min(deadline + take(reply[1]), time.monotonic() + timeout), True
        if reply[0] == "late":
            fault = "stalled, or is too slow" if answered else f"did not answer in {timeout:g} s"
            raise DataServerError(
                f"the data server {address} {fault}: try again, or allow it more seconds with "
                f"{TIMEOUT_VARIABLE}"
            )
        if reply[0] == "failed":
            raise _explained(address, answered, *reply[1])
    except BaseException:
        child.kill()
        raise
    if len(_idle) < _MOST_IDLE:
        _idle.append(child)
    else:
        child.kill()


def _hire() -> _Child:
    with suppress(IndexError):
        while (child := _idle.pop()).process.poll() is not None:
            child.kill()
        return child
    return _Child()


def _timeout() -> float:
    text = os.environ.get(TIMEOUT_VARIABLE) or _TIMEOUT
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise CrosstalkError(f"{TIMEOUT_VARIABLE} is {text!r}: give a number of seconds above 0")


def _not_started(failure: tuple[str, str] | None) -> CrosstalkError:
    why = failure[1] if failure else "it may be waiting to download leap seconds"
    return DataServerError(
        f"the Arrakis client did not start ({why}): check that `import arrakis` works"
    )


def _explained(address: str, answered: bool, kind: str, text: str) -> CrosstalkError:
    said = re.split(r" \[request: |\. Detail:|\. gRPC client debug", " ".join(text.split()))[0]
    said = said.removeprefix("Flight error: ").rstrip(".")[:300] or kind
    server = f"the data server {address}"
    # The client gives an unknown channel the same error as a lost server.
    if "not available on this server" in said:
        return RefusalError(f"{server} says that {said}: choose other channels or times")
    if kind == "FlightUnavailableError":
        fault = "was lost" if answered else "cannot be reached"
        return DataServerError(f"{server} {fault}: check that it is running, and try again")
    if kind in ("FlightUnauthenticatedError", "FlightUnauthorizedError"):
        return DataServerError(
            f"{server} refused access ({said}): put a token that it accepts in {TOKEN_VARIABLE}"
        )
    return RefusalError(f"{server} failed ({said}): try again, or ask for another span")
