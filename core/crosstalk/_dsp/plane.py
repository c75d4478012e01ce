"""A spectrum as a plane of time and frequency, in which single moments can be measured and scaled.

The spectrum is cut into overlapping half-octaves, and each is transformed back to a short series
in time. Their windows' squares add up to one, so the series add up to the spectrum again. Nothing
that is done in one half-octave reaches beyond its neighbours, however steep the spectrum is.

A *moment* is a few samples of one such series. A *map* is one array, with a value for each moment
of each half-octave in turn.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, special

from .._base.intervals import merged, runs
from .._base.threads import in_parallel
from .._base.types import Complexes, Flags, Floats, Span
from .fft import interleaved_ifft
from .grid import Grid
from .window import Window, ramp

# By judgement:
HALF_OCTAVE = 2**0.5 - 1  # from the centre of one band to the next, as a share of its frequency
_NARROWEST = 24  # bins between centres, which leaves the lowest bands a dozen moments
_SAMPLES = 4  # to a moment
_SMOOTHING = 3  # moments under each value of a power
_LASTING = 17  # moments over which a slight rise is averaged
ORDINARY = 0.25  # the quantile of power that sets the level: three quarters of a span may be bad
_NOTABLE = 0.05  # of the frequencies
_FEW = 8  # moments: a band with so few knows its level poorly, and asks twice the loudness
_COVERED = 0.75  # of a band: a slower channel that fills less is measured a little lower down
_DYNAMIC_RANGE = 1e8  # in power, up to which single precision serves

# Derived: the windows leave 0.6 of the samples independent.
INDEPENDENT = 7.0  # complex values under each value of a power
LASTING_INDEPENDENT = INDEPENDENT * _LASTING / _SMOOTHING
_ORDINARY_POWER = special.gammaincinv(INDEPENDENT, ORDINARY) / INDEPENDENT

# Tuned on simulated noise:
LOUD = 5.0  # times the level
_LASTING_LOUD = 2.0  # and this over the longer average, which noise passes in one moment of 1e6
# So that a long record can be calm, a band of many moments must pass those limits by a margin.
_MANY, _PER_TRIALS = 1e4, 0.03  # the margin grows by this much for each e-fold beyond so many


@dataclass(frozen=True, eq=False)
class _Band:
    first: int  # bin; the two end bands reach past zero and past Nyquist, into the mirror image
    rise: np.ndarray  # in single precision, like `fall`, as most work is
    fall: np.ndarray
    samples: int  # to a moment
    moments: slice  # of a map

    @property
    def last(self) -> int:
        return self.first + len(self.rise) + len(self.fall)

    @property
    def count(self) -> int:
        return self.moments.stop - self.moments.start

    def exact(self) -> "_Band":
        return replace(self, rise=_rise(len(self.rise)), fall=_rise(len(self.fall))[::-1])

    def taper(self, bins: Complexes) -> None:
        bins[: len(self.rise)] *= self.rise
        bins[len(self.rise) : self.last - self.first] *= self.fall


def _rise(count: int) -> Floats:
    return np.sin(np.pi / 2 * ramp((np.arange(count) + 0.5) / count))


class Plane:
    def __init__(self, grid: Grid, width: float = HALF_OCTAVE) -> None:
        self.grid, centres = grid, [0]
        while (step := max(_NARROWEST, int(centres[-1] * width))) * 3 < 2 * (
            grid.size - centres[-1]
        ):
            centres.append(centres[-1] + step)
        centres.append(grid.size)
        rises = [_rise(b - a).astype(np.float32) for a, b in pairwise(centres)]
        self.centres = np.array(centres)
        self.bands: list[_Band] = []
        self.size = 0
        for index, centre in enumerate(centres):
            rise, fall = rises[max(index - 1, 0)], rises[min(index, len(rises) - 1)][::-1]
            samples = _SAMPLES * (1 if 0 < centre < grid.size else 2)  # half are mirrored
            count = fft.next_fast_len(-(-(len(rise) + len(fall)) // samples))
            moments = slice(self.size, self.size + count)
            self.bands.append(_Band(centre - len(rise), rise, fall, samples, moments))
            self.size += count

    def each(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """A map's part in each band, as a view."""
        return (values[band.moments] for band in self.bands)

    def spread(self, by_band: Iterable[float]) -> Floats:
        """A map that is constant in each band."""
        return np.repeat(list(by_band), [band.count for band in self.bands])

    def _bins(self, spectrum: Complexes, band: _Band, scale: float | None = None) -> Complexes:
        """A band's tapered bins. With a `scale`, they are in single precision."""
        bins = np.zeros(band.count * band.samples, dtype=np.complex64 if scale else complex)
        inside, scale = spectrum[max(band.first, 0) : band.last], scale or 1.0
        np.multiply(inside, scale, out=bins[max(-band.first, 0) :][: len(inside)], casting="unsafe")
        if band.first < 0:
            below = spectrum[1 : 1 - band.first].conj() * scale
            bins[-band.first - len(below) : -band.first] = below[::-1]
        if band.last > len(spectrum) == self.grid.size:
            mirrored = spectrum[self.grid.padded - np.arange(len(spectrum), band.last)]
            bins[len(spectrum) - band.first : band.last - band.first] = mirrored.conj() * scale
        band.taper(bins)
        return bins

    def power(
        self, spectrum: Complexes, seen: Flags | None = None, near: Flags | None = None
    ) -> Floats:
        """The map of the local power, from the `seen` moments; only in bands with any `near`."""
        power = np.zeros(self.size)

        def energies(band: _Band, scale: float | None) -> Floats:
            series = interleaved_ifft(self._bins(spectrum, band, scale), band.samples)
            parts = series.view(series.real.dtype)
            sums = np.einsum("ij,ij->j", parts, parts)
            return np.add(sums[::2], sums[1::2], dtype=float) / (scale or 1.0) ** 2

        def measure(band: _Band) -> None:
            if len(spectrum) < self.grid.size:  # a sliver of a band would scatter like a transient
                lower = len(spectrum) - int(_COVERED * (band.last - band.first))
                band = replace(band, first=min(band.first, lower))
            size = np.linalg.norm(spectrum[max(band.first, 0) : band.last].view(float))
            sums = energies(band, band.count / size if size > 1e-100 else None)
            if sums.mean() > _DYNAMIC_RANGE * _ordinary(_some(sums)):
                sums = energies(band.exact(), None)
            if seen is not None:
                sums *= seen[band.moments]
            # Not a running sum, which would carry a loud moment's rounding into the quiet ones.
            ndimage.convolve1d(sums, np.ones(_SMOOTHING), output=power[band.moments], mode="wrap")

        in_parallel(measure, self._reached(spectrum, near))
        return power

    def part(self, spectrum: Complexes, shares: Floats) -> Complexes:
        """The spectrum with each moment's amplitude scaled by its share."""

        def scaled(band: _Band) -> Complexes:
            band = band.exact()
            series = fft.ifft(self._bins(spectrum, band), overwrite_x=True)
            here = shares[band.moments]
            position = (np.arange(band.samples) + 0.5) / band.samples - 0.5
            blend = np.maximum([-position, 1 - np.abs(position), position], 0)
            series *= (np.stack([np.roll(here, 1), here, np.roll(here, -1)], 1) @ blend).ravel()
            bins = fft.fft(series, overwrite_x=True)
            band.taper(bins)
            return bins[max(-band.first, 0) : min(band.last, len(spectrum)) - band.first]

        bands, total = self._reached(spectrum, shares), np.zeros(len(spectrum), dtype=complex)
        for band, bins in zip(bands, in_parallel(scaled, bands), strict=True):
            total[max(band.first, 0) :][: len(bins)] += bins
        return total

    def weighed(self, spectrum: Complexes, power: Floats) -> Complexes:
        """The spectrum with each moment's power scaled, at no cost where that changes nothing."""
        return spectrum if power.min() == 1 else spectrum - self.part(spectrum, 1 - np.sqrt(power))

    def _reached(self, spectrum: Complexes, wanted: np.ndarray | None) -> list[_Band]:
        """The widest first, so that threads finish together."""
        return [
            band
            for band in reversed(self.bands)
            if band.first < len(spectrum) and (wanted is None or wanted[band.moments].any())
        ]

    def level(self, power: Floats, seen: Flags) -> Floats:
        """Each band's ordinary power, as a map."""

        def ordinary(values: Floats, where: Flags) -> float:
            some = _some(values)[_some(where)]
            return _ordinary(some if len(some) else values) / _ORDINARY_POWER

        levels = map(ordinary, self.each(power), self.each(seen))
        # A channel that is silent between its bursts has only rounding for a level.
        floors = (1e-20 * values.max() + 1e-300 for values in self.each(power))
        return self.spread(map(max, levels, floors))

    def lasting(self, values: Floats) -> Floats:
        """A map of bounded values, averaged over a longer time."""
        means = (ndimage.uniform_filter1d(v, _LASTING, mode="nearest") for v in self.each(values))
        return np.concatenate(list(means))

    def loudness(self, relative: Floats) -> Floats:
        """Power over the level, in units of what noise seldom reaches, briefly or for longer."""
        loudness: np.ndarray = np.ones(self.size, dtype=np.float32)
        for band, part in zip(self.bands, self.each(relative), strict=True):
            if part.max() > _LASTING_LOUD:
                lasting = ndimage.uniform_filter1d(np.minimum(part, LOUD), _LASTING, mode="nearest")
                louder = np.maximum(part / LOUD, lasting / _LASTING_LOUD)
                louder /= 1 + (_FEW / band.count) ** 2
                if louder.max() > 1 + _PER_TRIALS * np.log(max(band.count / _MANY, 1)):
                    loudness[band.moments] = np.clip(louder, 1, 1e30)
        return loudness

    def during(self, spans: Sequence[Span], margin: float = 0.0) -> Flags:
        """The moments whose middles lie in these times, or within `margin` moments of them."""
        flags, times = np.zeros(self.size, dtype=bool), np.reshape(spans, (-1, 2))
        for band in self.bands if len(times) else ():
            exact = times * band.count / self.grid.period - 0.5 + [-margin, margin]
            firsts, lasts = np.clip(np.ceil(exact), 0, band.count).astype(int).T
            steps = np.bincount(firsts, minlength=band.count + 1)
            steps -= np.bincount(lasts, minlength=band.count + 1)
            flags[band.moments] = np.cumsum(steps)[:-1] > 0
        return flags

    def sampled(self, window: Window) -> Floats:
        rates = (band.count / self.grid.period for band in self.bands)
        pairs = zip(self.bands, rates, strict=True)
        return np.concatenate([window.sampled(b.count, rate, 0.5 / rate) for b, rate in pairs])

    def means(self, values: Floats, spans: Floats) -> Floats:
        """A map's mean in each span. Low bands count for less, as they blur the spans together."""
        total, weights = np.zeros(len(spans)), np.sqrt([band.count for band in self.bands])
        for weight, part in zip(weights, self.each(values), strict=True):
            ends = spans * len(part) / self.grid.period + [-0.5, 0.5]
            sums = np.interp(ends, np.arange(len(part) + 1), np.concatenate([[0], np.cumsum(part)]))
            total += weight * (np.diff(sums) / np.diff(ends))[:, 0]
        return total / weights.sum()

    def profile(self, values: np.ndarray, count: int) -> Floats:
        """A map's mean over frequency, at `count` times across the grid's period."""
        total = np.zeros(count)
        for band, part in zip(self.bands, self.each(values), strict=True):
            if part.any():
                sums = np.concatenate([[0], np.cumsum(part)])
                at = np.interp(np.linspace(0, band.count, count + 1), np.arange(len(sums)), sums)
                total += np.diff(at) * count
        return total / self.size

    def spans(self, flags: Flags) -> list[Span]:
        """The times at which a notable share of the frequencies is flagged."""
        count = max(band.count for band in self.bands)
        rows = runs(self.profile(flags, count) > _NOTABLE) * self.grid.period / count
        return merged(
            (a, min(b, self.grid.duration)) for a, b in rows.tolist() if a < self.grid.duration
        )


def _some(values: np.ndarray) -> np.ndarray:
    """Enough for a quantile."""
    return values[:: max(1, len(values) // 4096)]


def _ordinary(values: Floats) -> float:
    """The `ORDINARY` quantile. NumPy's own takes far longer to set up than to find it."""
    below, share = divmod(ORDINARY * (len(values) - 1), 1)
    pair = [int(below), min(int(below) + 1, len(values) - 1)]
    low, high = np.partition(values, pair)[pair]
    return float(low + share * (high - low))
