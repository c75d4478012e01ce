"""How a coupling changes over the span. Times are seconds from its start."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, special

from .._base.progress import report
from .._base.statistics import unbiased
from .._base.types import Floats, Span
from .._data.channel import Channel
from .._dsp.band import checked_range
from .._dsp.spectrum import alike
from .._dsp.window import kaiser
from .cells import CELL
from .evidence import Evidence

# All by judgement.
_SLICES = 16  # of the span
_MOST_CELLS = 4096  # of one gain: more would only cost time
_FEWEST_CELLS = 4  # so that each slice has a few independent values
_OPEN = 0.25  # of the window's power, in a slice that counts
_CHANCE = 1e-3  # that a steady gain is said to vary
_STEADY = 0.1  # rms change of gain
# The sizes of the plots.
_MAP_ROWS = 80
_SEGMENTS = 96
_SPECTROGRAM_ROWS = 140


@dataclass(frozen=True, eq=False)
class GainHistory:
    """A coupling's `gain` over its mean, and its standard `error`; NaN where time is left out.

    `times` are the middles of the slices, in seconds from the start of the span.
    """

    times: Floats
    gain: Floats
    error: Floats

    @property
    def change(self) -> float:
        """The rms variation that noise does not account for."""
        known = np.isfinite(self.gain)
        gain, weights = self.gain[known], self.error[known] ** -2
        scatter = (weights * (gain - np.average(gain, weights=weights)) ** 2).sum()
        if len(gain) < 3 or special.chdtrc(len(gain) - 1, scatter) > _CHANCE:
            return 0.0
        return float(np.sqrt((scatter - len(gain) + 1) / weights.sum()))

    @property
    def steady(self) -> bool | None:
        """Whether the gain holds within 10 % rms. None where the coupling is too weak to tell."""
        if self.change > _STEADY:
            return False
        return True if np.nanmedian(self.error) < 2 * _STEADY else None


@dataclass(frozen=True, eq=False)
class TimeFrequencyMap:
    """`values` as [frequency, time], between the edges `frequencies` and `times`.

    Times are seconds from the start of the span.
    """

    times: Floats
    frequencies: Floats
    values: Floats


def gain_history(evidence: Evidence, name: str, cells: slice) -> GainHistory | None:
    """Project the target on what the witness's mean coupling predicts, one slice at a time."""
    shares = evidence.shares(name, cells).astype(float)
    information = shares / (1 - np.minimum(shares, 0.99))
    if not information.any():
        return None
    part = _richest(information, cells.start, evidence.tilings[name].reach)
    shares = evidence.shares(name, part)
    weights = ((shares > 0) / np.sqrt(1 - np.minimum(shares, 0.99)))[:, None]
    predicted = evidence.cells(name)[part] * _phases(evidence, name, part)
    predicted = predicted * np.sqrt(shares)[:, None] * weights
    measured = evidence.reference.cells[part] * weights
    slices = int(np.clip(len(shares) // 2, 4, _SLICES))
    x, p = (_in_time(evidence, rows.reshape(1, -1), slices)[0] for rows in (measured, predicted))
    times, open_ = _slices(evidence, slices)
    power = np.maximum((np.abs(p) ** 2).sum(axis=1), 1e-300)
    gain = np.vecdot(p, x).real / power
    mean = np.average(gain, weights=power)
    if not mean > 0 or open_.sum() < 3:
        return None
    # Noise where the prediction lies, counted by the bins that really are independent.
    noise = (np.abs(x - gain[:, None] * p) ** 2 * np.abs(p) ** 2).sum(axis=1)
    oversampling = x.size / (CELL * np.count_nonzero(shares)) * evidence.grid.oversampling
    error = np.sqrt(noise * oversampling / 2) / power + 1e-4
    centres = (times[1:] + times[:-1]) / 2
    return GainHistory(centres, *(np.where(open_, v / mean, np.nan) for v in (gain, error)))


def _richest(information: Floats, offset: int, reach: int) -> slice:
    """The cells that hold the coupling, or the best run of them, widened if they are few."""
    coupled = np.flatnonzero(information)
    first, size = int(coupled[0]), int(coupled[-1] + 1 - coupled[0])
    if size > _MOST_CELLS:
        total = np.cumsum(information)
        first, size = int((total[_MOST_CELLS:] - total[:-_MOST_CELLS]).argmax()), _MOST_CELLS
    spare = max(0, _FEWEST_CELLS - size + 1) // 2
    return slice(max(offset + first - spare, 0), min(offset + first + size + spare, reach))


def coherence_map(
    evidence: Evidence, name: str, frequencies: Span | None = None
) -> TimeFrequencyMap | None:
    """rho squared without its bias, in rows that widen with frequency."""
    cells, reach = evidence.axis.within(frequencies), evidence.tilings[name].reach
    first, last = cells.start, min(cells.stop, reach)
    if last - first < _FEWEST_CELLS:
        first, last = max(first - _FEWEST_CELLS // 2, 0), min(last + _FEWEST_CELLS // 2, reach)
    if last - first < _FEWEST_CELLS:
        return None
    slices = int(np.clip((last - first) // 8, 4, _SLICES))
    growth, bounds = (last / (first + 1)) ** (1 / _MAP_ROWS), [first]
    while last - bounds[-1] >= 2 * (step := max(slices, int(bounds[-1] * (growth - 1)))):
        bounds.append(bounds[-1] + step)
    bounds.append(last)
    x = evidence.reference.cells[first:last]
    y = evidence.cells(name)[first:last] * _phases(evidence, name, slice(first, last))
    times, open_ = _slices(evidence, slices)
    values = np.empty((len(bounds) - 1, slices))
    for row, (begin, end) in enumerate(pairwise(np.array(bounds) - first)):
        pair = np.stack([x[begin:end].ravel(), y[begin:end].ravel()])
        a, b = _in_time(evidence, pair, slices)
        power = np.vecdot(a, a).real * np.vecdot(b, b).real
        coherence = np.abs(np.vecdot(b, a)) ** 2 / np.maximum(power, 1e-300)
        independent_bins = pair.shape[1] / evidence.grid.oversampling / slices
        values[row] = np.clip(unbiased(coherence, independent_bins), 0, 1)
    values[:, ~open_] = np.nan
    return TimeFrequencyMap(times, evidence.axis.edge(np.array(bounds)), values)


def _phases(evidence: Evidence, name: str, cells: slice) -> np.ndarray:
    """The phase of the witness's coupling in each bin, as its tiles have it."""
    correlation, delay, first = (
        evidence.tilings[name].painted(field, cells, evidence.reference.lines)[:, None]
        for field in ("correlation", "delay", "first")
    )
    # A tile's delay turns the phase from the middle of its first cell on.
    turn = -2 * np.pi * evidence.axis.width * delay
    middle = np.angle(correlation) + turn * (np.arange(cells.start, cells.stop)[:, None] - first)
    within = (np.arange(CELL, dtype=np.float32) + 0.5) / CELL - 0.5
    phase = (middle % (2 * np.pi)).astype(np.float32) + turn * within
    return np.cos(phase) + 1j * np.sin(phase)


def _in_time(evidence: Evidence, bins: np.ndarray, slices: int) -> np.ndarray:
    """Rows of adjacent bins as complex series over the span: [row, slice, moment]."""
    oversampling = evidence.grid.oversampling
    moments = max(int(np.ceil(bins.shape[1] / oversampling / slices)), 16)
    count = max(round(moments * slices * oversampling), bins.shape[1])
    return fft.ifft(bins, count)[:, : moments * slices].reshape(len(bins), slices, moments)


def _slices(evidence: Evidence, slices: int) -> tuple[Floats, np.ndarray]:
    """The slices' edges, and which of them the window leaves open."""
    duration = evidence.grid.duration
    window = evidence.window.sampled(64 * slices, 64 * slices / duration)
    return np.linspace(0, duration, slices + 1), (window**2).reshape(slices, -1).mean(
        axis=1
    ) > _OPEN


def spectrograms(
    before: Channel, after: Channel, frequencies: Span | None = None
) -> tuple[TimeFrequencyMap, TimeFrequencyMap]:
    """Spectrograms of a target before and after cleaning, on one scale::

        10 log10(power / the median power after cleaning, at that frequency)

    Parameters
    ----------
    before, after : Channel
        Of one length and rate, such as `Result.original` and `Result.cleaned`. Gaps give NaN.
    frequencies : (low, high), optional
        In Hz.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> result = crosstalk.clean(channels, "darm")
    >>> before, after = crosstalk.diagnosis.spectrograms(result.original, result.cleaned)
    >>> round(np.median(before.values - after.values))
    10
    """
    before, after = alike(before, after)
    frequencies = checked_range(frequencies, before.rate / 2)
    report(0, "Making spectrograms")
    size = max(fft.prev_fast_len(max(len(before) // _SEGMENTS, 1), real=True), min(32, len(before)))
    f = fft.rfftfreq(size, 1 / before.rate)
    low, high = frequencies or (0, np.inf)
    first = int(np.clip(np.searchsorted(f, low) - 1, 2, max(len(f) - 4, 2)))
    last = int(np.clip(np.searchsorted(f, high) + 1, first + 3, len(f)))
    bounds = np.unique(np.geomspace(first, last, _SPECTROGRAM_ROWS + 1).round().astype(int))
    window, hop = kaiser(size, 14), max(size // 2, 1)

    def power(channel: Channel) -> Floats:
        segments = np.lib.stride_tricks.sliding_window_view(channel.samples, size)[::hop]
        rows = np.empty((len(segments), last - first))
        for row, segment in zip(rows, segments, strict=True):
            row[:] = np.abs(fft.rfft((segment - segment.mean()) * window)[first:last]) ** 2
        return rows

    powers = [power(before), power(after)]
    whole = powers[1][np.isfinite(powers[1]).all(axis=1)]
    typical = np.median(whole, axis=0) / np.log(2) if len(whole) else np.ones(last - first)
    times = (np.arange(len(powers[0]) + 1) * hop + (size - hop) / 2) / before.rate

    def relative(rows: Floats) -> TimeFrequencyMap:
        means = np.add.reduceat(rows / (typical + 1e-300), bounds[:-1] - first, 1) / np.diff(bounds)
        return TimeFrequencyMap(
            times, (bounds - 0.5) * f[1], 10 * np.log10(np.maximum(means.T, 1e-6))
        )

    return relative(powers[0]), relative(powers[1])
