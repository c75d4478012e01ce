"""What a design knows of the data: cross-spectra from a part to fit and a part to check on.

A *group* of bins is wide enough to have a power of its own. It is split into *cells*, in each of
which a filter is taken as constant. The search is quick on coarse cells, which are narrow only
where the coupling shows detail. It is judged on fine ones, as it could cheat between the others.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, special

from .._base.threads import in_parallel
from .._base.types import Complexes, Floats, Integers, Span
from .._coherence.spectra import Spectra
from .._dsp.grid import Grid
from .._dsp.groups import log_groups
from .._dsp.innovations import Innovations
from .._dsp.window import Window
from .._estimators.adaptive.layer import Regression
from .._estimators.adaptive.survey import Survey
from .loop import Loop
from .sums import CrossSums

Response = Callable[[Floats], Complexes]

CHECKED = 1 / 3  # of the time, by judgement: the part that only judges the order

# By judgement:
_FIRST_BIN = 2  # those below hold what removing the trend leaves
_GROUP = 0.04  # a group's width, and the widest cell's, as a share of its frequency
_FEWEST_BINS = 24  # in a group: with fewer, a filter could cancel the target's own noise by chance
_FEWEST_OUTSIDE, _WIDEST_OUTSIDE = 200, 1.6  # away from the range: bins, or else this ratio
_NEAR = 1.3  # times an end of the range
_SHARPEST = (50, 1000)  # the Q for which the narrowest cells are made, whatever the cap
_CELLS_IN_WIDTH = 4  # of the sharpest resonance
_PIECES = 4  # of time in the checked part, so that both parts see the whole span
_SMEAR = 0.2  # of the noise: what two cells may lose by being joined
_CHANCE = 1e-3  # that noise alone keeps two cells apart
_NEIGHBOURS = 5  # groups whose median noise stands in where a resonance was not resolved


@dataclass(frozen=True, eq=False)
class CellSpectra:
    names: list[str]
    tops: Floats  # [witness]: the highest frequency at which it and the target were recorded
    step: float  # between bins, in Hz
    edges: Floats  # of the cells, in Hz
    starts: Integers  # each group's first cell
    independent: Floats  # [cell]: the independent bins in both parts together
    noise: Floats  # [group]: the power that an offline cleaning leaves
    fitted: CrossSums
    checked: CrossSums

    @cached_property
    def whole(self) -> CrossSums:
        return self.fitted + self.checked

    @property
    def middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def centres(self) -> Floats:
        return self.whole.centres(self.middles)

    @property
    def group_edges(self) -> Floats:
        return np.append(self.edges[self.starts], self.edges[-1])


class Parts:
    """The survey's spectra in both parts. Transients and bad stretches are already weighed down.

    `in_loop` are filters that were added to its target, and are taken out again here.
    """

    def __init__(
        self,
        spectra: Spectra,
        survey: Survey,
        names: list[str],
        loop: Loop,
        band: Span,
        in_loop: Mapping[int, Response],
    ) -> None:
        self.grid = grid = spectra.grid
        last = min(grid.size - 1, int(np.ceil(loop.rate / 2 / grid.step - 0.5)))
        per_bin = spectra.window.efficiency / grid.oversampling
        fewest = min(int(_FEWEST_BINS / per_bin), (last - _FIRST_BIN) // 2)
        groups = log_groups(_FIRST_BIN, last, _GROUP, fewest)
        groups = _widened_outside(groups, np.divide(band, grid.step), _FEWEST_OUTSIDE / per_bin)
        edges = _narrowest(groups, loop.max_q)
        self.mask = _mask(survey.regression)
        self.spectra = _parted(survey.regression, names, loop, last, self.mask)
        for j, response in in_loop.items():
            through = self._at_bins(j, response)
            for part in self.spectra:
                part[-1][: len(through)] -= through * part[j]
        pilot = [it for it in survey.pilot if not it.regressor.drift]
        residual = survey.regression.x - survey.regression.predicted(pilot)
        efficiency = np.interp(edges[:-1], *survey.regression.efficiency)
        tops = [min(spectra.traces.by_name[name].size, last) * grid.step for name in names]
        self.fine = CellSpectra(
            names,
            np.array(tops),
            grid.step,
            (edges - 0.5) * grid.step,
            np.searchsorted(edges, groups[:-1]),
            np.diff(edges) * per_bin * efficiency,
            np.add.reduceat(np.abs(residual[:last]) ** 2, groups[:-1]),
            *(CrossSums.of(it, edges, grid.step) for it in self.spectra),
        )
        self.coarse = _coarsened(self.fine)

    def _at_bins(self, j: int, response: Response) -> Complexes:
        return response(self.grid.frequencies[: len(self.spectra[0][j])])

    def around(self, filters: Mapping[int, Response]) -> tuple[CellSpectra, CellSpectra]:
        """The coarse and the fine cells, measured again on what these filters leave.

        That avoids two errors. To take a filter as constant in a cell hides whatever lies some
        40 dB under the coupling, and to cut the time into parts blunts a resonance.
        """
        step, residual = self.grid.step, self.spectra[0][-1] + self.spectra[1][-1]
        for j, response in filters.items():
            y = self.spectra[0][j] + self.spectra[1][j]
            residual[: len(y)] += self._at_bins(j, response) * y
        residuals = _split(residual, self.grid, self.mask)

        def measured(data: CellSpectra) -> CellSpectra:
            edges = np.rint(data.edges / step + 0.5).astype(np.int64)
            targets = [it.copy() for it in residuals]
            for j, response in filters.items():
                bins = slice(edges[0], len(self.spectra[0][j]))
                constant = np.repeat(response(data.centres[:, j]), np.diff(edges))
                constant = constant[: bins.stop - bins.start]
                for target, part in zip(targets, self.spectra, strict=True):
                    target[bins] -= constant * part[j][bins]
            fitted, checked = (
                CrossSums.of([*part[:-1], target], edges, step)
                for target, part in zip(targets, self.spectra, strict=True)
            )
            return replace(data, fitted=fitted, checked=checked)

        return measured(self.coarse), measured(self.fine)


def _widened_outside(groups: Integers, band: Floats, fewest: float) -> Integers:
    """Or a chance rise in one small group would be met with poles of its own."""
    kept = [groups[0]]
    for edge in groups[1:-1]:
        near = band[0] / _NEAR < edge < band[1] * _NEAR
        if near or edge - kept[-1] >= fewest or edge >= _WIDEST_OUTSIDE * kept[-1]:
            kept.append(edge)
    return np.array([*kept, groups[-1]])


def _narrowest(groups: Integers, max_q: float) -> Integers:
    width = 1 / (_CELLS_IN_WIDTH * np.clip(max_q, *_SHARPEST))
    counts = np.ceil(np.diff(np.log(groups)) / width).astype(int)
    pieces = map(np.geomspace, groups[:-1], groups[1:], counts + 1)
    return np.unique(np.rint(np.concatenate(list(pieces))).astype(np.int64))


def _parted(
    regression: Regression, names: list[str], loop: Loop, size: int, mask: Window
) -> list[tuple[Complexes, ...]]:
    """In each part, the witnesses' spectra through the loop, and then the target's.

    The time is cut after the actuator, which may ring for longer than a piece lasts.
    """
    grid = regression.grid
    path = np.append(0, loop.response(grid.frequencies[1:size]))

    def split(name: str | None) -> tuple[Complexes, Complexes]:
        if name is None:
            return _split(regression.x[:size], grid, mask)
        y = regression.ys[plain_index(regression, name)][:size]
        return _split(y * path[: len(y)], grid, mask)

    return list(zip(*in_parallel(split, [*names, None]), strict=True))


def _split(spectrum: Complexes, grid: Grid, mask: Window) -> tuple[Complexes, Complexes]:
    checked = Innovations(spectrum, grid).through(mask)
    return spectrum - checked, checked


def plain_index(regression: Regression, name: str) -> int:
    """Of the witness without a delay or a drift, which comes before its other regressors."""
    return [it.witness for it in regression.regressors].index(name)


def _mask(regression: Regression) -> Window:
    """Open during the checked part."""
    duration = regression.grid.duration
    middles = (np.arange(_PIECES) + 0.5) / _PIECES
    shares = np.ravel([middles - CHECKED / _PIECES / 2, middles + CHECKED / _PIECES / 2], "F")
    cuts = regression.window.times_at(shares)
    fade = float(np.diff(cuts)[::2].min()) / 4
    closed: list[Span] = list(
        zip([-np.inf, *cuts[1::2] + fade / 2], [*cuts[::2] - fade / 2, np.inf], strict=True)
    )
    return Window(duration, 0.0).with_holes(closed, fade)


def _coarsened(fine: CellSpectra) -> CellSpectra:
    """Join neighbouring cells, again and again, unless the coupling differs between them."""
    sums, edges, independent = fine.whole, fine.edges, fine.independent
    group = np.searchsorted(fine.starts, np.arange(len(independent)), "right") - 1
    level = fine.noise / np.add.reduceat(independent, fine.starts)
    level = np.minimum(level, ndimage.median_filter(level, _NEIGHBOURS, mode="nearest"))
    by_chance = special.gammainccinv(len(fine.names), _CHANCE)
    firsts, left, idle = np.arange(len(independent)), sums.solved()[2], 0
    while idle < 2:
        rank = np.arange(len(group)) - np.searchsorted(group, group)
        lower = np.flatnonzero((group[:-1] == group[1:]) & (rank[:-1] % 2 == idle))
        lower = lower[edges[lower + 2] < (1 + 1.25 * _GROUP) * edges[lower]]
        joint = (sums[lower] + sums[lower + 1]).solved()[2]
        allowed = np.maximum(by_chance, _SMEAR * (independent[lower] + independent[lower + 1]))
        alike = joint - left[lower] - left[lower + 1] <= allowed * level[group[lower]]
        idle = 0 if alike.any() else idle + 1
        left[lower[alike]] = joint[alike]
        kept = np.delete(np.arange(len(group)), lower[alike] + 1)
        sums, independent = sums.joined(kept), np.add.reduceat(independent, kept)
        firsts, group, left = firsts[kept], group[kept], left[kept]
        edges = np.append(edges[kept], edges[-1])
    return replace(
        fine,
        edges=edges,
        starts=np.searchsorted(firsts, fine.starts),
        independent=independent,
        fitted=fine.fitted.joined(firsts),
        checked=fine.checked.joined(firsts),
    )
