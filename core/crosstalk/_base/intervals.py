"""Sets of time intervals, as sorted lists of (start, end)."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from .types import Flags, Span


def merged(spans: Iterable[Span], within: float = 0.0) -> list[Span]:
    """Sorted, with intervals that overlap or lie `within` of each other joined."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + within:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end))
        else:
            joined.append((start, end))
    return joined


def clipped(spans: Iterable[Span], first: float, last: float) -> list[Span]:
    return [(max(a, first), min(b, last)) for a, b in spans if b > first and a < last]


def shifted(spans: Iterable[Span], by: float) -> list[Span]:
    return [(a + by, b + by) for a, b in spans]


def widened(spans: Iterable[Span], by: float) -> list[Span]:
    return merged((a - by, b + by) for a, b in spans)


def covered(spans: Iterable[Span]) -> float:
    return sum(b - a for a, b in merged(spans))


def overlaps(span: Span, others: Iterable[Span]) -> bool:
    return any(a < span[1] and b > span[0] for a, b in others)


def apart(spans: Sequence[Span], others: Iterable[Span]) -> tuple[Span, ...]:
    """Those of the spans that overlap none of the others."""
    starts, ends = np.reshape(merged(others), (-1, 2)).T
    firsts, lasts = np.reshape(spans, (-1, 2)).T
    clear = np.searchsorted(starts, lasts) <= np.searchsorted(ends, firsts, "right")
    return tuple(compress(spans, np.asarray(clear).tolist()))


def runs(flags: Flags) -> np.ndarray:
    """Rows of (first, last + 1) for each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
