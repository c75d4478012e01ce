"""Calls to a data server, each in bounded time.

The client has no timeout and cannot be interrupted, so it runs in a child process that can be
killed. That also keeps its import, which may download leap seconds, out of this process.
"""

import math
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..._base.children import ChildPool
from ..._base.errors import CrosstalkError, DataServerError

TIMEOUT_VARIABLE, TOKEN_VARIABLE = "CROSSTALK_ARRAKIS_TIMEOUT", "CROSSTALK_ARRAKIS_TOKEN"

# By judgement, in seconds: how long a server may stall, and how long the client may take to start.
_TIMEOUT, _START_SECONDS = 30.0, 60.0
_MOST_IDLE = 2  # by judgement: each child holds about 130 MB, and takes a second to start
_STOPPED = "", "the Arrakis client stopped"

_pool = ChildPool(f"{__package__}.client", _MOST_IDLE)


class RefusalError(DataServerError):
    """The server is there, but does not give what was asked for."""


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
    timeout = _timeout()
    with _pool.hired() as child:
        if child.is_new:
            kind, value = child.receive(time.monotonic() + _START_SECONDS, waiting)
            if kind != "done":
                raise _not_started(_STOPPED if kind == "ended" else value)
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
        if reply[0] != "done":
            raise _explained(address, answered, *(_STOPPED if reply[0] == "ended" else reply[1]))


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
