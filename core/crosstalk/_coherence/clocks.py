"""Find where a witness lines up with the target: at which lag, and at which rate of its clock.

A lag turns the phase of a spectrum, and a fast clock shrinks its frequency axis. So the search is
over the wide-band cross-ambiguity function, on the spectra that the fit has already made. In this
module frequencies are in bins, and times are in periods of the grid, from its middle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._base.statistics import neg_log_p
from .._base.threads import chunks, in_parallel
from .._base.types import Complexes, Floats, Integers
from .._dsp.whitening import whitened
from .spectra import PADDING, Spectra

# All by judgement, and checked on the trials and the real recordings.
_FASTEST = 1e-3  # the largest error of rate that is searched for
_BLOCK = 128  # bins that move together, and over which a coupling is taken to be constant
_LOWEST = 4 * _BLOCK  # bins in the first tile; the others are octaves
_WIDEST = 1 << 15  # bins. A wider octave is cut into parts, whose transforms stay in cache
_EFFORT = 1 << 23  # trials of a lag and a rate, for all the witnesses together
_CHUNK = 1 << 15  # trials that stay in cache
_LOUD = 3  # times the median amplitude, which noise exceeds once in 500: a transient
_SURE = 28  # minus the log of a trial's chance, so one set in 100,000 has such a peak by chance
_ALONE = 3  # times the power of any distant peak. A periodic signal has many alike
_RIVALS = 3  # peaks that are compared
_PIECES = 32  # of the span
_BRIEF = 5  # pieces. If they hold two thirds of a peak, two unrelated transients could make it
_MEASURED = 64  # blocks that the rate is measured in, of each of two kinds
_CLEAR = 20  # the log of the likelihood ratio by which a rate beats the stated one
_COHERENT = 5  # minus the log of the chance of a block's coherence, from which it counts
_SHARPEST = 0.999  # the blocks' edges and the pieces blur any coherence above this

_TAPER = np.sin(np.pi * (np.arange(_BLOCK) + 0.5) / _BLOCK).astype(np.float32)
_INDEPENDENT = _BLOCK * 2 / 3  # derived: mean(w^2)^2 / mean(w^4) of that taper


@dataclass(frozen=True)
class Alignment:
    """How a witness's clock would have to be corrected for it to coincide with the target."""

    lag: float  # seconds by which the target follows the witness, at the witness's first sample
    fast: float  # the fraction by which its clock runs fast, or 0 if that is not clear
    gain: float  # the factor by which that rate raises the coherent power over the rest
    frequency: float  # in Hz: the top of the octave in which the two agree best


class _Peak(NamedTuple):
    power: float
    octave: range
    bins: range
    fast: float


def alignments(spectra: Spectra) -> list[Alignment | None]:
    """For each witness; None if no one alignment stands out. F plays no part in it."""

    def search() -> list[Alignment | None]:
        margin = int(4 * _FASTEST * len(spectra.x)) + 2 * _BLOCK
        x = np.pad(_tamed(spectra.x), (0, margin))
        effort = _EFFORT // len(spectra.ys)
        return in_parallel(
            lambda j: _align(spectra, j, x, effort), range(len(spectra.ys)), "Checking the clocks"
        )

    return spectra.once("alignments", search)


def _align(spectra: Spectra, witness: int, x: Complexes, effort: int) -> Alignment | None:
    y = _tamed(spectra.ys[witness])
    rivals: list[tuple[_Peak, float]] = []
    peaks = sorted(_peaks(x, y, effort), key=lambda peak: -peak.power)
    for peak in peaks:
        if len(rivals) == _RIVALS or (rivals and _ALONE * peak.power < rivals[0][0].power):
            break
        if (lag := _lag(x, y, peak.bins, peak.fast)) is not None:
            rivals.append((peak, lag))
    if not rivals:
        return None
    # A clock moves all frequencies alike. Where they differ by more than their resolution, as
    # behind a rattle, the least lag counts.
    peak, lag = min(rivals, key=lambda it: abs(it[1]) + 1 / len(it[0].bins))
    fast, gain = _rate(x, y, peak, lag)
    if fast or abs(lag) * len(peak.bins) > 1:  # a wider range pins it better
        lowest = max(min(it.bins.start for it in peaks), peak.octave.stop - 2 * _WIDEST)
        finer = _lag(x, y, range(lowest, peak.octave.stop), fast, middle=-lag / 2)
        lag = lag if finer is None else finer
    period = spectra.grid.period
    before_middle = period / 2 - spectra.witnesses[witness].start
    seconds = (lag * period + fast * before_middle) / (1 + fast)
    return Alignment(seconds, fast, gain, peak.octave.stop / period)


