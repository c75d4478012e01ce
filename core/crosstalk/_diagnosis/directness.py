"""Whether each witness reaches the target itself, or only through another."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._base.types import Floats, Span
from .delays import Delay
from .evidence import Evidence
from .partial import RELATED, log_groups, shares, target_leads

_VANISHED = 0.15  # partial over ordinary coherence
_CLEARLY_MORE = 3.0
_DUPLICATE = 0.95
_POINTS = 300


class PathKind(StrEnum):
    DIRECT = "direct"
    INDIRECT = "indirect"  # another witness carries what it sees, and more
    SHARED = "shared"  # it and others stand in for each other
    HELPER = "helper"  # it only cancels another witness's noise
    LINES = "lines only"
    NONE = "no coupling"


@dataclass(frozen=True)
class Standing:
    """Both coherences are rho squared, averaged where the witness couples."""

    witness: str
    kind: PathKind
    ordinary: float
    partial: float
    through: str | None
    delay: Delay | None
    target_leads: bool = False


@dataclass(frozen=True, eq=False)
class Paths:
    """Arrays are [witness, frequency] or [witness, witness], in the order of `standings`."""

    standings: list[Standing]
    frequencies: Floats
    ordinary: Floats
    partial: Floats
    between: Floats
    duplicates: list[tuple[str, ...]]


def directness(evidence: Evidence, bins: int, frequencies: Span | None = None) -> Paths:
    parts = shares(evidence, bins)
    bands, names = parts.bands, parts.bands.names
    within, cells = bands.within(frequencies), evidence.axis.within(frequencies)
    alone, partial, focus = parts.alone[:, within], parts.partial[:, within], parts.focus(within)
    plain, focused = parts.between(within)
    ordinary, partials = np.maximum(np.vecdot(alone, focus), 0), np.maximum(focus @ partial.T, 0)

    def standing(j: int) -> Standing:
        sure = evidence.couples(names[j], cells, sure=True)
        coupled = evidence.couples(names[j], cells)
        kind, through = _kind(j, ordinary[j], partials[j], focused[j], bands.independent_bins)
        if not coupled and kind != PathKind.HELPER:
            return Standing(names[j], PathKind.NONE, 0.0, 0.0, None, None)
        if not sure and kind == PathKind.DIRECT:
            kind = PathKind.LINES
        other = None if through is None else names[through]
        delay = evidence.delay(names[j], cells)
        leads = kind != PathKind.INDIRECT and target_leads(evidence, bins, names[j], cells)
        return Standing(names[j], kind, ordinary[j], partials[j, j], other, delay, leads)

    rank = {name: index for index, name in enumerate(evidence.ranked(cells))}
    order = sorted(range(len(names)), key=lambda j: rank.get(names[j], len(names)))
    alike = (np.minimum(focused, focused.T) > _DUPLICATE) | (plain > _DUPLICATE)
    _, component = connected_components(alike, directed=False)
    groups = [tuple(names[j] for j in order if component[j] == c) for c in np.unique(component)]
    bounds = log_groups(within, _POINTS)

    def curves(values: Floats) -> Floats:
        means = np.add.reduceat(values, bounds[:-1] - within.start, axis=1) / np.diff(bounds)
        return np.where(bounds[:-1] < bands.reach[:, None], np.clip(means, 0, 1), np.nan)[order]

    return Paths(
        [standing(j) for j in order],
        (bands.edges[bounds[:-1]] + bands.edges[bounds[1:]]) / 2,
        curves(alone),
        curves(partial),
        plain[np.ix_(order, order)],
        [group for group in groups if len(group) > 1],
    )


def _kind(
    j: int, ordinary: float, partials: Floats, related: Floats, free: float
) -> tuple[PathKind, int | None]:
    """`partials` and `related` are every witness's, where witness `j` couples."""
    own = partials[j]
    related = np.where(np.arange(len(related)) == j, 0, np.nan_to_num(related))
    if related.max() < RELATED:
        return PathKind.DIRECT, None
    if ordinary < _VANISHED * own and ordinary < 3 / free:
        return PathKind.HELPER, int(related.argmax())
    rivals = partials[related >= RELATED].max()
    if own >= _VANISHED * ordinary or own > _CLEARLY_MORE * max(rivals, 1 / free):
        return PathKind.DIRECT, None
    best = int((partials * related).argmax())
    if related[best] >= RELATED and partials[best] > _CLEARLY_MORE * max(own, 1 / free):
        return PathKind.INDIRECT, best
    return PathKind.SHARED, int(related.argmax())
