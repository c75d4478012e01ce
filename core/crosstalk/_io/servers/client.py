"""What runs the official Arrakis client, in a child process of `calls`.

It answers each request with any number of ("more", value), and then ("done", None) or
("failed", (the error's class name, its text)).
"""

import time
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..._base.child_program import Line

# Fixed by the client: where channels come from several back ends, it holds 1,000 blocks of the
# faster ones, and turns any more into gaps.
_MOST_BLOCKS = 960
_NEWS_SECONDS = 0.1  # by judgement: how often the blocks that have come are passed on
_NANO = 10**9


def find(client: Any, pattern: str, at: int | None) -> Iterator[list[tuple[str, float, str, int]]]:
    """Each channel's name, rate, type, and the nanoseconds in one of its blocks."""
    for some in _bundled(client.find(pattern, time=at)):
        yield [(it.name, it.sample_rate, it.data_type, it.stride or _NANO) for it in some]


def stream(
    client: Any, names: list[str], start: int, end: int, step: int, stride: int
) -> Iterator[tuple[int, int, list[Any]]]:
    """From and to which nanosecond, and each channel's samples there, with NaN in the gaps."""
    length = step * max(1, _MOST_BLOCKS * stride // (step * _NANO))
    for first in range(start, end, length):
        blocks = client.stream(names, first, min(first + length, end), on_gap="fill")
        for some in _bundled(blocks):
            if any(a.end_ns != b.time_ns for a, b in pairwise(some)):
                raise ValueError("its blocks do not follow each other")
            samples = [np.concatenate([_filled(it[name].data) for it in some]) for name in names]
            yield some[0].time_ns, some[-1].end_ns, samples


def _filled(samples: Any) -> Any:
    """Under a mask lies uninitialised memory."""
    with np.errstate(invalid="ignore"):
        return np.ma.filled(samples.astype(np.result_type(samples.dtype, np.float32)), np.nan)


def _bundled(items: Iterator[Any]) -> Iterator[list[Any]]:
    bundle, due = [], 0.0
    for item in items:
        bundle.append(item)
        if time.monotonic() > due:
            yield bundle
            bundle, due = [], time.monotonic() + _NEWS_SECONDS
    if bundle:
        yield bundle


def serve(line: Line) -> None:
    try:
        import arrakis

        while True:
            line.send("done")
            address, token, call, arguments = line.receive()
            # Unless it is told not to, the client looks for the user's tokens and sends one.
            client = arrakis.Client(address, token=token or False)
            for value in {"find": find, "stream": stream}[call](client, *arguments):  # type: ignore[operator]
                line.send("more", value)
    except Exception as error:
        line.send("failed", (type(error).__name__, str(error.args[0] if error.args else "")))