def _octaves(size: int) -> Iterator[range]:
    first, last = 0, _LOWEST
    while first < size:
        step = min(last, _WIDEST)
        last = size if size < last + step / 2 else last  # a short remainder joins the one below
        yield range(first, last)
        first, last = last, last + step


def _tamed(spectrum: Complexes) -> Complexes:
    """In whole blocks, white, without its transients, and with time counted from the middle."""
    white = whitened(spectrum)
    white = np.pad(white, (0, -len(white) % _BLOCK))
    for octave in _octaves(len(white)):
        series = fft.ifft(white[octave.start : octave.stop], fft.next_fast_len(len(octave)))
        power = series.real**2 + series.imag**2
        limit = _LOUD**2 * np.median(power[:: len(power) // _LOWEST or 1]) + 1e-30
        series *= limit / np.maximum(power, limit)
        white[octave.start : octave.stop] = fft.fft(series, overwrite_x=True)[: len(octave)]
    white[1::2] *= -1
    return white


def _shifts(starts: Integers, fast: Floats | float) -> Floats:
    """How far above each block of the witness the target has the same content."""
    return np.multiply.outer(fast, starts + _BLOCK / 2)


def _blocks(x: Complexes, starts: Integers, fast: Floats | float = 0.0) -> Complexes:
    return sliding_window_view(x, _BLOCK)[starts + np.rint(_shifts(starts, fast)).astype(int)]


def _stretched(x: Complexes, bins: range, fast: Floats | float) -> Complexes:
    starts = np.arange(bins.start, bins.stop, _BLOCK)
    return _blocks(x, starts, fast).reshape(*np.shape(fast), -1)


def _peaks(x: Complexes, y: Complexes, effort: int) -> Iterator[_Peak]:
    """The best lag and rate in each tile, if it is beyond chance.

    Where a whole octave at every rate would cost too much, it is searched whole at the rates
    nearest to the stated one, and in part at all of them.
    """
    octaves = list(_octaves(len(y)))
    share = effort // (2 * max(1, sum(2 * _FASTEST * it.stop * len(it) > _CHUNK for it in octaves)))
    for octave in octaves:
        most = math.ceil(_FASTEST * octave.stop)  # steps of a bin at the top, to each side
        tiles = [(octave, min(most, share // len(octave) // 2))]
        if tiles[0][1] < most and octave.start.bit_count() == 1:  # once in each true octave
            width = max(share // (2 * most) // _LOWEST, 1) * _LOWEST
            tiles.append((octave[:width], math.ceil(_FASTEST * octave[:width].stop)))
        for bins, steps in tiles:
            rates = np.arange(-steps, steps + 1) / bins.stop
            other, size = y[bins.start : bins.stop].conj(), fft.next_fast_len(len(bins))
            heights = np.empty(len(rates))
            for part in chunks(0, len(rates), _CHUNK // size):
                products = _stretched(x, bins, rates[part])
                products *= other
                heights[part] = np.abs(fft.fft(products, size, overwrite_x=True)).max(axis=1)
            fast = float(rates[heights.argmax()])
            chance = float(np.sum(np.abs(_stretched(x, bins, fast) * other) ** 2))
            if heights.max() ** 2 > _SURE * chance:
                yield _Peak(heights.max() ** 2 / chance, octave, bins, fast)


def _lag(x: Complexes, y: Complexes, bins: range, fast: float, middle: float = 0) -> float | None:
    """The peak of the cross-correlation, if it is the only one and comes from much of the span.

    Blocks move by whole bins. The rest of a shift is made good at `middle`, of the shared time.
    """
    shifts = _shifts(np.arange(bins.start, bins.stop, _BLOCK), fast)
    a = _stretched(x, bins, fast) * _turns((np.rint(shifts) - shifts) * middle).repeat(_BLOCK)
    b = y[bins.start : bins.stop]
    size = fft.next_fast_len(2 * len(bins))
    heights = np.abs(fft.ifft(a * b.conj(), size))
    best = int(heights.argmax())
    heights = np.roll(heights, -best)
    near = max(int(size * PADDING / 2), 4)
    if heights[0] ** 2 <= _ALONE * heights[near:-near].max() ** 2:
        return None
    left, top, right = heights[[-1, 0, 1]].tolist()
    lag = (best + (right - left) / (2 * (2 * top - left - right) or 1)) / size
    size = _PIECES * fft.next_fast_len(len(bins) // _PIECES)
    moved = a * _turns(lag * np.arange(len(a)))
    products = fft.fftshift(fft.ifft(moved, size) * fft.ifft(b, size).conj())
    pieces = products.reshape(_PIECES, -1).sum(axis=1)
    shares = (pieces / pieces.sum()).real  # by the witness's time
    if np.sort(shares)[-_BRIEF:].sum() > 2 / 3:
        return None
    # The transform is circular. A witness that comes first shares its early part with the target.
    early = np.clip((1 - lag) * _PIECES - np.arange(_PIECES), 0, 1)
    return lag if shares @ early > 0.5 else lag - 1


def _rate(x: Complexes, y: Complexes, peak: _Peak, lag: float) -> tuple[float, float]:
    """The likeliest error of rate, whatever the coupling in each block is, and its gain."""
    fast, top = peak.fast, peak.bins.stop
    while True:  # each pass pins the rate well enough for frequencies eight times as high
        width, top = 1 / top, min(8 * top, len(y))
        everywhere = np.geomspace(_BLOCK, top, _MEASURED) - _BLOCK
        at_peak = np.linspace(peak.bins.start, peak.bins.stop - _BLOCK, _MEASURED)
        starts = np.unique(np.r_[everywhere, at_peak].astype(int) // _BLOCK) * _BLOCK
        course = _LagTrack(x, y, starts, lag, fast)
        for narrowing in (1, 12, 144):
            rates = fast + np.linspace(-width, width, 33) / narrowing
            rates = np.clip(rates, -3 * _FASTEST, 3 * _FASTEST)
            fast = float(rates[course.evidence(rates).sum(axis=1).argmax()])
        if top == len(y):
            break
    after, before = (
        _LagTrack(x, y, starts, lag, it).evidence(np.array([it]))[0] for it in (fast, 0)
    )
    counted = np.maximum(after, before) > _COHERENT
    if after.sum() - before.sum() < _CLEAR or not counted.any():
        return 0.0, 1.0
    # exp(evidence / n) - 1 is the coherent power over the rest. Chance alone gives evidence of 1.
    ratios = np.expm1(np.maximum([after[counted], before[counted]], 1) / course.independent)
    return fast, float(np.exp(np.log(ratios[0] / ratios[1]).mean()))


class _LagTrack:
    """The correlation in some blocks, piece by piece in time, near one lag and rate."""

    def __init__(
        self, x: Complexes, y: Complexes, starts: Integers, lag: float, fast: float
    ) -> None:
        a = fft.ifft(_blocks(x, starts, fast) * (_TAPER * _turns(lag * np.arange(_BLOCK))))
        b = fft.ifft(_blocks(y, starts) * _TAPER)
        # Time that the two do not share would only add noise.
        shared = np.abs(fft.fftfreq(_BLOCK) + lag) <= 0.5
        a, b, self.independent = a * shared, b * shared, _INDEPENDENT * float(shared.mean())
        norms = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1) + 1e-30
        self._pieces = (a * b.conj()).reshape(len(starts), _PIECES, -1).sum(axis=2) / norms[:, None]
        self._times = fft.fftfreq(_BLOCK).reshape(_PIECES, -1).mean(axis=1)
        self._starts, self._moved = starts, np.rint(_shifts(starts, fast))

    def evidence(self, rates: Floats) -> Floats:
        """[rate, block]: minus the log of the chance of the coherence."""
        cycles = np.multiply.outer(self._moved - _shifts(self._starts, rates), self._times)
        coherence = np.abs(np.einsum("rbt,bt->rb", _turns(cycles), self._pieces)) ** 2
        return neg_log_p(coherence.astype(float) * _SHARPEST, self.independent)


def _turns(cycles: np.ndarray) -> np.ndarray:
    """exp(2 pi i cycles), in single precision, which is many times quicker."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turns = np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return turns
