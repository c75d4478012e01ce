"""Keep a page within the limit on memory. `state/sizes.py` says how much it needs."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from weakref import WeakKeyDictionary

from crosstalk import ChannelInfo, CrosstalkError, Result
from crosstalk.typing import Span
from crosstalk.unstable import Options, format_size, report

from ..state.sizes import page_memory

_GLANCE_SECONDS = 0.1  # by judgement: how soon a job that waits for its turn sees a cancel
_ANY_PAGE, _LEAST_BOUND = 24 * 2**20, 64 * 2**20  # the fixed parts; and by judgement
_WORTH_SAYING = 0.9  # by judgement: a larger F is advised if it leaves less of the need than this

_refitting: WeakKeyDictionary[Result, threading.Lock] = WeakKeyDictionary()


def counted(needed: int, limit: int) -> int:
    """A limit that is far below the server's own size leaves out what any page at all takes."""
    return max(needed - _ANY_PAGE, 0) if limit < _LEAST_BOUND else needed


def checked(needed: int, limit: int, remedies: Sequence[str] = ("a shorter span",)) -> int:
    """`needed`, if it is within the limit."""
    if (needed := counted(needed, limit)) > limit:
        raise CrosstalkError(
            f"this analysis may need {format_size(needed)} of memory and the limit is "
            f"{format_size(limit)}: choose {' or '.join(remedies)}, "
            "or start the server with a higher --max-memory"
        )
    return needed


def checked_page(
    infos: Sequence[ChannelInfo], span: Span | None, options: Options, limit: int
) -> int:
    """What a page needs that fits the first channel with the others, if that is allowed."""
    if counted(needed := page_memory(infos, span, options), limit) <= limit:
        return counted(needed, limit)
    remedies = ["a shorter span", *(["fewer witnesses"] if len(infos) > 2 else [])]
    if page_memory(infos, span, replace(options, bins=Options.bins)) < _WORTH_SAYING * needed:
        is_small = options.bins != "auto" and int(options.bins) < int(Options.bins)
        remedies.append("a larger F" if is_small else f"F = {Options.bins}")
    return checked(needed, limit, remedies)


@contextmanager
def refitting(result: Result) -> Iterator[None]:
    """The held-out test and an injection take turns, since each needs as much as a cleaning."""
    lock = _refitting.setdefault(result, threading.Lock())
    while not lock.acquire(timeout=_GLANCE_SECONDS):
        report(0, "Waiting for another test of this cleaning")
    try:
        yield
    finally:
        lock.release()
