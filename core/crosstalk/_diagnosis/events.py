"""Find where a channel is loud: its transients, and its loud stretches of any length."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from .._base.intervals import overlaps, runs
from .._base.types import Complexes, Flags, Floats, Span
from .._dsp.fft import irfft
from .._dsp.grid import Grid
from .._dsp.whitening import whitened
from .._dsp.window import Window
from .cells import Cells

# By judgement:
_OUTLIER = 7.0  # standard deviations: Gaussian noise reaches it once in 4e11 samples
_TAIL = 3.5  # a transient lasts while it keeps crossing this
_QUIET = 12  # samples without a crossing that end it
_OCTAVES = 8  # each search keeps this fraction of the last one's bandwidth
_FEWEST_BINS = 512  # in the narrowest search
_MOST_EVENTS = 1000  # in a channel: a readout can have hundreds of spikes
_BLOCKS = 64  # of the span, in each of which the level is measured
_BLOCK = 128  # samples at least, so that a level scatters by under a tenth
_OPEN = 0.8  # of the window's power, in a block that can set the quiet level
_LOW = 0.05  # the quantile of the levels that counts as quiet
_STRETCH = 2.0  # times the quiet level, from which a block is loud
_ECHO = 1 / 30  # of the loudest event: whitening can make echoes up to this, so the rest must wait
_NEWS = 4.0  # times the energy already known there, for a lower band to add an event
_BAND = 256  # bins, in each of which the unevenness in time is measured
_BAND_TAPER = np.hanning(_BAND).astype(np.float32) ** 0.5
_PROBE_CELLS = 64  # in each range of frequency that is probed
_PROBE_BLOCK = 32  # moments
_SPIKE = 20.0  # times a probe's mean power: noise reaches it in one moment of 5e8
_UNEVEN = 3.0  # a probe's loud blocks over its quiet ones, in power; noise gives 1.6


@dataclass(frozen=True)
class LoudEvent:
    span: Span
    excess: float  # its amplitude, over the least that makes an event
    energy: float  # whitened, over that of the background in the whole span
    brief: bool  # a transient, as against a stretch


def may_have_events(cells: Cells, grid: Grid, window: Window) -> bool:
    """A quick look, in a few ranges of frequency, that spares steady channels the search."""
    size = min(_PROBE_CELLS, len(cells) // 2 * 2)
    if not size:
        return False
    last = len(cells) - size
    starts = np.unique([0, last // 64, last // 16, last // 4, 3 * last // 4])
    probes = cells[starts[:, None] + np.arange(size)].reshape(len(starts), -1)
    power = np.abs(fft.ifft(probes)) ** 2
    if power.max() * window.mean_square > _SPIKE * grid.oversampling * power.mean():
        return True
    _, loud, quiet = _levels(power, grid, window)
    return bool((loud > _UNEVEN * quiet).any())


def find_events(spectrum: Complexes, grid: Grid, window: Window) -> list[LoudEvent]:
    """In the whitened series, in the full band and in ever lower ones. The loudest comes first."""
    white = _restored(whitened(spectrum.astype(complex, copy=False)), grid, window)
    events: list[LoudEvent] = []
    size = len(white)
    while size >= _FEWEST_BINS or size == len(white):
        first, last, energy = np.reshape([(*e.span, e.energy) for e in events], (-1, 3)).T
        for event in _in_band(white[:size], grid, window):
            # A sharp event shows in the low bands too, blurred: only what they add to it counts.
            known = energy[(first < event.span[1]) & (last > event.span[0])].sum()
            if not known or event.energy > _NEWS * max(known, 1):
                events.append(replace(event, energy=event.energy / max(known, 1)))
        size //= _OCTAVES
    return sorted(events, key=lambda event: -event.energy)[:_MOST_EVENTS]


def _restored(white: np.ndarray, grid: Grid, window: Window) -> np.ndarray:
    """An event in a narrow band sets its own whitening level, so raise the uneven bands."""
    bands = white[: len(white) // _BAND * _BAND].reshape(-1, _BAND)
    if len(bands) < 2:
        return white
    mean, _, quiet = _levels(np.abs(fft.ifft(bands * _BAND_TAPER)) ** 2, grid, window)
    uneven = mean / np.maximum(quiet, 1e-30)
    gain = np.sqrt(np.maximum(uneven / max(_UNEVEN * np.quantile(uneven, 0.25), _UNEVEN), 1))
    if gain.max() > 1:
        white *= np.interp(np.arange(len(white)) / _BAND - 0.5, np.arange(len(gain)), gain)
    return white


def _levels(power: Floats, grid: Grid, window: Window) -> tuple[Floats, Floats, Floats]:
    """Of each band's power in time: the mean, the loudest block's and a quiet block's."""
    count = power.shape[1]
    blocks = power.reshape(len(power), -1, _PROBE_BLOCK).mean(axis=2)
    seen = _open_blocks(window, count, count / grid.period, _PROBE_BLOCK)
    quiet = np.sort(blocks[:, seen] if seen.any() else blocks)
    return blocks.mean(axis=1), blocks.max(axis=1), quiet[:, int(_LOW * quiet.shape[1])]


