"""Fewer points than the data have, without losing a line or a spike."""

import numpy as np

from crosstalk.typing import Floats, Integers, Span


def log_columns(frequencies: Floats, view: Span, columns: int) -> Integers:
    """Bounds of the runs of ascending frequencies that share a pixel of a log axis.

    One more point on each side carries a line to the edge of the plot.
    """
    bounds = np.searchsorted(frequencies, np.geomspace(*view, columns + 1))
    margins = max(bounds[0] - 1, 0), min(bounds[-1] + 1, len(frequencies))
    return np.unique([*margins, *bounds])


def highest(values: Floats, bounds: Integers) -> Integers:
    """The index of each run's highest value, or of a NaN if it has nothing else."""
    if len(bounds) < 2:
        return np.empty(0, dtype=np.int64)
    part = values[bounds[0] : bounds[-1]]
    starts = bounds[:-1] - bounds[0]
    tops = np.repeat(np.fmax.reduceat(part, starts), np.diff(bounds))
    hits = np.flatnonzero((part == tops) | np.isnan(tops))
    return bounds[0] + hits[np.searchsorted(hits, starts)]


def extremes(values: Floats, bounds: Integers) -> Integers:
    """The indices of each run's lowest and highest value, in order."""
    return np.union1d(highest(values, bounds), highest(-values, bounds))


def outline(frequencies: Floats, values: Floats, view: Span, columns: int) -> tuple[Floats, Floats]:
    """The points of a curve that are each pixel's extremes on a log axis."""
    kept = extremes(values, log_columns(frequencies, view, columns))
    return frequencies[kept], values[kept]


def envelope(samples: Floats, columns: int) -> tuple[Floats, Floats, Floats]:
    """The middle index, lowest and highest value of each of `columns` runs. NaN if it has none."""
    bounds = np.linspace(0, len(samples), columns + 1).round().astype(np.int64)
    low, high = (extreme.reduceat(samples, bounds[:-1]) for extreme in (np.fmin, np.fmax))
    return (bounds[:-1] + bounds[1:] - 1) / 2, low, high
