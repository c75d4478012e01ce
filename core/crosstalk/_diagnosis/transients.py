"""Find transients in a cleaned target, and picture them, with the Q transform."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._base.errors import CrosstalkError
from .._base.intervals import runs
from .._base.progress import report
from .._base.threads import in_parallel, threads_for
from .._base.types import Floats, Span
from .._coherence.spectra import MARGIN
from .._data.channel import Channel
from .._dsp.band import checked_range
from .._dsp.psd import usual_seconds
from .._dsp.spectrum import alike
from .._dsp.white import whiten
from .over_time import TimeFrequencyMap

_HALF_WIDTH = math.sqrt(11)  # derived: of a bisquare window of that Q, in units of f / Q
# All by judgement.
_QS = (5.0, 11.0, 24.0)  # from clicks to chirps
_FEWEST_CYCLES = 8  # in a whitening segment: under this, the whitening fades out
_FALSE_ALARM = 1e-3  # that Gaussian noise shows a transient anywhere
_MOST_TILES = 200  # that one row passes on
_MOST_FOUND = 8
_APART = 1 / 128  # of the span: what lies nearer is the same transient
_ENDS = MARGIN  # of the span; derived: so far in, a cleaning lacks the data that it needs
_AROUND = 4  # durations on each side of a transient, in its picture
_ROWS, _COLUMNS = 96, 320  # of a picture


@dataclass(frozen=True)
class Transient:
    """A moment at which the cleaned target stands out from its own noise.

    Attributes
    ----------
    time : float
        On the channel's own axis.
    frequency, q : float
        Of the sine-Gaussian tile that fits it best.
    snr, snr_before : float
        In that one tile, after and before cleaning. A matched filter would find more.
    in_witnesses : bool
        Whether what was subtracted stands out there too. It may then be cross-talk that the
        cleaning left or added, and not the target's own.
    """

    time: float
    frequency: float
    q: float
    snr: float
    snr_before: float
    in_witnesses: bool

    @property
    def span(self) -> Span:
        """A stretch of time that shows it well."""
        reach = _AROUND * self.q / self.frequency
        return self.time - reach, self.time + reach


class _QTransform:
    """Of whitened samples. A tile's energy has a mean of 1 in steady noise."""

    def __init__(self, samples: Floats, rate: float) -> None:
        self.size = fft.next_fast_len(len(samples), real=True)
        self.period = self.size / rate
        self._known = np.isfinite(samples)
        self._bins = fft.rfft(np.where(self._known, samples, 0).astype(np.float32), self.size)

    def row(self, frequency: float, q: float, oversampling: int = 1) -> tuple[Floats, np.ndarray]:
        """The times of a row's tiles, and their energies."""
        centre, reach = frequency * self.period, frequency * self.period * _HALF_WIDTH / q
        first = min(max(math.ceil(centre - reach), 1), len(self._bins) - 1)
        last = min(max(math.ceil(centre + reach), first + 1), len(self._bins))
        place = (np.arange(first, last, dtype=np.float32) - centre) / reach
        window = np.maximum(1 - place**2, 1e-3) ** 2
        count = fft.next_fast_len(oversampling * (last - first))
        tiles = fft.ifft(self._bins[first:last] * window, count, norm="forward")
        times = np.arange(-(-count * len(self._known) // self.size)) * (self.period / count)
        energy = (tiles.real**2 + tiles.imag**2)[: len(times)]
        return times, energy / (self.size * float(window @ window))

    def normalised(self, frequency: float, q: float) -> tuple[Floats, np.ndarray]:
        """A row over its own median, since whitening cannot follow every feature of a spectrum."""
        times, energy = self.row(frequency, q)
        step = max(len(times) // 4096, 1)
        places = (times[::step] * self.size / self.period).astype(int)
        usual = energy[::step][self._known[np.minimum(places, len(self._known) - 1)]]
        # A quiet row is not raised, so that a band without data shows nothing.
        return times, energy / max(np.median(usual) / math.log(2) if len(usual) else 1, 1)

    def energy_at(self, time: float, frequency: float, q: float) -> float:
        times, energy = self.normalised(frequency, q)
        return float(energy[np.abs(times - time).argmin()])


def transients(before: Channel, after: Channel, *, gates: Sequence[Span] = ()) -> list[Transient]:
    """The loudest transients in a cleaned target, up to eight, the loudest first.

    The whitened series is cut into sine-Gaussian tiles. With z for a tile's energy over the mean::

        snr = sqrt(2 z - 2)

    A tile counts if Gaussian noise would reach it in fewer than one span in a thousand. The moments
    beside a gap, and 2.5 % of the span at each end, are not searched: filters ring there.

    Parameters
    ----------
    before, after : Channel
        Of one length and rate, such as `Result.original` and `Result.cleaned`.
    gates : sequence of (start, end)
        As in `whiten`. They are searched like the rest.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> own[5120] += 20
    >>> darm = crosstalk.Channel("darm", own + 10 * mic, rate=256)
    >>> result = crosstalk.clean([darm, crosstalk.Channel("mic", mic, rate=256)], "darm")
    >>> [found] = crosstalk.diagnosis.transients(result.original, result.cleaned)
    >>> print(f"{found.time:.1f}", found.snr > 3 * found.snr_before)
    20.0 True

    References
    ----------
    docs/diagnosis.md describes the search and its limits.
    """
    before, after = alike(before, after)
    white = whiten(after, gates=gates)
    transform, seconds = _QTransform(white.samples, after.rate), usual_seconds(after)
    lowest, highest = math.log(_FEWEST_CYCLES / seconds), math.log(after.rate / 2)
    rows = [(math.exp(it), q) for q in _QS for it in np.arange(lowest, highest, 1 / q)]
    least = math.log(_HALF_WIDTH * len(_QS) * len(after) / _FALSE_ALARM)
    searched = runs(np.isfinite(white.samples)) / after.rate + [seconds / 4, -seconds / 4]
    searched = searched.clip(_ENDS * after.duration, (1 - _ENDS) * after.duration)
    searched = searched[searched[:, 0] < searched[:, 1]].ravel()

    def loud(row: tuple[float, float]) -> Floats:
        times, energy = transform.normalised(*row)
        kept = np.flatnonzero(energy > least)
        kept = kept[np.searchsorted(searched, times[kept]) % 2 == 1]
        kept = kept[np.argsort(-energy[kept])[:_MOST_TILES]]
        return np.column_stack([energy[kept], times[kept], np.tile(row, (len(kept), 1))])

    with threads_for(len(after)):
        tiles = np.vstack([np.empty((0, 4)), *in_parallel(loud, rows, "Looking for transients")])
    loudest: list[Floats] = []
    while len(tiles) and len(loudest) < _MOST_FOUND:
        loudest.append(best := tiles[tiles[:, 0].argmax()])
        reach = tiles[:, 3] / tiles[:, 2] + best[3] / best[2] + _APART * after.duration
        tiles = tiles[np.abs(tiles[:, 1] - best[1]) > reach]
    if not loudest:
        return []
    original, removed = (
        _QTransform(whiten(it, gates=gates).samples, it.rate)
        for it in (before, before.with_samples(before.samples - after.samples))
    )
    return [
        Transient(
            after.start + time,
            frequency,
            q,
            _snr(energy),
            _snr(original.energy_at(time, frequency, q)),
            removed.energy_at(time, frequency, q) > -math.log(_FALSE_ALARM),
        )
        for energy, time, frequency, q in np.array(loudest).tolist()
    ]


def _snr(energy: float) -> float:
    return math.sqrt(max(2 * energy - 2, 0))


def q_scans(
    before: Channel, after: Channel, span: Span | None = None, frequencies: Span | None = None
) -> tuple[TimeFrequencyMap, TimeFrequencyMap]:
    """Pictures of a stretch before and after cleaning: the energy of sine-Gaussian tiles.

    Steady noise has a mean of 1. Both use the Q at which `after` has its loudest tile. Where tiles
    are finer than the picture, each column holds the highest.

    Parameters
    ----------
    before, after : Channel
        Both from `whiten`, with one length and rate.
    span : (start, end), optional
        On the channels' own axis.
    frequencies : (low, high), optional
        In Hz. By default they begin at about ten cycles in the stretch.

    Examples
    --------
    >>> noise = crosstalk.Channel("x", np.random.default_rng(0).standard_normal(16384), rate=256)
    >>> click = noise.with_samples(noise.samples + 30 * (np.arange(16384) == 5120))
    >>> pair = crosstalk.whiten(noise), crosstalk.whiten(click)
    >>> before, after = crosstalk.diagnosis.q_scans(*pair, span=(19, 21))
    >>> print(before.values.max() < 15, after.values.max() > 100)
    True True
    """
    before, after = alike(before, after)
    first, last = after.info.indices(span)
    if last - first < 2 * _FEWEST_CYCLES:
        raise CrosstalkError("that stretch holds too few samples to picture: choose a longer one")
    report(0, "Picturing the stretch")
    rate, count = after.rate, last - first
    low, high = checked_range(frequencies, rate / 2) or (0.0, math.inf)
    high = min(high, rate / 2)
    lowest = max(10 * rate / count, _FEWEST_CYCLES / usual_seconds(after) / 2)
    edges = np.geomspace(min(max(low or lowest, rate / count), high / 2), high, _ROWS + 1)
    centres = np.sqrt(edges[1:] * edges[:-1])
    margin = math.ceil(_QS[-1] / edges[0] * rate)  # the longest tile reaches this far
    begin = max(first - margin, 0)
    times = np.linspace(first, last, _COLUMNS + 1) / rate
    inside = times - begin / rate
    pair = [_QTransform(it.samples[begin : last + margin], rate) for it in (before, after)]

    def picture(transform: _QTransform, q: float, rows: Floats) -> Floats:
        def row(frequency: float) -> Floats:
            is_coarse = 2 * _HALF_WIDTH * frequency / q * count / rate < 4 * _COLUMNS
            at, energy = transform.row(frequency, q, 4 if is_coarse else 1)
            values = np.interp((inside[1:] + inside[:-1]) / 2, at, energy)
            bounds = np.searchsorted(at, inside)
            if (np.diff(bounds) > 0).all():
                values = np.maximum.reduceat(energy[: bounds[-1]], bounds[:-1])
            return values

        with threads_for(count):
            return np.array(in_parallel(row, rows.tolist(), "Picturing the stretch"), dtype=float)

    q = max(_QS, key=lambda it: picture(pair[1], it, centres[1::3]).max())
    missing = np.isnan(after.samples[np.linspace(first, last - 1, _COLUMNS).astype(int)])
    maps = [np.where(missing, np.nan, picture(it, q, centres)) for it in pair]
    return TimeFrequencyMap(times, edges, maps[0]), TimeFrequencyMap(times, edges, maps[1])
