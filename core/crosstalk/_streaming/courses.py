"""Pool the segments' histories into the run's, whose size is bounded.

A history is kept as rows. Each holds a stretch's start, end and seconds, and then its energies
before and after in the run's bands, so that stretches are joined by adding.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .._base.types import Floats, Span
from .._dsp.comparison import Comparison, long_band_edges
from .._dsp.course import PowerHistory, band_edges, stretch_length
from .plan import Plan
from .tally import frequencies

_SLOTS = 192  # the most stretches in a run's course; by judgement, so that a week shows hours


def course_rows(plan: Plan, index: int, **comparisons: Comparison | None) -> dict[str, Floats]:
    """A segment's histories up to the middles of its overlaps, under the names to store them by."""
    first, last = plan.sample_range(index)
    if index > 0:
        first = (first + plan.sample_range(index - 1)[1]) // 2
    if index < plan.count - 1:
        last = (last + plan.sample_range(index + 1)[0]) // 2
    own = plan.extent.times((first, last))
    return {
        f"{name}_{length}": _in_slots(_rows(history, edges, own), plan)
        for name, comparison in comparisons.items()
        if comparison
        for (length, edges), history in zip(
            _bands(plan).items(), comparison._histories, strict=True
        )
        if history
    }


def with_courses(
    comparison: Comparison, name: str, plan: Plan, stored: Callable[[str], Iterable[Floats]]
) -> Comparison:
    """`stored` gives the segments' `course_rows` of one name, in order of time."""

    def history(length: str, edges: Floats) -> PowerHistory | None:
        rows = np.empty((0, 3 + 2 * (len(edges) - 1)))
        for part in stored(f"{name}_{length}"):
            rows = _in_slots(np.vstack([rows, part]), plan)
        power = (rows[:, 3:] / rows[:, 2:3]).reshape(len(rows), 2, len(edges) - 1)
        return PowerHistory(rows[:, :2], rows[:, 2], edges, power) if len(rows) else None

    return replace(comparison, _histories=tuple(history(*it) for it in _bands(plan).items()))


def _bands(plan: Plan) -> dict[str, Floats]:
    """The edges in Hz for each of a comparison's histories, as in a segment without gaps."""
    (size, short), grid = band_edges(stretch_length(plan.length)), frequencies(plan)
    return {
        "short": (short - 0.5) * plan.extent.infos[0].rate / size,
        "long": (long_band_edges(len(grid)) - 0.5) * grid[1],
    }


def _rows(history: PowerHistory, edges: Floats, own: Span) -> Floats:
    below = np.clip((edges - history.edges[:-1, None]) / np.diff(history.edges)[:, None], 0, 1)
    power = (history.power @ np.diff(below)).reshape(len(history.spans), -1)
    spans = np.clip(history.spans, *own)
    # At gigahertz rates, a stretch can be shorter than a GPS time resolves.
    seconds = history.seconds[:, None] * np.diff(spans) / np.diff(history.spans).clip(1e-300)
    return np.hstack([spans, seconds, seconds * power])[seconds[:, 0] > 0]


def _in_slots(rows: Floats, plan: Plan) -> Floats:
    """Rows whose middles fall in the same one of the run's equal slots of time become one."""
    series = plan.extent.output
    slots = (rows[:, :2].mean(axis=1) - series.start) * _SLOTS // series.duration
    firsts = np.flatnonzero(np.diff(slots, prepend=-np.inf))
    ends = np.maximum.reduceat(rows[:, 1], firsts)
    return np.column_stack([rows[firsts, 0], ends, np.add.reduceat(rows[:, 2:], firsts)])
