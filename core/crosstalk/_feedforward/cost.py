"""What a design minimises: the residual's power in the range, and any rise of it anywhere.

With r the power after over the power before in each group of bins, the cost is::

    sum of weight * ln r   +   sum of stiffness * (how far ln r is above its allowance)^2

The first sum is a mean over log frequency in the range, and the second runs over all frequencies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from .._base.types import Complexes, Flags, Floats, Integers, Span
from .loop import Loop
from .measuring import CellSpectra
from .sums import CrossSums

# Tuned on simulated plants, so that no octave rises by 0.5 dB on fresh data:
_ALLOWED = 0.04  # in ln r, which is 0.17 dB
_SOFTNESS = 0.01  # in ln r: the width of the penalty's corner
_STIFFNESS = 300.0  # for each e-fold of frequency
_DOUBT = 1.0  # standard errors by which a rise outside the range is taken as larger

# By judgement:
_TEMPERED = 64  # independent bins: below about so many, bins count alike and not by log frequency
_SKIRT = 0.2  # in ln frequency, or as a share of a narrower range
_PHASE_DOUBT = 0.5  # rad for each octave past the end of an actuator's table
_GAIN_DOUBT, _FARTHEST = 2.0, 4  # in power for each octave, up to so many: it may hide a resonance
_UNSEEN_GAIN = 3.0  # past the data, a filter may pass this many times the target's last power
_UNSEEN_CELLS = 16
_EDGE = (0.4, 0.8)  # of the top frequency: where that power is read, under any anti-aliasing
_FINEST = 1e-12  # of the power before: a smaller residual is rounding
_LOWEST_POLE = 2.0  # times the lowest frequency that was measured
_NARROWEST_POLE = 4  # bins between a resonance's half-power points
_CHANCE = 1e-3  # that a group seems coherent when it is not
_INCOHERENT = 0.3  # of the target's power: an offline cleaning leaves more than this
_DULL = 2.0  # the Q allowed there, outside the range. It is enough for a sixth-order Butterworth
_FASTEST_POLE = 20.0  # in rad/s, over the rate. Its image in z lies at -0.8


@dataclass(frozen=True, eq=False)
class PoleLimits:
    """Where a pole may lie, in rad/s. It can be no sharper than the cells around it resolve."""

    lowest: float
    highest: float
    places: Floats  # ln of the frequency
    sharpest: Floats  # ln of the greatest Q there

    def q_at(self, places: Floats) -> Floats:
        return np.interp(places, self.places, self.sharpest)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The cost near some filters h, for a change d. A row of `slope` is conj(d) times `pull`.

    The change is ``2 Re sum(rate * slope) + d* (metric * S) d + sum((bend * 2 Re slope)^2)``.
    """

    pull: Complexes  # [witness, cell]
    rate: Floats  # [cell]
    metric: Floats  # [cell]
    bend: Floats  # [group]


