"""What the diagnoses of one selection of witnesses share."""

import numpy as np

from .._base.memo import Memo
from .._base.statistics import neg_log_p
from .._base.threads import in_parallel
from .._base.types import Complexes
from .._coherence.bands import FEWEST_BINS, Bands
from .._coherence.spectra import Spectra, Transforms
from .._dsp.trace import Trace
from .cells import Cells, Reference, cell_count, unit_cells, without_transients
from .delays import Delay, fit_delay
from .drift import without_drift
from .tiles import HIGHEST_SHARE, TILE, Doubt, Search, Tiling, score

# By judgement:
_MOST_COMPARED = 32  # witnesses, as the joint fit's time grows with their cube
_ENOUGH = 10  # -log p, about that of the default threshold in one band
_NOTABLE_TURN = 0.1  # radians across a band, from which a delay is taken out


class Evidence(Memo):
    """The spectra without their loud transients, and each witness's significant tiles."""

    def __init__(self, spectra: Spectra, *, gating: bool = True) -> None:
        super().__init__()
        self.spectra, self.names, self.grid = spectra, spectra.names, spectra.grid
        self.window = window = (
            without_transients(spectra.target, spectra.x, spectra.window)
            if gating
            else spectra.window
        )
        x = spectra.target.windowed(window) if self.gated else spectra.x
        self.x = without_drift(spectra.target, x, window)
        self.reference = Reference.of(spectra.target, self.x, window)
        self.axis, self.search = self.reference.axis, Search(self.reference, len(self.names))

        def examine(pair: tuple[Trace, Complexes]) -> tuple[Complexes, Tiling]:
            trace, y = pair
            if not cell_count(len(y)):
                return y, Tiling(np.empty(0, TILE), -np.inf, 0)
            spectrum = trace.windowed(window) if self.gated else y
            return self.search.examine(trace, spectrum, window, gating=gating)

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
        """Whether transients of the target were left out, beyond the user's own gates."""
        return self.window is not self.spectra.window

    @property
    def everywhere(self) -> slice:
        return slice(0, self.axis.count)

    def cells(self, name: str) -> Cells:
        """Of a witness that has any."""
        return self.once(("cells", name), lambda: unit_cells(self.ys[name]))

    def shares(self, name: str, cells: slice, *, sure: bool = False) -> np.ndarray:
        tiling = self.tilings[name]
        tiling = tiling.sure if sure else tiling.without(Doubt.TRANSIENT)
        return tiling.painted("share", cells, self.reference.lines)

    def couples(self, name: str, cells: slice, *, sure: bool = False) -> bool:
        """Whether `cells` hold enough of a coupling to judge it by: a tile's fringe may not."""
        shares = self.shares(name, cells, sure=sure).astype(float)
        # A tile's one coupling costs the tile a bin, and not each of its cells: so add it back.
        by_cell = neg_log_p(shares, self.reference.independent[0] + 1, HIGHEST_SHARE)
        return bool(by_cell.sum() > _ENOUGH)

    def lines_in_common(self, name: str, cells: slice) -> int:
        return int((self.tilings[name].touching(cells)["doubt"] == Doubt.LINE).sum())

    def ranked(self, cells: slice) -> list[str]:
        """The witnesses that couple within `cells`, the strongest first."""
        weights = self.axis.weights(cells)
        scores = {name: score(self.shares(name, cells), weights) for name in self.names}
        return sorted((n for n in self.names if self.couples(n, cells)), key=lambda n: -scores[n])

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
            ranked = self.ranked(self.everywhere)
            kept = set(list(dict.fromkeys([*ranked, *self.names]))[:_MOST_COMPARED])
            size = max(FEWEST_BINS, min(bins, self.grid.length // 2))
            ys = {n: self._aligned(n, size / self.grid.duration) for n in self.names if n in kept}
            given, transforms = self.spectra, Transforms(self.window, self.x, ys)
            aligned = Spectra(given.selection, given.taper, given.gates, given.traces, transforms)
            return Bands(aligned, size)

        return self.once(("bands", bins), make)

    def _aligned(self, name: str, width: float) -> Complexes:
        y, delay = self.ys[name], self.long_delay(name, width)
        return y * self.grid.delay(delay, 0, len(y)) if delay else y