def _in_band(white: np.ndarray, grid: Grid, window: Window) -> list[LoudEvent]:
    count = fft.next_fast_len(max(2 * (len(white) - 1), 2), real=True)
    rate = count / grid.period
    if 4 * len(white) < grid.size:  # a sharp cut would ring
        white = white * np.minimum(np.linspace(4, 0, len(white), dtype=np.float32), 1)
    size = irfft(white, count)[: int(grid.duration * rate) + 1]
    np.abs(size, out=size)
    width = len(size) // max(min(_BLOCKS, len(size) // _BLOCK), 1)
    blocks = size[: len(size) // width * width].reshape(-1, width)
    # The quantile is one sigma of a Gaussian, robustly. Thinning only saves time.
    levels = np.quantile(blocks[:, :: max(width // (4 * _BLOCK), 1)], 0.6827, axis=1).astype(float)
    seen = levels[_open_blocks(window, len(size), rate, width)]
    if not len(seen) or not (limit := _STRETCH * np.quantile(seen, _LOW)) > 0:
        return []
    deviation = float(np.median(seen[seen <= limit]))

    def event(first: int, last: int, excess: float, *, brief: bool) -> LoudEvent:
        energy = np.square(size[max(first, 0) : last], dtype=float).sum() / len(size)
        return LoudEvent((first / rate, last / rate), float(excess), energy / deviation**2, brief)

    events, echo = [], _ECHO * size.max()
    ends = window.taper * len(size) / 2
    for first, last in runs(levels > max(limit, echo / 2)).tolist():
        level, first, last = levels[first:last].max(), first * width, last * width
        # One that reaches the taper goes on under it, ever fainter.
        first, last = first if first > ends else 0, last if last < blocks.size - ends else len(size)
        events.append(event(first, last, level / limit, brief=False))
        size[first:last] *= deviation / level  # a transient within it must stand out from that
    stretches = [it.span for it in events]
    crossings = np.flatnonzero(size > max(_TAIL * deviation, echo))
    if len(crossings):
        starts = np.flatnonzero(np.diff(crossings, prepend=-2 * _QUIET) > _QUIET)
        peaks = np.maximum.reduceat(size[crossings], starts) / (_OUTLIER * deviation)
        firsts, lasts = crossings[starts], crossings[np.append(starts[1:], len(crossings)) - 1]
        for i in np.argsort(-peaks)[: min(np.count_nonzero(peaks > 1), _MOST_EVENTS)]:
            first, last = int(firsts[i]) - 1, int(lasts[i]) + 2
            edge = overlaps(((first - _QUIET) / rate, (last + _QUIET) / rate), stretches)
            events.append(event(first, last, peaks[i], brief=not edge))
    return events


@lru_cache(maxsize=16)
def _open_blocks(window: Window, count: int, rate: float, width: int) -> Flags:
    """Which whole blocks of `width`, among `count` samples, are mostly seen through the window."""
    probes: Floats = window.sampled(count // width * _PROBE_BLOCK, rate * _PROBE_BLOCK / width)
    return (probes**2).reshape(-1, _PROBE_BLOCK).mean(axis=1) > _OPEN
