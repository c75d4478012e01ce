"""In each band, what a witness explains alone, and what it explains that no other does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.statistics import neg_log_p, unbiased
from .._base.types import Complexes, Flags, Floats
from .._coherence.bands import Bands, Gram
from .delays import fit_delay
from .evidence import Evidence
from .tiles import FALSE_ALARM

# By judgement:
RELATED = 0.1  # rho squared from which two witnesses are related
_RIDGE = 1e-10  # makes exact duplicates solvable, and leaves each of them nothing of its own
_ABOVE_CHANCE = 5  # times the mean coherence of noise, for a band's phase to count in a delay
_DENIAL = 2  # standard errors of lag in the joint fit that deny a lead


@dataclass(frozen=True, eq=False)
class Shares:
    """Of the target's power, as [witness, band], and zero where a witness does not take part.

    They are unbiased, so chance makes some negative: average them before clipping.
    """

    bands: Bands
    alone: Floats
    unique: Floats
    residual: Floats  # [band]
    expected: Floats  # what the witness's tiles say, which chance does not ripple
    direction: Complexes  # of each coupling in the joint fit, at unit size

    @cached_property
    def partial(self) -> Floats:
        """rho squared between the target and each witness, with the others taken out of both."""
        return self.unique / np.maximum(self.unique + self.residual, 1e-12)

    def focus(self, within: slice) -> Floats:
        """Weights over the bands, for each witness, that say where it matters."""
        expected, partial = self.expected[:, within], self.partial[:, within]
        focus = np.where(expected > 0, expected, partial.clip(0))
        focus *= log_weights(within)
        return focus / np.maximum(focus.sum(axis=1, keepdims=True), 1e-300)

    def between(self, within: slice) -> tuple[Floats, Floats]:
        """Unbiased rho_jk squared: over log frequency, and where the row's witness matters."""
        weights, focus = log_weights(within), self.focus(within)
        independent_bins, count = self.bands.independent_bins, len(self.bands.names)

        def measure(gram: Gram) -> tuple[np.ndarray, Floats]:
            here = slice(gram.bands.start - within.start, gram.bands.stop - within.start)
            coherence = unbiased(np.abs(gram.between) ** 2, independent_bins)
            plain = np.einsum("b,bjk->jk", weights[here], coherence)
            focused = np.einsum("jb,bjk->jk", focus[gram.members, here], coherence)
            counted = np.full_like(plain, weights[here].sum())
            return gram.members, np.stack([plain, focused, counted])

        totals = np.zeros((3, count, count))
        for members, part in self.bands.map(measure, "Comparing witnesses", within):
            totals[:, members[:, None], members] += part
        plain = totals[0] / np.where(totals[2] > 0, totals[2], np.nan)
        return np.clip(plain, 0, 1), np.clip(totals[1], 0, 1)


def shares(evidence: Evidence, bins: int) -> Shares:
    return evidence.at(bins).once("shares", lambda: _measure(evidence, evidence.bands(bins)))


def _measure(evidence: Evidence, bands: Bands) -> Shares:
    independent_bins, shape = bands.independent_bins, (len(bands.names), bands.count)
    alone, unique = np.zeros((2, *shape))
    expected = np.array([_expected(evidence, name, bands) for name in bands.names])
    found = Shares(bands, alone, unique, np.ones(bands.count), expected, np.zeros(shape, complex))
    coupled = expected > 0
    trials_penalty = np.log(coupled.size / FALSE_ALARM)
    most = max(1, int(independent_bins / 2))

    def measure(gram: Gram) -> None:
        chosen = coupled[gram.members, gram.bands].T
        if not chosen.any():
            return
        ordinary = np.abs(gram.cross) ** 2
        if 1 < len(gram.members) <= most:
            # A witness that only cancels another's noise shows nothing until that one is in.
            gain, left, _ = _solved(gram, np.ones_like(chosen))
            partial = gain / (gain + left[:, None])
            bins_left = independent_bins - len(gram.members) + 1
            significant = neg_log_p(partial, bins_left) > trials_penalty
            chosen = chosen | significant & chosen.any(axis=1, keepdims=True)
        order = np.argsort(np.argsort(-ordinary - chosen, axis=1), axis=1)
        chosen = chosen & (order < most)
        gain, left, couplings = _solved(gram, chosen)
        noise = left / (independent_bins - chosen.sum(axis=1))
        where = (gram.members, gram.bands)
        found.alone[where] = (chosen * unbiased(ordinary, independent_bins)).T
        found.unique[where] = (chosen * (gain - noise[:, None])).T
        found.residual[gram.bands] = noise * independent_bins
        found.direction[where] = np.sign(couplings).T

    bands.map(measure, "Separating the witnesses")
    return found


def _solved(gram: Gram, chosen: Flags) -> tuple[Floats, Floats, Complexes]:
    """What the residual would gain without each chosen witness, the residual, and the fit."""
    identity = np.eye(chosen.shape[1])
    between = np.where(chosen[:, :, None] & chosen[:, None, :], gram.between, identity)
    inverse, cross = np.linalg.inv(between + _RIDGE * identity), gram.cross * chosen
    couplings = np.einsum("bjk,bk->bj", inverse, cross)
    left = np.clip(1 - np.vecdot(cross, couplings).real, 1e-12, 1)
    return np.abs(couplings) ** 2 / np.abs(np.einsum("bjj->bj", inverse)), left, couplings


def _expected(evidence: Evidence, name: str, bands: Bands) -> Floats:
    """The mean share of the witness's tiles over the cells that each band touches."""
    total = np.append(0, np.cumsum(evidence.shares(name, evidence.everywhere), dtype=float))
    position = (bands.edges - evidence.axis.edge(0)) / evidence.axis.width
    first, last = (
        np.clip(rounded, 0, evidence.axis.count).astype(int)
        for rounded in (np.floor(position[:-1]), np.ceil(position[1:]))
    )
    return (total[last] - total[first]) / np.maximum(last - first, 1)


def target_leads(evidence: Evidence, bins: int, name: str, cells: slice) -> bool:
    """Another witness's path can lend this one a lead, so the joint fit must not deny it."""
    delay = evidence.delay(name, cells)
    if delay is None or not delay.target_leads:
        return False
    parts = shares(evidence, bins)
    bands = parts.bands
    if name not in bands.names:
        return True
    j, within = bands.names.index(name), bands.within(evidence.axis.span(cells))
    partial = parts.partial[j, within]
    partial = np.where(partial > _ABOVE_CHANCE / bands.independent_bins, partial, 0)
    correlation = parts.direction[j, within] * np.sqrt(partial)
    joint = fit_delay(bands.frequencies[within], correlation, partial, bands.independent_bins)
    if joint is None:
        return True
    return joint.seconds + evidence.long_delay(name, bands.width) < _DENIAL * joint.error


def log_weights(bands: slice) -> Floats:
    return 1 / (np.arange(bands.start, bands.stop) + 1.0)


def log_groups(bands: slice, count: int) -> np.ndarray:
    """The bounds of about `count` groups of bands, even in log frequency."""
    wanted = np.geomspace(bands.start + 1, bands.stop + 1, count + 1)
    return np.unique(np.round(wanted).astype(int)) - 1
