"""Whether a witness is coherent with the target in a range, and whether it comes in time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from .._base.types import Complexes, Span
from .._dsp.groups import log_groups
from .._dsp.whitening import whitened
from .._estimators.adaptive.layer import Regression
from .loop import Loop
from .measuring import plain_index

# By judgement:
_CHANCE = 1e-4  # that an unrelated witness shows a lead
_GROUPS = (0.02, 32)  # in which coherence is measured: a share of the frequency, and fewest bins
_BLOCKS, _FINER = 64, 512  # around the peak: the lags that are kept, and the steps between them
_ERRORS = 4  # by which a witness must be late


@dataclass(frozen=True)
class HeadStart:
    """The time by which a witness's effect through the loop comes before the target's noise."""

    seconds: float  # negative if it comes after
    error: float

    @property
    def is_late(self) -> bool:
        return self.seconds < -_ERRORS * self.error


class InRange:
    """The survey's spectra between two frequencies."""

    def __init__(self, regression: Regression, band: Span, loop: Loop) -> None:
        self.regression, self.grid, self.loop = regression, regression.grid, loop
        self.band = band
        self.first, self.last = (int(it / self.grid.step) + 1 for it in band)
        self.per_bin = regression.window.efficiency / self.grid.oversampling
        self.x = self._white(regression.x)
        self._leads: dict[str, HeadStart | None] = {}

    def _white(self, spectrum: Complexes) -> Complexes:
        return whitened(spectrum[: 2 * self.last + 256])[self.first : self.last]

    def strength(self, y: Complexes) -> float:
        """-ln(1 - coherence), less what chance gives, summed over log frequency."""
        if not len(y := self._white(y)):
            return 0.0
        x, edges = self.x[: len(y)], log_groups(self.first, self.first + len(y), *_GROUPS)
        xx, yy, xy = (
            np.add.reduceat(a.conj() * b, edges[:-1] - self.first, dtype=complex)
            for a, b in ((x, x), (y, y), (x, y))
        )
        coherence = (np.abs(xy) ** 2 / (np.abs(xx * yy) + 1e-300)).clip(max=1 - 1e-7)
        chance = 1 / np.maximum(np.diff(edges) * self.per_bin - 1, 1)
        return float((-np.log1p(-coherence) - chance) @ np.diff(np.log(edges)))

    def lead(self, name: str) -> HeadStart | None:
        """From the peak of the whitened cross-correlation; None if chance could give that peak."""
        if name not in self._leads:
            self._leads[name] = self._lead(name)
        return self._leads[name]

    def _lead(self, name: str) -> HeadStart | None:
        y = self._white(self.regression.ys[plain_index(self.regression, name)])
        if len(y) < 2:
            return None
        f = np.arange(self.first, self.first + len(y)) * self.grid.step
        path = self.loop.actuator.response(f, self.loop.rate)
        product = self.x[: len(y)] * (y * np.exp(1j * np.angle(path))).conj()
        count = fft.next_fast_len(len(y) * (2 if len(y) < 1 << 16 else 1))
        power = np.abs(fft.ifft(product, count, norm="forward")) ** 2
        noise = (np.abs(product) ** 2).sum() / self.per_bin
        if power.max() <= noise * special.gammainccinv(1, _CHANCE / len(y)):
            return None
        lag = _refined(product, _signed(int(power.argmax()), count) / count) * self.grid.period
        # Cramer and Rao's bound for a flat band, and the step of the search.
        coherence = power.max() / (np.abs(self.x[: len(y)]) ** 2).sum() / (np.abs(y) ** 2).sum()
        chance = 0.39 * np.sqrt(noise / power.max() * max(1 - coherence, 0))
        error = (chance + 1 / _FINER) * self.grid.period / len(y)
        return HeadStart(lag - self.loop.delay, float(error))


def _signed(index: int, count: int) -> int:
    return (index + count // 2) % count - count // 2


def _refined(product: Complexes, lag: float) -> float:
    """The peak near a lag, in periods. A delay far under 1 / bandwidth already defeats a filter."""
    width = -(-len(product) // _BLOCKS)
    turned = product * np.exp(2j * np.pi * lag * np.arange(len(product)))
    sums = np.add.reduceat(turned, np.arange(0, len(product), width))
    count = _BLOCKS * _FINER
    return lag + _signed(int(np.abs(fft.ifft(sums, count)).argmax()), count) / count / width
