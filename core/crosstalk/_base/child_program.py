"""The program that each of `children` runs: it hands a `Line` to the `serve` of one module.

Requests come pickled on stdin, and replies leave as pickled pairs on stdout.
"""

import ctypes
import importlib
import logging
import os
import pickle
import queue
import signal
import sys
import threading
import types
from contextlib import suppress
from pathlib import Path
from typing import Any

_PR_SET_PDEATHSIG = 1  # fixed by Linux


class Line:
    """A child's connection to its parent."""

    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # whatever a library prints must not come between the replies
        # On Windows, a library that inspects stdin would wait for as long as it is being read.
        self._incoming = os.fdopen(os.dup(0), "rb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, kind: str, value: Any = None) -> None:
        pickle.dump((kind, value), self._replies, pickle.HIGHEST_PROTOCOL)
        self._replies.flush()

    def receive(self, seconds: float | None = None) -> Any:
        """The next request, or None if none comes in time."""
        with suppress(queue.Empty):
            return self._requests.get(timeout=seconds)
        return None

    def _listen(self) -> None:
        """The process ends with its parent, even while its work waits for something."""
        try:
            while True:
                self._requests.put(pickle.load(self._incoming))
        finally:
            os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable()
    if sys.platform == "linux":  # This holds even while a library keeps the interpreter.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    # The package without its `__init__`, whose imports would take most of a second.
    package = sys.modules["crosstalk"] = types.ModuleType("crosstalk")
    package.__path__ = [str(Path(__file__).parents[1])]
    try:
        importlib.import_module(sys.argv[1]).serve(Line())
    finally:
        os._exit(0)  # a library's threads would keep the process alive


if __name__ == "__main__":
    main()
