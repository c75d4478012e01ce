"""Whether each witness reaches the target itself, or only through another."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._base.types import Floats, Span
from .._base.wording import duration
from .delays import Delay
from .evidence import Evidence, clearest, ranked
from .partial import RELATED, log_groups, shares, target_leads

# All by judgement.
_VANISHED = 0.15  # partial over ordinary coherence, under which a witness has nothing of its own
_CLEARLY_MORE = 3.0  # times another witness's partial coherence, or times chance's
_DUPLICATE = 0.95  # rho squared between two witnesses
_POINTS = 300  # in a curve


class PathKind(StrEnum):
    """How a witness is related to the target, among the witnesses that were compared."""

    DIRECT = "direct"
    INDIRECT = "indirect"  # another witness carries what it sees, and more
    SHARED = "shared"  # it and others stand in for each other
    HELPER = "helper"  # it only cancels another witness's noise
    LINES = "lines only"
    NONE = "no coupling"


@dataclass(frozen=True)
class Standing:
    """One witness's path to the target. ``str(standing)`` says it in a sentence.

    Attributes
    ----------
    witness : str
    kind : PathKind
    ordinary, partial : float
        Its rho squared with the target, alone and with the other witnesses taken out of both.
        They are averaged where it couples.
    through : str or None
        The other witness that an indirect, shared or helping one is tied to.
    delay : Delay or None
    target_leads : bool
        Whether the target comes first, which no cause allows.
    """

    witness: str
    kind: PathKind
    ordinary: float
    partial: float
    through: str | None
    delay: Delay | None
    target_leads: bool = False

    def __str__(self) -> str:
        other = self.through
        said = {
            PathKind.DIRECT: "is direct: it explains noise that no other chosen witness does",
            PathKind.INDIRECT: f"is indirect: its coherence goes once {other} is taken out",
            PathKind.SHARED: f"and {other} stand in for each other: either will do",
            PathKind.HELPER: f"only helps: it cancels noise in {other}",
            PathKind.LINES: "has only lines in common with the target, which shows no path",
            PathKind.NONE: "shows no coherence beyond chance in this range",
        }
        return f"{self.witness} {said[self.kind]}."

    @property
    def warning(self) -> str:
        """What to say if the target leads; otherwise empty."""
        if not (self.delay and self.target_leads):
            return ""
        return (
            f"The target leads {self.witness} by {duration(-self.delay.seconds)}. That suggests "
            "feedback, an unsafe channel or a slow sensor: check before subtracting it."
        )


@dataclass(frozen=True, eq=False)
class Paths:
    """What `Diagnosis.paths` returns, for the strongest 32 witnesses at most.

    Attributes
    ----------
    standings : list of Standing
        Strongest first. The arrays follow this order.
    frequencies : array
        In Hz.
    ordinary, partial : array
        Both kinds of rho squared with the target, as [witness, frequency].
    between : array
        rho squared between the witnesses, as [witness, witness].
    duplicates : list of tuple of str
        Groups of witnesses that are nearly copies of each other.
    """

    standings: list[Standing]
    frequencies: Floats
    ordinary: Floats
    partial: Floats
    between: Floats
    duplicates: list[tuple[str, ...]]


def directness(views: list[Evidence], bins: int, frequencies: Span | None = None) -> Paths:
    """In the first view. A witness that couples only in another has its standing from there."""
    first, cells = views[0], views[0].axis.within(frequencies)
    order = ranked(views, cells)
    paths = cache(lambda view: _paths(view, bins, frequencies, order))

    def standing(given: Standing) -> Standing:
        name = given.witness
        view = first if first.couples(name, cells) else clearest(views, name, cells)
        return next((it for it in paths(view).standings if it.witness == name), given)

    return replace(paths(first), standings=[*map(standing, paths(first).standings)])


def _paths(evidence: Evidence, bins: int, frequencies: Span | None, ranking: list[str]) -> Paths:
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
        alone_j, partial_j = float(ordinary[j]), float(partials[j, j])
        delay = evidence.delay(names[j], cells)
        leads = kind != PathKind.INDIRECT and target_leads(evidence, bins, names[j], cells)
        return Standing(names[j], kind, alone_j, partial_j, other, delay, bool(leads))

    rank = {name: index for index, name in enumerate(ranking)}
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
    j: int, ordinary: float, partials: Floats, related: Floats, independent_bins: float
) -> tuple[PathKind, int | None]:
    """`partials` and `related` are every witness's, where witness `j` couples."""
    own = partials[j]
    related = np.where(np.arange(len(related)) == j, 0, np.nan_to_num(related))
    if related.max() < RELATED:
        return PathKind.DIRECT, None
    if ordinary < _VANISHED * own and ordinary < _CLEARLY_MORE / independent_bins:
        return PathKind.HELPER, int(related.argmax())
    rivals = partials[related >= RELATED].max()
    if own >= _VANISHED * ordinary or own > _CLEARLY_MORE * max(rivals, 1 / independent_bins):
        return PathKind.DIRECT, None
    best = int((partials * related).argmax())
    if related[best] >= RELATED and partials[best] > _CLEARLY_MORE * max(own, 1 / independent_bins):
        return PathKind.INDIRECT, best
    return PathKind.SHARED, int(related.argmax())