@dataclass(frozen=True, eq=False)
class Cost:
    s: Complexes  # [witness, cell], in rad/s
    mutual: Complexes  # [witness, witness, cell]
    cross: Complexes  # [witness, cell]
    power: Floats  # [cell]
    starts: Integers  # each group's first cell
    before: Floats  # [group]
    weight: Floats  # [group]; they add up to 1
    stiffness: Floats  # [group]
    independent: Floats  # [group]
    limits: PoleLimits

    @cached_property
    def _counts(self) -> Integers:
        return np.diff(self.starts, append=len(self.power))

    @cached_property
    def own(self) -> Floats:
        return np.einsum("jjb->jb", self.mutual).real

    def grouped(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=-1)

    def through(self, h: Complexes) -> Complexes:
        """S h."""
        return self.mutual[0] * h if len(h) == 1 else np.einsum("jkb,kb->jb", self.mutual, h)

    def injected(self, h: Complexes) -> Floats:
        """h* S h in each group."""
        return self.grouped((h.conj() * self.through(h)).real.sum(axis=0))

    def _left(self, h: Complexes) -> Floats:
        return self.power + (h.conj() * (self.through(h) + 2 * self.cross)).real.sum(axis=0)

    def after(self, h: Complexes) -> Floats:
        return np.maximum(self.grouped(self._left(h)), 0) + _FINEST * self.before

    def gain(self, after: Floats) -> Floats:
        """The cost's first sum."""
        return np.log(after / self.before) @ self.weight

    def penalty(self, after: Floats) -> Floats:
        """Its second."""
        return _excess(np.log(after / self.before)) ** 2 @ self.stiffness

    def of(self, after: Floats) -> Floats:
        return self.gain(after) + self.penalty(after)

    def undone(self, h: Complexes, witness: int) -> float:
        """What a witness could still take off the cost, if it could be filtered at will."""
        pull = self.grouped(self.cross[witness] + (self.mutual[witness] * h).sum(axis=0))
        own = self.grouped(self.own[witness])
        share = np.abs(pull) ** 2 / (own * self.after(h) + 1e-300)
        by_chance = (own > 0) / np.maximum(self.independent - 1, 1)
        return float((-np.log1p(-share.clip(max=1 - _FINEST)) - by_chance) @ self.weight)

    def near(self, h: Complexes, caution: float) -> Quadratic:
        """`caution` resists a change that would be loud beside the target, wherever it is."""
        after = self.after(h)
        level = np.log(after / self.before)
        excess, opening = _excess(level), special.expit((level - _ALLOWED) / _SOFTNESS)
        rate = (self.weight + 2 * self.stiffness * excess * opening) / after
        metric = rate + caution * self.stiffness / _STIFFNESS / np.maximum(after, self.before)
        bend = np.sqrt(self.stiffness * opening * (opening + excess * (1 - opening) / _SOFTNESS))
        rate, metric = np.repeat([rate, metric], self._counts, axis=1)
        return Quadratic(self.through(h) + self.cross, rate, metric, bend / after)

    def freeing(self, free: Sequence[int], h: Complexes) -> "Cost":
        """The cost of some witnesses' filters, with the others held at `h`."""
        held = h.copy()
        held[free] = 0
        return replace(
            self,
            s=self.s[free],
            mutual=self.mutual[np.ix_(free, free)],
            cross=(self.cross + self.through(held))[free],
            power=self._left(held),
        )


def _excess(level: Floats) -> Floats:
    return _SOFTNESS * np.logaddexp(0, (level - _ALLOWED) / _SOFTNESS)


def cost_of(data: CellSpectra, sums: CrossSums, share: float, loop: Loop, band: Span) -> Cost:
    """Of `sums`, which come from this share of the measured time."""
    edges, counts = data.group_edges, np.diff(data.starts, append=len(data.independent))
    before = np.add.reduceat(sums.power, data.starts) + 1e-300
    independent = share * np.add.reduceat(data.independent, data.starts)
    lift = _TEMPERED * (edges[1] - edges[0]) * share / independent[0]
    weight = _weights(np.log(edges + lift), np.log(np.add(band, lift)))
    inside = (edges[1:] > band[0]) & (edges[:-1] < band[1])
    # A group that holds most of its octave's power decides whether that octave rises.
    places = np.log2(edges[:-1] * edges[1:]) / 2
    octave = (np.abs(places[:, None] - places) <= 0.5) @ before
    stiffness = _STIFFNESS * np.maximum(np.diff(np.log(edges)).clip(max=0.7), 0.7 * before / octave)

    # Data that were resampled from a faster loop are aliased at their top, and mislead there.
    aliased = (edges[-1] < 0.49 * loop.rate) & (edges[1:] > _EDGE[1] * edges[-1]) & ~inside
    stiffness[aliased], weight[aliased] = 0, 0

    # A chance coherence of 1 / sqrt(N) could hide the noise that a filter adds.
    left = _incoherent(data)
    drive = np.maximum(1 - left, _ALLOWED)  # the power that a filter will send there
    doubt = np.where(weight > 0, 0, _DOUBT * np.sqrt(2 * left / (drive * independent)))
    past = _past_the_table(data.middles, loop)
    margin = (1 + np.repeat(doubt, counts)) * _GAIN_DOUBT ** past.clip(max=_FARTHEST)
    mutual = sums.mutual * margin[:, None, None]
    cross = sums.cross * np.exp(-((_PHASE_DOUBT * past) ** 2) / 2)[:, None]

    frequencies, unseen = _unseen(data, loop)
    count, idle = len(frequencies), aliased | (weight == 0) & (left > _INCOHERENT)
    return Cost(
        s=loop.s(np.concatenate([data.centres, frequencies]).T.copy()),
        mutual=np.concatenate([mutual, unseen]).transpose(1, 2, 0).copy(),
        cross=np.pad(cross, ((0, count), (0, 0))).T.copy(),
        power=np.append(sums.power, np.ones(count)),
        starts=np.append(data.starts, len(cross) + np.arange(count)),
        before=np.append(before, np.ones(count)),
        weight=np.pad(weight / weight.sum(), (0, count)),
        stiffness=np.append(stiffness, np.full(count, _STIFFNESS / _UNSEEN_CELLS)),
        independent=np.append(independent, np.ones(count)),
        limits=_limits(data, loop, np.repeat(idle, counts)),
    )


