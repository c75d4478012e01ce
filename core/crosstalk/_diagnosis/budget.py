"""The target's spectrum as a sum: what only one witness explains, what groups share, the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components

from .._base.types import Floats, Span
from .._dsp.spectrum import BeforeAndAfter
from .._subtraction.filters import CouplingFilter
from .evidence import Evidence, mean_shares
from .partial import RELATED, Shares, log_groups, shares

# By judgement, for a plot: its points, and the lines that get one of their own.
_POINTS = 300
_MOST_LINES = 100
_SLIGHT = 1e-4  # of the power; by judgement, under any share that a band can measure


@dataclass(frozen=True, eq=False)
class Budget:
    """Power spectral densities, for which `unique`, `shared` and `residual` add up to `target`.

    In the budget of a cleaning, they exceed it wherever that added noise.

    Attributes
    ----------
    edges : array
        The edges, in Hz, of the ranges that each density has one value for.
    target, residual : array
        The whole, and what no witness explains or the cleaning left.
    unique : dict
        For each witness, what no other one explains.
    shared : dict
        For each group of correlated witnesses, as a tuple of names, what they have in common.
    alone : dict
        What each witness explains with the others ignored. These overlap, so they do not add up.
    bins : int
        The F of the bands that it was measured in.
    """

    edges: Floats
    target: Floats
    unique: dict[str, Floats]
    shared: dict[tuple[str, ...], Floats]
    residual: Floats
    alone: dict[str, Floats]
    bins: int

    @property
    def frequencies(self) -> Floats:
        """The middle of each range, in Hz."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    def mean_share(self, density: Floats) -> float:
        """One of the densities as a share of the target's power, averaged over log frequency.

        Where a residual exceeds the target, it counts as all of it.
        """
        shares = np.minimum(density, self.target) / np.maximum(self.target, 1e-300)
        return float(np.average(shares, weights=np.diff(self.edges) / self.frequencies))


def budget(evidence: Evidence, bins: int, frequencies: Span | None = None) -> Budget:
    parts = shares(evidence, bins)
    bands = parts.bands
    within = bands.within(frequencies)
    scale = 2 / (evidence.grid.duration * evidence.window.mean_square)
    density = (scale * bands.target_power / np.diff(bands.bounds))[within]
    bounds = _bounds(density, within)

    def mean(share: np.ndarray | float) -> Floats:
        return np.add.reduceat(share * density, bounds[:-1], axis=-1) / np.diff(bounds)

    target = mean(1.0)
    residual = np.minimum(mean(parts.residual[within]), target)
    groups, portions = evidence.at(bins).once("groups", lambda: _groups(parts))
    unique = parts.unique[:, within].copy()
    overlap = 1 - parts.residual[within] - unique.sum(axis=0)
    # Unrelated witnesses overlap only by chance; that stays with the strongest.
    loose = np.flatnonzero(~portions[:, within].any(axis=0))
    unique[parts.alone[:, within].argmax(axis=0)[loose], loose] += overlap[loose]
    rows = np.maximum(mean(np.vstack([unique, overlap * portions[:, within]])), 0)
    # Witnesses that help each other have more to lose apart than they explain together.
    total = rows.sum(axis=0)
    rows *= np.divide(target - residual, total, out=np.zeros_like(total), where=total > 0)
    names, alone = bands.names, np.clip(mean(parts.alone[:, within]), 0, target)
    return Budget(
        bands.edges[within.start + bounds],
        target,
        {name: row for name, row in zip(names, rows, strict=False) if row.any()},
        {group: row for group, row in zip(groups, rows[len(names) :], strict=True) if row.any()},
        np.where(total > 0, residual, target),
        {name: row for name, row in zip(names, alone, strict=True) if row.any()},
        bands.bins,
    )


def of_cleaning(
    evidence: Evidence,
    bins: int,
    frequencies: Span | None,
    spectra: BeforeAndAfter,
    filters: Sequence[CouplingFilter],
) -> Budget:
    """What a cleaning removed, divided among the witnesses that it used as `budget` divides it."""
    edges, target, _ = spectra.before._grouped(frequencies)
    residual = spectra.after._grouped(frequencies)[1]
    f, plain = (edges[1:] + edges[:-1]) / 2, budget(evidence, bins, frequencies)
    used = dict.fromkeys(evidence.names, np.zeros(len(f), dtype=bool))
    for it in filters:
        name = it.regressor.witness
        used[name] = used.get(name, False) | (it.response.at(f) != 0)
    alone = {name: mean_shares(evidence, name, edges) for name in evidence.names}

    # The bands are coarser than the fit. Where they name no witness, any that was used will do.
    claims: dict[tuple[str, ...], Floats]
    claims = {(name,): _SLIGHT * (_SLIGHT + alone.get(name, 0 * f)) for name in used}
    for group, density in ({(n,): it for n, it in plain.unique.items()} | plain.shared).items():
        share = np.interp(f, plain.frequencies, density / np.maximum(plain.target, 1e-300))
        claims[group] = claims.get(group, 0) + share
    rows = np.array([it * np.any([used[n] for n in group], 0) for group, it in claims.items()])
    rows *= np.maximum(target - residual, 0) / np.maximum(rows.sum(axis=0), 1e-300)
    parts = {group: row for group, row in zip(claims, rows, strict=True) if row.any()}
    return Budget(
        edges,
        target,
        {group[0]: row for group, row in parts.items() if len(group) == 1},
        {group: row for group, row in parts.items() if len(group) > 1},
        residual,
        {name: share * target for name, share in alone.items() if share.any()},
        plain.bins,
    )


def _bounds(density: Floats, within: slice) -> np.ndarray:
    """Groups of bands, with each line in a group of its own so that it keeps its height."""
    height = density / np.maximum(ndimage.median_filter(density, 15, mode="nearest"), 1e-300)
    lines = np.argsort(-height)[:_MOST_LINES]
    lines = lines[height[lines] > 2]
    return np.unique(np.concatenate([log_groups(within, _POINTS) - within.start, lines, lines + 1]))


def _groups(parts: Shares) -> tuple[list[tuple[str, ...]], Floats]:
    """The sets of witnesses that are coherent with each other, and their parts of each overlap."""
    _, related = parts.between(slice(0, parts.bands.count))
    _, component = connected_components(related > RELATED, directed=False)
    overlaps = np.maximum(parts.alone - parts.unique, 0)
    strongest = np.argsort(-parts.alone.sum(axis=1))
    labels = np.flatnonzero(np.bincount(component) > 1)
    portions = np.zeros((len(labels), parts.bands.count))
    for row, label in zip(portions, labels, strict=True):
        several = np.count_nonzero(parts.direction[component == label], axis=0) > 1
        row[:] = several * overlaps[component == label].max(axis=0)
    names = parts.bands.names
    groups = [tuple(names[j] for j in strongest if component[j] == label) for label in labels]
    return groups, portions / np.maximum(portions.sum(axis=0), 1e-300)
