"""Search one channel for coherence with the target, at every width of band and at any delay.

A tile is 2^k adjacent cells with one coupling. Its -log p is, but for a factor n / (n - 1), the
log likelihood ratio of a coupling to none. Its margin is -log p less a trials penalty, the log of
its Bonferroni factor over the false-alarm probability. The search keeps the tiling with the
largest total margin.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import fft

from .._base.errors import CrosstalkError
from .._base.statistics import neg_log_p, unbiased
from .._base.types import Complexes, Floats
from .cells import Cells, Reference, in_cells, unit_cells
from .crowding import Crowding
from .events import may_have_events
from .views import ChannelView

FALSE_ALARM = 0.01  # that a set of unrelated channels shows any tile at all; by judgement

TILE = np.dtype(
    [
        ("first", np.int32),
        ("last", np.int32),
        ("correlation", np.complex64),  # rho, with the delay's phase taken from the first cell
        ("share", np.float32),  # rho squared, without its bias
        ("delay", np.float32),
        ("margin", np.float32),  # -log p less the trials penalty
        ("doubt", np.int8),
    ]
)

# By judgement:
HIGHEST_SHARE = 0.9999  # 40 dB, so that an exact copy has a finite score
_CEILING = 0.999  # more coherence adds no likelihood, or the tiles would only get finer
_DELAY_LEVELS = 3  # delays are tried in tiles of every third size, to save time
_FEWEST_FOR_DELAY = 3  # the lowest level at which they are: tiles of 8 cells
_STEEP_LEVELS = 4  # the first tile of these sizes holds what is left of a steep slope's leakage
_STEEP_PENALTY = 2.0  # more for those, as unrelated steep spectra otherwise pass there too often
_MOST_CAUTION = 1.5  # by which a crowding factor is raised for its own uncertainty
_FEWEST_INDEPENDENT = 6  # values under a sure tile
_CONCENTRATED = 2.0  # a tile that is not sure is kept, with a doubt, above this crowding factor
_IN_COMMON = 0.5  # and this rho squared


class Doubt(IntEnum):
    """Why coherence may be no more than two channels having a like feature."""

    NONE = 0
    LINE = 1
    TRANSIENT = 2


@dataclass(frozen=True, eq=False)
class Tiling:
    """A channel's significant tiles. Those of the target's lines come last, and overlay others."""

    tiles: np.ndarray
    margin: float  # the best tile's, significant or not
    reach: int  # cells below the channel's Nyquist frequency

    def painted(self, field: str, cells: slice, lines: np.ndarray) -> np.ndarray:
        """A field of the tiles in each cell, and zero where there is no tile."""
        tiles = self.touching(cells)
        values = np.zeros(cells.stop - cells.start, dtype=TILE[field])
        on_line = lines[tiles["first"]] & (tiles["last"] - tiles["first"] == 1)
        broad, narrow = tiles[~on_line], tiles[on_line]
        first = np.maximum(broad["first"], cells.start) - cells.start
        sizes = np.minimum(broad["last"], cells.stop) - cells.start - first
        where = np.arange(sizes.sum()) + np.repeat(first - np.cumsum(sizes) + sizes, sizes)
        values[where] = np.repeat(broad[field], sizes)
        values[lines[cells]] = 0
        values[narrow["first"] - cells.start] = narrow[field]
        return values

    def touching(self, cells: slice) -> np.ndarray:
        return self.tiles[(self.tiles["first"] < cells.stop) & (self.tiles["last"] > cells.start)]

    def without(self, doubt: Doubt) -> "Tiling":
        return Tiling(self.tiles[self.tiles["doubt"] != doubt], self.margin, self.reach)

    @property
    def sure(self) -> "Tiling":
        return self.without(Doubt.LINE).without(Doubt.TRANSIENT)


def decibels(share: np.ndarray) -> Floats:
    """The fall in power when that share of it goes."""
    return -10 * np.log10(1 - np.minimum(share.astype(float), HIGHEST_SHARE))


def score(share: np.ndarray, weights: Floats) -> float:
    """The rms over log frequency of the decibels removed: a mean would bury narrow couplings."""
    return math.sqrt(np.average(decibels(share) ** 2, weights=weights))


class Search:
    """The trials penalties of the tiles, for one target and a number of channels to be tried."""

    def __init__(
        self,
        reference: Reference,
        channels: int,
        false_alarm: float = FALSE_ALARM,
        remedies: Sequence[Callable[[ChannelView], ChannelView]] = (),
    ) -> None:
        self.reference, self._remedies = reference, remedies
        self._channel_penalty = math.log(max(channels, 1) / false_alarm)
        self._layouts: dict[int, _TileTree] = {}

    def examine(self, witness: ChannelView) -> tuple[Complexes, Tiling]:
        """A witness's spectrum and tiles, with its own events turned down if that shows more."""
        cells = unit_cells(witness.spectrum)
        if not (self._remedies and may_have_events(cells, witness.trace.grid, witness.window)):
            return witness.spectrum, self.tiling(cells)
        if witness.spectrum.dtype == np.complex64:  # it has no scale, which joining needs
            witness = ChannelView.of(witness.trace, witness.window)
        views = dict.fromkeys([witness, *(remedy(witness) for remedy in self._remedies)])
        found = [(v.spectrum, self.tiling(unit_cells(v.spectrum), tries=len(views))) for v in views]
        found.sort(key=lambda pair: -self.score(pair[1]))
        # Events are seldom bad at every frequency, so each cell comes from its best version.
        best = np.argmax([self.shares(tiling, slice(0, len(cells))) for _, tiling in found], axis=0)
        if not best.any():
            return found[0]
        joined = found[0][0].astype(complex)
        for index, (spectrum, _) in enumerate(found):
            in_cells(joined)[best == index] = in_cells(spectrum)[best == index]
        return joined, self.tiling(unit_cells(joined), tries=len(views))

    def shares(self, tiling: Tiling, cells: slice, *, sure: bool = False) -> np.ndarray:
        tiling = tiling.sure if sure else tiling.without(Doubt.TRANSIENT)
        return tiling.painted("share", cells, self.reference.lines)

    def score(self, tiling: Tiling, cells: slice | None = None) -> float:
        cells = cells or slice(0, tiling.reach)
        return score(self.shares(tiling, cells), self.reference.axis.weights(cells))

    def tiling(self, y: Cells, x: Cells | None = None, *, tries: int = 1) -> Tiling:
        """Of a witness's cells against the target's, or against what is left of those."""
        count = len(y)
        x = (self.reference.cells if x is None else x)[:count]
        if count not in self._layouts:
            self._layouts[count] = _TileTree(self.reference, count, self._channel_penalty)
        layout = self._layouts[count]
        products = np.vecdot(y, x)
        on_lines = products[layout.lines]
        line_margins = neg_log_p(np.abs(on_lines) ** 2, self.reference.independent[0], _CEILING)
        line_margins -= layout.line_penalty + math.log(tries)
        products[layout.lines] = 0
        means, margins, lags = layout.tested(products)
        margins -= math.log(tries)
        best = float(max(margins.max(), line_margins.max(initial=-np.inf)))
        if best <= 0:
            return Tiling(np.empty(0, TILE), best, count)
        crowding = Crowding(self.reference, x, y, products)
        found = self._settled(crowding, layout, means, lags, margins)
        real = line_margins > 0
        lines = self._tiles(layout.lines[real], 1, 1, on_lines[real], line_margins[real], count)
        lines["doubt"] = Doubt.LINE
        tiles = np.concatenate([found, lines])
        return Tiling(tiles, float(tiles["margin"].max(initial=0)), count)

    def _tiles(
        self,
        first: np.ndarray,
        size: int,
        filled: np.ndarray | int,
        means: np.ndarray,
        margins: np.ndarray,
        count: int,
    ) -> np.ndarray:
        tiles = np.zeros(len(first), TILE)
        independent_bins = self.reference.independent_bins(filled)
        tiles["first"], tiles["last"] = first, np.minimum(first + size, count)
        tiles["correlation"], tiles["margin"] = means, margins
        tiles["share"] = np.clip(unbiased(np.abs(means) ** 2, independent_bins), 0, 1)
        return tiles

    def _settled(
        self,
        crowding: Crowding,
        layout: "_TileTree",
        means: np.ndarray,
        lags: np.ndarray,
        margins: np.ndarray,
    ) -> np.ndarray:
        """The best tiles. One that fails its check gives way to a wider one, if that passes.

        A few bursts leave too few independent values in a narrow tile, and enough in a wide one.
        """
        chosen = dict(layout.best_tiling(margins))
        sure, doubted = np.empty((2, 0), TILE)
        failed = np.empty(0, dtype=int)  # the first cells of tiles whose power is in few moments
        for level, part in enumerate(layout.levels):
            nodes = np.union1d(chosen.get(level, failed[:0]), part.start + (failed >> level))
            if not len(nodes := nodes[margins[nodes] > 0]):
                continue
            tiles = self._checked(
                crowding, layout, nodes, level, means[nodes], lags[nodes], margins[nodes]
            )
            passed = tiles[tiles["doubt"] == Doubt.NONE]
            # It replaces the sure tiles inside it, unless those account for more.
            worth = np.bincount(sure["first"] >> level, _worth(sure), part.stop - part.start)
            passed = passed[_worth(passed) > worth[passed["first"] >> level]]
            sure, doubted = (
                it[~np.isin(it["first"] >> level, passed["first"] >> level)]
                for it in (sure, doubted)
            )
            sure = np.append(sure, passed)
            new = tiles[np.isin(nodes, chosen.get(level, [])) & (tiles["doubt"] != Doubt.NONE)]
            doubted = np.append(doubted, new)
            failed = doubted["first"][doubted["doubt"] == Doubt.TRANSIENT].astype(int)
        return np.append(sure, doubted[doubted["margin"] > 0])

    def _checked(
        self,
        crowding: Crowding,
        layout: "_TileTree",
        nodes: np.ndarray,
        level: int,
        means: np.ndarray,
        lags: np.ndarray,
        margins: np.ndarray,
    ) -> np.ndarray:
        """The tiles, tried again with only as many independent values as their power fills."""
        size = 1 << level
        first = (nodes - layout.levels[level].start) * size
        tiles = self._tiles(first, size, layout.filled[nodes], means, margins, layout.count)
        tiles["delay"] = lags / self.reference.axis.width
        coherence = np.abs(means) ** 2
        in_time, in_frequency = crowding.of(tiles, size, lags)
        factor = np.maximum(np.maximum(in_time, in_frequency), 1)
        # The factor is itself a guess from few values, and the more so the larger it is.
        nominal = layout.independent_bins[nodes]
        independent_bins = nominal / (factor * np.minimum(np.sqrt(factor), _MOST_CAUTION))
        trials_penalty = neg_log_p(coherence, nominal, _CEILING) - margins
        left = neg_log_p(coherence, independent_bins, _CEILING) - trials_penalty
        # One glitch can have several values, such as its two edges: so it needs twice as many.
        fewest = _FEWEST_INDEPENDENT * (1 + crowding.in_one_place(tiles, size) ** 2)
        sure = (left > 0) & ((independent_bins >= fewest) | (factor == 1))
        tiles["margin"][sure] = left[sure]
        tiles["doubt"][~sure] = np.where(in_time > in_frequency, Doubt.TRANSIENT, Doubt.LINE)[~sure]
        # Crowded power alone can make a tile just significant; a thing in common does far more.
        tiles["margin"][~sure & ((factor <= _CONCENTRATED) | (coherence <= _IN_COMMON))] = 0
        return tiles


