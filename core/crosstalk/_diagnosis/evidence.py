"""What the diagnoses of one selection of witnesses share."""

import threading

import numpy as np

from .._base.memo import Memo
from .._base.progress import stage
from .._base.statistics import neg_log_p
from .._base.threads import in_parallel
from .._base.types import Bins, Complexes, Floats
from .._coherence.bands import FEWEST_BINS, Bands
from .._coherence.spectra import Spectra, Transforms
from .._dsp.trace import Trace
from .cells import Cells, cell_count, unit_cells
from .delays import Delay, fit_delay
from .tiles import FALSE_ALARM, HIGHEST_SHARE, TILE, Doubt, Search, Tiling, score, searches
from .views import ChannelView, retrended

# By judgement:
_MOST_COMPARED = 32  # witnesses, as the joint fit's time grows with their cube
_ENOUGH = 10  # -log p, about that of the default threshold in one band
_CLEARER = 0.02  # of the power: what another view must show beyond the first
_NOTABLE_TURN = 0.1  # radians across a band, from which a delay is taken out
_KEPT_BINS = 3  # values of F: that of the findings, and two that are being compared

_choosing = threading.Lock()


class Evidence(Memo):
    """The spectra in one view of the target, and each witness's significant tiles there."""

    def __init__(self, spectra: Spectra, target: ChannelView, search: Search) -> None:
        super().__init__()
        self._by_bins: dict[int, Memo] = {}
        self.spectra, self.names, self.grid = spectra, spectra.names, spectra.grid
        self.window, self.x, self.search = target.window, target.spectrum, search
        self.reference, self.axis = search.reference, search.reference.axis

        def examine(pair: tuple[Trace, Complexes]) -> tuple[Complexes, Tiling]:
            trace, y = pair
            if not cell_count(len(y)):
                return y, Tiling(np.empty(0, TILE), -np.inf, 0)
            view = recorded = ChannelView.of(trace, spectra.window, y)
            if self.gated:
                view = ChannelView.of(retrended(trace, self.window), self.window)
            return search.examine(view.without_leakage(recorded))

        pairs = zip(spectra.witnesses, spectra.ys, strict=True)
        examined = in_parallel(examine, pairs, "Looking for couplings")
        self.ys = {name: y for name, (y, _) in zip(self.names, examined, strict=True)}
        self.tilings = {name: t for name, (_, t) in zip(self.names, examined, strict=True)}

    @property
    def nbytes(self) -> int:
        """The most that this comes to hold beyond the spectra that it was made from."""
        return 2 * sum(spectrum.nbytes for spectrum in [self.x, *self.ys.values()])

    @property
    def gated(self) -> bool:
        """Whether loud events of the target were turned down, beyond the user's own gates."""
        return self.window is not self.spectra.window

    @property
    def everywhere(self) -> slice:
        return slice(0, self.axis.count)

    def cells(self, name: str) -> Cells:
        """Of a witness that has any."""
        return self.once(("cells", name), lambda: unit_cells(self.ys[name]))

    def shares(self, name: str, cells: slice, *, sure: bool = False) -> np.ndarray:
        return self.search.shares(self.tilings[name], cells, sure=sure)

    def score(self, name: str, cells: slice) -> float:
        return self.search.score(self.tilings[name], cells)

    def couples(self, name: str, cells: slice, *, sure: bool = False) -> bool:
        """Whether `cells` hold enough of a coupling to judge it by: a tile's fringe may not."""
        shares = self.shares(name, cells, sure=sure).astype(float)
        # A tile's one coupling costs the tile a bin, and not each of its cells: so add it back.
        by_cell = neg_log_p(shares, self.reference.independent[0] + 1, HIGHEST_SHARE)
        return bool(by_cell.sum() > _ENOUGH)

    def lines_in_common(self, name: str, cells: slice) -> int:
        return int((self.tilings[name].touching(cells)["doubt"] == Doubt.LINE).sum())

    def delay(self, name: str, cells: slice) -> Delay | None:
        def fit() -> Delay | None:
            part = slice(cells.start, min(cells.stop, self.tilings[name].reach))
            if part.stop <= part.start or not (shares := self.shares(name, part, sure=True)).any():
                return None
            products = np.vecdot(self.cells(name)[part], self.reference.cells[part])
            independent_bins = self.reference.independent[-1] / 2 ** (
                len(self.reference.independent) - 1
            )
            return fit_delay(self.axis.centres(part), products, shares, independent_bins)

        return self.once(("delay", name, cells.start, cells.stop), fit)

    def long_delay(self, name: str, width: float) -> float:
        """The witness's delay, if it would spoil the coherence in bands `width` Hz wide."""
        delay = self.delay(name, self.everywhere)
        if delay is None or not delay.measured:
            return 0.0
        return delay.seconds if 2 * np.pi * abs(delay.seconds) * width > _NOTABLE_TURN else 0.0

    def bands(self, bins: int) -> Bands:
        """The paper's bands, with long delays taken out, of at most the strongest witnesses."""

        def make() -> Bands:
            coupled = ranked([self], self.everywhere)
            kept = set(list(dict.fromkeys([*coupled, *self.names]))[:_MOST_COMPARED])
            size = max(FEWEST_BINS, min(bins, self.grid.length // 2))
            ys = {n: self._aligned(n, size / self.grid.duration) for n in self.names if n in kept}
            return Bands(self.as_spectra(ys), size)

        return self.at(bins).once("bands", make)

    def at(self, bins: int) -> Memo:
        """For what depends on F. Only the latest are kept, or each F tried would add more."""
        with _choosing:
            memo = self._by_bins[bins] = self._by_bins.pop(bins, Memo())
            if len(self._by_bins) > _KEPT_BINS:
                del self._by_bins[next(iter(self._by_bins))]
            return memo

    def as_spectra(self, ys: dict[str, Complexes]) -> Spectra:
        given, transforms = self.spectra, Transforms(self.window, self.x, ys)
        return Spectra(given.selection, given.taper, given.gates, given.traces, transforms)

    def _aligned(self, name: str, width: float) -> Complexes:
        y, delay = self.ys[name], self.long_delay(name, width)
        return y * self.grid.delay(delay, 0, len(y)) if delay else y


def gather(spectra: Spectra, *, gating: bool = True) -> list[Evidence]:
    """The evidence in each view of the target. The view where the witnesses show most is first."""
    target = ChannelView.of(spectra.target, spectra.window, spectra.x)
    found, views = searches(target, len(spectra.names), FALSE_ALARM, gating=gating), []
    for index, (view, search) in enumerate(found):
        with stage(index / len(found), (index + 1) / len(found)):
            views.append(Evidence(spectra, view, search))
    return sorted(views, key=lambda it: -sum(it.score(n, it.everywhere) ** 2 for n in it.names))


def clearest(views: list[Evidence], name: str, cells: slice) -> Evidence:
    """The view in which one witness shows best."""
    return max(views, key=lambda it: it.score(name, cells))


def ranked(views: list[Evidence], cells: slice) -> list[str]:
    """The witnesses that couple within `cells`, the strongest first."""
    weights = views[0].axis.weights(cells)
    names = [name for name in views[0].names if any(it.couples(name, cells) for it in views)]
    return sorted(names, key=lambda name: -score(best_shares(views, name, cells), weights))


def best_shares(
    views: list[Evidence], name: str, cells: slice, *, doubtful: bool = False
) -> np.ndarray:
    """In each cell, the largest share that any view shows. Transients count if `doubtful`."""
    shares = [it.shares(name, cells) for it in views]
    if doubtful:
        shares += [it.tilings[name].painted("share", cells, it.reference.lines) for it in views]
    return np.max(shares, axis=0)


def mean_shares(view: Evidence, name: str, edges: Floats) -> Floats:
    """A witness's share between each two of these frequencies."""
    total = np.append(0, np.cumsum(view.shares(name, view.everywhere), dtype=float))
    places = (edges - view.axis.edge(0)) / view.axis.width
    return np.clip(np.diff(np.interp(places, np.arange(len(total)), total)) / np.diff(places), 0, 1)


def clearest_bands(views: list[Evidence], bins: Bins) -> tuple[Bands, Floats]:
    """The first view's bands, and each witness's coherence from the view that shows it best there.

    The tiles choose the view. The bands' own values would choose whatever chance has raised.
    """
    bands = [Bands.of(it.as_spectra(it.ys), bins) for it in views]
    if len(views) == 1:
        return bands[0], bands[0].coherence
    shown = [[mean_shares(it, name, bands[0].edges) for name in it.names] for it in views]
    best = np.argmax(np.array(shown) - _CLEARER * (np.arange(len(views)) > 0)[:, None, None], 0)
    return bands[0], np.choose(best, [it.coherence for it in bands])
