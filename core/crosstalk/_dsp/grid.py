"""One frequency grid for channels of any rate, length and start."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import fft

from .._base.types import Complexes, Floats
from .fft import irfft, phase_ramp, rfft, workspace

# By judgement:
_CLOCK_SLIP = 1e-4  # samples that two clocks may slip over the span and still share an FFT grid
_FEWEST_REPEATS = 64  # of the rates' common period in the span, so that rounding up adds little
_LEAST_PADDING = 32  # samples


@dataclass(frozen=True)
class Grid:
    """The bins of the target's FFT, once its `length` samples are padded to `padded`."""

    rate: float
    length: int
    padded: int

    @classmethod
    def padded_by(cls, seconds: float, rate: float, length: int, rates: Iterable[float]) -> "Grid":
        """A grid on which every rate that can has a whole, fast number of samples."""
        if not seconds:
            return cls(rate, length, length)
        multiple = 1
        for other in sorted(set(rates), reverse=True):
            ratio = Fraction(other / rate).limit_denominator(max(length // _FEWEST_REPEATS, 1))
            joint = math.lcm(multiple, ratio.denominator)
            exact = abs(ratio - other / rate) * length < _CLOCK_SLIP
            if exact and joint <= length // _FEWEST_REPEATS and fft.next_fast_len(joint) == joint:
                multiple = joint
        wanted = length + max(math.ceil(seconds * rate), _LEAST_PADDING)
        return cls(rate, length, multiple * fft.next_fast_len(-(-wanted // multiple), real=True))

    @property
    def duration(self) -> float:
        return self.length / self.rate

    @property
    def period(self) -> float:
        return self.padded / self.rate

    @property
    def step(self) -> float:
        return self.rate / self.padded

    @property
    def size(self) -> int:
        return self.padded // 2 + 1

    @property
    def oversampling(self) -> float:
        """Grid bins to each of the paper's bins, which are 1 / duration wide."""
        return self.padded / self.length

    @property
    def frequencies(self) -> Floats:
        return np.arange(self.size, dtype=float) * self.step

    def size_at(self, rate: float) -> int:
        """How many bins lie at or below the Nyquist frequency of `rate`."""
        return min(self.size, int(self.period * rate / 2 + _CLOCK_SLIP) + 1)

    def whole_samples(self, rate: float) -> int:
        """The samples in one period, or 0 if `rate` does not fit a whole number in."""
        count = round(self.period * rate)
        return count if abs(count - self.period * rate) <= _CLOCK_SLIP else 0

    def buffer(self, rate: float) -> Floats:
        """Zeros for one period of a channel."""
        return workspace(max(1, math.ceil(self.period * rate - _CLOCK_SLIP)))

    def transform(self, buffer: Floats, rate: float, start: float, lead: int = 0) -> Complexes:
        """The spectrum, scaled by the sample interval, of a buffer that begins at `start`.

        Its last `lead` samples come before its first. It must be from `buffer`, and is used up.
        """
        size = self.size_at(rate)
        if self.whole_samples(rate):
            spectrum = rfft(buffer, in_workspace=True)
            spectrum = spectrum if len(spectrum) == size else spectrum[:size].copy()
        else:
            from scipy import signal  # slow to import, and seldom needed

            spectrum = signal.zoom_fft(np.roll(buffer, lead), size * self.step, size, fs=rate)
            start -= lead / rate
        spectrum *= self.delay(start, 0, size) / rate if start else 1 / rate
        return spectrum

    def delay(self, seconds: float, first: int, last: int) -> Complexes:
        """exp(-2 pi i f seconds) at bins `first` up to `last`."""
        return phase_ramp(-self.step * seconds, first, last)

    def series(self, spectrum: Complexes, *, overwrite: bool = False) -> Floats:
        """The inverse of `transform`, at the target's sample times."""
        samples = irfft(spectrum, self.padded, overwrite=overwrite)[: self.length]
        samples *= self.rate
        return samples