def _incoherent(data: CellSpectra) -> Floats:
    """The share of each group's power that no filter removes.

    The survey misses a sharp resonance of the actuator, and one gain for a group misses a delay.
    """
    sums, count = data.whole.joined(data.starts), len(data.names)
    by_chance = special.gammainccinv(count, _CHANCE) / np.add.reduceat(
        data.independent, data.starts
    )
    left = sums.solved()[2] / np.maximum(1 - by_chance, 1e-3)
    return np.minimum(np.minimum(left, data.noise) / (sums.power + 1e-300), 1)


def _past_the_table(frequencies: Floats, loop: Loop) -> Floats:
    """In octaves, but no more than the continued gain has doubled or halved.

    A slope must end in a corner or a resonance that the table hides. A flat end shows no such sign.
    """
    ends = frequencies.clip(*loop.actuator.trusted)
    gains = np.abs([loop.response(frequencies), loop.response(ends)]) + 1e-300
    return np.minimum(np.abs(np.log2(frequencies / ends)), np.abs(np.log2(gains[0] / gains[1])))


def _weights(edges: Floats, band: Floats) -> Floats:
    """Even in the range, with a skirt on each side. A sharp edge would attract sharp poles."""
    skirt = min(_SKIRT, _SKIRT * (band[1] - band[0]))
    beyond = (edges - edges.clip(*band)).clip(-skirt, skirt) / skirt
    return np.diff(edges.clip(*band) + skirt * (beyond + np.sin(np.pi * beyond) / np.pi) / 2)


def _unseen(data: CellSpectra, loop: Loop) -> tuple[Floats, Complexes]:
    """Cells between the top of the data and half the real-time rate, where only gain is known.

    There the witnesses are taken to stay as loud, beside the target, as they were last seen.
    """
    count, whole, middles = len(data.names), data.whole.joined(data.starts), data.group_edges[1:]
    frequencies, mutual = [np.zeros((0, count))], [np.zeros((0, count, count), dtype=complex)]
    for top in np.unique(data.tops[data.tops < 0.49 * loop.rate]):
        edge = (middles > _EDGE[0] * top) & (middles < _EDGE[1] * top)
        edge[np.searchsorted(middles, _EDGE[0] * top)] = True
        path = np.abs(loop.response(middles[edge])) ** 2
        members = data.tops == top
        level = whole.mutual[edge] / (whole.power[edge] * path + 1e-300)[:, None, None]
        level = level.mean(axis=0) * np.outer(members, members) * _ALLOWED / _UNSEEN_GAIN
        above = np.geomspace(_EDGE[1] * top, 0.49 * loop.rate, _UNSEEN_CELLS)
        frequencies.append(np.repeat(above[:, None], count, axis=1))
        mutual.append(level * np.abs(loop.response(above))[:, None, None] ** 2)
    return np.concatenate(frequencies), np.concatenate(mutual)


def _limits(data: CellSpectra, loop: Loop, idle: Flags) -> PoleLimits:
    """In `idle` cells there is nothing to cancel, and a resonance could only trace the noise."""
    edges = loop.warped(data.edges.clip(max=0.499 * loop.rate))
    places = np.log(edges[:-1] * edges[1:]) / 2
    widths = ndimage.minimum_filter1d(np.diff(np.log(edges)), 3, mode="nearest").clip(1e-9)
    sharpest = np.minimum(0.5 / widths, data.middles / (_NARROWEST_POLE * data.step))
    sharpest[idle] = _DULL
    # Where the data or the actuator are unknown, nothing would show what a resonance does.
    first, last = loop.actuator.trusted
    sharpest[(data.middles < first) | (data.middles > min(last, data.tops.max()))] = 1
    if data.edges[-1] < 0.49 * loop.rate:
        places, sharpest = np.append(places, np.log(edges[-1])), np.append(sharpest, 1)
    sharpest = np.log(sharpest.clip(1, loop.max_q))
    return PoleLimits(_LOWEST_POLE * edges[0], _FASTEST_POLE * loop.rate, places, sharpest)