def _worth(tiles: np.ndarray) -> Floats:
    return (tiles["last"] - tiles["first"]) * decibels(tiles["share"])


def searches(
    target: ChannelView, channels: int, false_alarm: float, *, gating: bool
) -> list[tuple[ChannelView, Search]]:
    """One for each view of the target, the recorded one first. They share the false alarm."""
    references = {target: target.reference()}
    for other in (target.capped(), target.quiet(bridging=False)) if gating else ():
        if other is not target:
            view = other.without_leakage(target)
            with suppress(CrosstalkError):  # it leaves too little
                references[view] = view.reference()
    # A witness's own events are left out in the quietest view, and capped in the one before it.
    remedies: list[list[Callable[[ChannelView], ChannelView]]] = [[] for _ in references]
    if gating:
        remedies[-1].append(ChannelView.quiet)
        remedies[-2:][0].append(ChannelView.capped)
    trials = channels * len(references)
    return [
        (view, Search(reference, trials, false_alarm, own))
        for (view, reference), own in zip(references.items(), remedies, strict=True)
    ]


class _TileTree:
    """Every tile over `count` cells as one array of nodes, the finest first."""

    def __init__(self, reference: Reference, count: int, channel_penalty: float) -> None:
        depth = (count - 1).bit_length()
        self.count, self.size = count, 1 << depth
        bounds = np.cumsum([0] + [self.size >> level for level in range(depth + 1)])
        self.levels = [slice(bounds[i], bounds[i + 1]) for i in range(depth + 1)]
        self.delay_levels = range(depth, _FEWEST_FOR_DELAY - 1, -_DELAY_LEVELS)
        self.lines = np.flatnonzero(reference.lines[:count])
        self.filled = self._summed(~reference.lines[:count], np.float32)
        self.independent_bins = np.maximum(reference.independent_bins(self.filled), 1).astype(
            np.float32
        )
        self._inverse = 1 / np.maximum(self.filled, 1)
        # Each size of tile, each search over delays, and the lines get an equal part of the
        # false-alarm probability, and within a size each octave does.
        penalty = channel_penalty + math.log(len(self.levels) + len(self.delay_levels) + 1)
        self.line_penalty = penalty + math.log(max(len(self.lines), 1))
        ranks = [np.arange(1, level.stop - level.start + 1) for level in self.levels]
        penalties = [penalty + np.log(rank * (1 / rank).sum()) for rank in ranks]
        self._trials_penalty = np.concatenate(penalties).astype(np.float32)
        self._trials_penalty[[level.start for level in self.levels[:_STEEP_LEVELS]]] += (
            _STEEP_PENALTY
        )

    def _summed(self, values: np.ndarray, dtype: type) -> np.ndarray:
        nodes: np.ndarray = np.zeros(self.levels[-1].stop, dtype)
        nodes[: len(values)] = values
        for fine, coarse in zip(self.levels, self.levels[1:], strict=False):
            np.add(nodes[fine][::2], nodes[fine][1::2], out=nodes[coarse])
        return nodes

    def tested(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each node's rho, margin, and delay in turns per cell."""
        sums = self._summed(products, np.complex64)
        means = sums * self._inverse
        margins = (
            neg_log_p(np.abs(means) ** 2, self.independent_bins, _CEILING) - self._trials_penalty
        )
        lags = np.zeros(len(means), dtype=np.float32)
        for level in self.delay_levels:
            nodes, tried = self.levels[level], 2 << level
            turned = fft.ifft(sums[: self.size].reshape(-1, 1 << level), tried, norm="forward")
            best = np.abs(turned).argmax(axis=1)
            mean = turned[np.arange(len(best)), best] * self._inverse[nodes]
            margin = neg_log_p(np.abs(mean) ** 2, self.independent_bins[nodes], _CEILING)
            margin -= self._trials_penalty[nodes]
            margin -= math.log(tried)
            better = margin > margins[nodes]
            means[nodes][better], margins[nodes][better] = mean[better], margin[better]
            lags[nodes][better] = (best[better] / tried + 0.5) % 1 - 0.5
        return means, margins, lags

    def best_tiling(self, margins: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """(level, nodes) of the tiles that do not overlap and have the largest total margin."""
        whole, below = [], np.zeros(self.size, dtype=np.float32)
        for nodes in self.levels:
            whole.append(margins[nodes] > below)
            best = np.maximum(margins[nodes], below)
            below = best[::2] + best[1::2]
        chosen, vacant = [], np.ones(1, dtype=bool)
        for level in reversed(range(len(self.levels))):
            taken = vacant & whole[level]
            if taken.any():
                chosen.append((level, np.flatnonzero(taken) + self.levels[level].start))
            vacant = np.repeat(vacant & ~taken, 2)
        return chosen
