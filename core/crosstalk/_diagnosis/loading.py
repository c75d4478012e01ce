"""Bring a target, and then any one channel at a time, onto one grid of cells."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from .._base.errors import CrosstalkError, DataServerError
from .._base.intervals import clipped, covered, shifted
from .._base.types import Complexes, Floats, Span
from .._coherence.spectra import DEFAULT_TAPER
from .._data.channel import Channel
from .._data.channelset import ChannelSet, common_span
from .._data.gaps import why_unusable
from .._dsp.grid import Grid
from .._dsp.holes import gap_holes, gated
from .._dsp.trace import Trace
from .._dsp.window import Window
from .cells import Reference, cell_count, energy
from .drift import is_steep
from .tiles import Search, Tiling, searches
from .views import ChannelView, retrended

# By judgement:
_LONG_GAP = 1 / 256  # of the span: too long to bridge, so the window closes over it
_LEAST_DATA = 0.05  # of the span, which a channel must cover to be scanned
_BLOCK = 1 << 15  # samples that stay in cache
_EXCERPT = 4096  # samples from which a spectrum's range is judged
_EXCERPT_WINDOW = np.hanning(_EXCERPT) ** 2
_SHORTEST = 16 * _EXCERPT  # a shorter channel saves too little time to be worth judging
_SINGLE_RANGE = 1e-9  # in power: rounding in single precision is at least 40 dB further down
_UNPROBED = 100  # times the probes' power: they missed a loud transient


@dataclass(frozen=True, eq=False)
class Loader:
    searches: list[Search]  # one for each view of the target
    span: Span

    @property
    def reference(self) -> Reference:
        return self.searches[0].reference

    @classmethod
    def of(
        cls,
        channels: ChannelSet,
        target: str,
        count: int,
        rates: set[float],
        span: Span | None,
        gates: list[Span],
        gating: bool,
        false_alarm: float,
    ) -> "Loader":
        if not channels.info(target).length:
            raise CrosstalkError(f"the target {target!r} has no samples: choose another")
        channel = channels.load(target, common_span([channels.info(target)], span))
        if reason := why_unusable(channel.samples):
            raise CrosstalkError(
                f"the target {target!r} cannot be scanned, as {reason}: choose another"
            )
        grid = _grid(channel, rates)
        trace = Trace.of(channel, grid, channel.start, detrend=True)
        window = Window(channel.duration, DEFAULT_TAPER)
        holes = clipped(shifted(gates, -channel.start), 0, channel.duration)
        window = gated(window, [*gap_holes(trace, [], window)[0], *holes], trace)
        if not window.mean_square:
            raise CrosstalkError("gaps and gates leave no data to scan: choose another span")
        found = searches(ChannelView.of(trace, window), count, false_alarm, gating=gating)
        return cls([search for _, search in found], (channel.start, channel.end))

    def examine(self, channels: ChannelSet, name: str) -> list[tuple[Complexes, Tiling]] | str:
        """A channel's spectrum and tiles in each view, or the reason that it has none."""
        info, grid = channels.info(name), self.reference.grid
        first, last = info.indices(self.span)
        if info.length and last == first:
            return (
                f"it covers {info.start:.10g} to {info.end:.10g} s, "
                f"and the target {self.span[0]:.10g} to {self.span[1]:.10g} s"
            )
        try:
            channel = channels.load(name, self.span)
        except DataServerError:  # it is no fault of this channel
            raise
        except (CrosstalkError, OSError) as error:
            return f"it cannot be read ({error})"
        if reason := why_unusable(channel.samples):
            return reason
        if not cell_count(grid.size_at(info.rate)):
            return f"it has only {len(channel)} samples in the span"
        trace = Trace.of(self._covering(channel), grid, self.span[0], detrend=True)
        gaps = trace.times(trace.gaps)
        if covered(gaps) > (1 - _LEAST_DATA) * grid.duration:
            return "it has data for under a twentieth of the span"
        long, found = [(a, b) for a, b in gaps if b - a > _LONG_GAP * grid.duration], []
        recorded: ChannelView | None = None
        for search in self.searches:
            window = search.reference.window
            if long:
                ramp = window.hole_ramp or 2 * _LONG_GAP * grid.duration
                window = window.with_holes([*window.holes, *long], ramp)
            seen = retrended(trace, window)
            view = ChannelView.of(
                seen, window, _spectrum(seen, window, scaled=len(self.searches) > 1)
            )
            recorded = recorded or view
            found.append(search.examine(view.without_leakage(recorded)))
        return found

    def _covering(self, channel: Channel) -> Channel:
        """With gaps where it starts late or ends early, and never longer than the grid."""
        before = int((channel.start - self.span[0]) * channel.rate)
        after = int((self.span[1] - channel.end) * channel.rate)
        samples: Any = channel.samples
        before, after = (count if count > 1 else 0 for count in (before, after))
        if before or after:
            samples = np.pad(samples, (before, after), constant_values=np.nan)
        room = int(self.reference.grid.period * channel.rate + 1e-6)
        start = channel.start - before / channel.rate
        return Channel(channel.name, samples[:room], channel.rate, start)


def _spectrum(trace: Trace, window: Window, *, scaled: bool) -> np.ndarray:
    """`trace.windowed`; or if its spectrum is flat enough, a multiple in single precision.

    That is twice as fast, and cells have no scale. Views that are compared must be `scaled`.
    """
    grid, rate, samples = trace.grid, trace.rate, trace.channel.samples
    if len(trace.gaps) or len(samples) < _SHORTEST or not grid.whole_samples(rate):
        return trace.windowed(window)
    rise = trace.slope * np.arange(_BLOCK)

    def detrended(first: int, count: int) -> Floats:
        part = samples[first : first + count] - (trace.offset + trace.slope * first)
        part -= rise[: len(part)]
        return part

    excerpt = detrended(len(samples) // 2, _EXCERPT) * _EXCERPT_WINDOW
    quietest = energy(fft.rfft(excerpt)[1:].reshape(-1, 64)).min() / (64 * energy(_EXCERPT_WINDOW))
    probes = np.arange(0, len(samples), len(samples) // _EXCERPT)
    power = np.mean((samples[probes] - trace.offset - trace.slope * probes) ** 2)
    if not quietest > _SINGLE_RANGE * power > 0:
        return trace.windowed(window)
    single: Any = np.zeros(round(grid.period * rate), dtype=np.float32)
    body = single[: len(samples)]
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(samples), _BLOCK):
            part = body[first : first + _BLOCK]
            np.multiply(detrended(first, _BLOCK), power**-0.5, out=part, casting="same_kind")
        if not body @ body < _UNPROBED * len(body):
            return trace.windowed(window)
    window.apply(body, rate, trace.start)
    spectrum = fft.rfft(single, overwrite_x=True)[: trace.size]
    if trace.start:
        spectrum *= grid.delay(trace.start, 0, trace.size)
    # Mending a drift joins this to another spectrum of the channel, which has the true scale.
    return (
        spectrum.astype(complex) * (power**0.5 / rate) if scaled or is_steep(spectrum) else spectrum
    )


def _grid(target: Channel, rates: set[float]) -> Grid:
    """Unpadded where that is fast: nothing is filtered here, so nothing can wrap around."""
    length = len(target)
    whole = all(
        abs(rate * target.duration - round(rate * target.duration)) < 1e-6 for rate in rates
    )
    if whole and fft.next_fast_len(length, real=True) == length:
        return Grid(target.rate, length, length)
    return Grid.padded_by(1 / target.rate, target.rate, length, rates)
