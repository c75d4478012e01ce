"""One channel made ready for a grid: detrended, and either windowed or extended."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.threads import chunks
from .._base.types import Complexes, Floats, Span
from .._data.channel import Channel
from .._data.gaps import find_gaps, present
from . import prediction
from .grid import Grid
from .window import Window, ramp

Gain = Callable[[Floats], Floats]  # of seconds from the start of the span

# By judgement:
_BLOCK = 1 << 15  # samples that stay in cache
_TREND_POINTS = 512  # block means that a trend is fitted to, which is quicker than every sample
_FADED = 0.4  # of the room beside the span: the outer part, where a margin fades


@dataclass(frozen=True, eq=False)
class Trace:
    channel: Channel
    grid: Grid
    start: float  # of the first sample, in seconds from the start of the span
    gaps: np.ndarray  # rows of (first, last + 1)
    offset: float  # the trend's value at the first sample
    slope: float  # per sample
    # The samples without wraps, jumps and clipping. They go with one channel, and no replacement.
    mended: tuple[Channel, Floats] | None = None
    margins: tuple[Floats, Floats] = (np.empty(0), np.empty(0))  # before and after `samples`

    @classmethod
    def of(cls, channel: Channel, grid: Grid, origin: float, *, detrend: bool = False) -> "Trace":
        """An unpadded transform is the paper's own, which keeps the slope unless `detrend`."""
        gaps = find_gaps(channel.samples)
        offset, slope = _trend(channel.samples, gaps, sloped=detrend or grid.oversampling > 1)
        return cls(channel, grid, channel.start - origin, gaps, offset, slope)

    @property
    def name(self) -> str:
        return self.channel.name

    @property
    def rate(self) -> float:
        return self.channel.rate

    @property
    def samples(self) -> Floats:
        """What is fitted and filtered. `channel` keeps the samples as they were recorded."""
        mended = self.mended
        return mended[1] if mended and mended[0] is self.channel else self.channel.samples

    @property
    def size(self) -> int:
        return self.grid.size_at(self.rate)

    def times(self, rows: np.ndarray) -> list[Span]:
        return [(a, b) for a, b in (self.start + np.reshape(rows, (-1, 2)) / self.rate).tolist()]

    def sample_ranges(self, spans: Sequence[Span]) -> np.ndarray:
        exact = (np.reshape(spans, (-1, 2)) - self.start) * self.rate
        return np.clip(np.ceil(exact - 1e-6), 0, len(self.channel)).astype(np.int64)

    def without(self, rows: np.ndarray) -> "Trace":
        """The same channel with more of its samples treated as missing."""
        joined: list[list[int]] = []
        for first, last in sorted(np.concatenate([self.gaps, rows.reshape(-1, 2)]).tolist()):
            if joined and first <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], last)
            elif last > first:
                joined.append([first, last])
        gaps = np.array(joined, dtype=np.int64).reshape(-1, 2)
        return replace(self, gaps=gaps)._retrended()

    def with_samples(self, mended: Floats) -> "Trace":
        return replace(self, mended=(self.channel, mended))._retrended()

    def holding(self, samples: Floats) -> "Trace":
        """Another series with this one's times and gaps."""
        return replace(self, channel=self.channel.with_samples(samples))._retrended()

    def less(self, predicted: Floats) -> "Trace":
        """What is left without a prediction, which is used up."""
        return self.holding(np.subtract(self.samples, predicted, out=predicted))

    def _retrended(self) -> "Trace":
        offset, slope = _trend(self.samples, self.gaps, sloped=self.grid.oversampling > 1)
        return replace(self, offset=offset, slope=slope)

    def detrended(self) -> tuple[Floats, Floats]:
        """A buffer for the grid, and the part of it that holds the samples. Gaps are zero."""
        buffer = self.grid.buffer(self.rate)
        body = buffer[: len(self.channel)]
        rise = self.slope * np.arange(min(_BLOCK, len(body)))
        for part in chunks(0, len(body), _BLOCK):
            base = self.offset + self.slope * part.start
            np.subtract(self.samples[part], base, out=body[part])
            body[part] -= rise[: part.stop - part.start]
        for first, last in self.gaps:
            body[first:last] = 0
        return buffer, body

    def windowed(self, window: Window, delay: float = 0.0, gain: Gain | None = None) -> Complexes:
        """The spectrum for a fit: of the channel delayed, times `gain`, through the window."""
        buffer, body = self.detrended()
        prediction.fill(body, self._gaps_seen_through(window, delay))
        window.apply(body, self.rate, self.start + delay)
        self._multiply(body, gain, self.start + delay)
        return self.grid.transform(buffer, self.rate, self.start + delay)

    def extended(self, delay: float = 0.0, gain: Gain | None = None) -> Complexes:
        """The spectrum for filtering: untapered, with gaps bridged and both ends continued."""
        buffer, body = self.detrended()
        prediction.fill(body, self.gaps)
        room, context = (len(buffer) - len(body)) // 2, prediction.CONTEXT
        start, lead = self.start + delay, 0
        if room:
            taps = prediction.error_filter([body[:context], body[-context:]])
            before, after = self._detrended_margins(room)
            before = _continued(body[::-1], before[::-1], taps, room)[::-1]
            after, lead = _continued(body, after, taps, room), len(before)
            self._multiply(after, gain, start + len(body) / self.rate)
            self._multiply(before, gain, start - lead / self.rate)
            buffer[len(body) : len(body) + len(after)], buffer[-lead:] = after, before
        self._multiply(body, gain, start)
        return self.grid.transform(buffer, self.rate, start, lead=lead)

    def _detrended_margins(self, room: int) -> tuple[Floats, Floats]:
        """A gap at an end is filled with no regard to the margin, which would not join it."""
        before, after = self.margins[0][-room:], self.margins[1][:room]
        length = len(self.channel)
        if len(self.gaps) and self.gaps[0, 0] < prediction.ORDER:
            before = before[:0]
        if len(self.gaps) and self.gaps[-1, 1] > length - prediction.ORDER:
            after = after[:0]
        return (
            before - (self.offset + self.slope * np.arange(-len(before), 0)),
            after - (self.offset + self.slope * np.arange(length, length + len(after))),
        )

    def _gaps_seen_through(self, window: Window, delay: float) -> np.ndarray:
        """Gaps that no hole of the window hides."""
        holes = self.sample_ranges([(a - delay, b - delay) for a, b in window.holes])
        if not len(holes):
            return self.gaps
        nearest = holes[np.maximum(np.searchsorted(holes[:, 0], self.gaps[:, 0], "right") - 1, 0)]
        return self.gaps[(nearest[:, 0] > self.gaps[:, 0]) | (nearest[:, 1] < self.gaps[:, 1])]

    def _multiply(self, samples: Floats, gain: Gain | None, start: float) -> None:
        if gain is not None:
            for part in chunks(0, len(samples), _BLOCK):
                samples[part] *= gain(start + np.arange(part.start, part.stop) / self.rate)


def _continued(body: Floats, margin: Floats, taps: Floats, room: int) -> Floats:
    """At most `room` samples to follow `body`: the margin and then a prediction, fading out."""
    count = min(room - len(margin), 2 * prediction.CONTEXT)
    past = np.concatenate([body[-prediction.CONTEXT :], margin[-prediction.CONTEXT :]])
    samples = np.concatenate([margin, prediction.continuation(past, taps, count)])
    if len(margin):
        samples *= ramp((1 - np.arange(1, len(samples) + 1) / room) / _FADED)
    return samples


def _trend(samples: Floats, gaps: np.ndarray, *, sloped: bool) -> tuple[float, float]:
    """A line through the means of the blocks that no gap touches."""
    width = max(1, len(samples) // _TREND_POINTS)
    edges = np.append(np.arange(0, len(samples), width), len(samples))
    counts, centres = np.diff(edges), (edges[:-1] + edges[1:] - 1) / 2
    with np.errstate(invalid="ignore", over="ignore"):
        means = np.add.reduceat(samples, edges[:-1]) / counts
    whole = np.ones(len(means), dtype=bool)
    for first, last in gaps // [width, 1]:
        whole[first : (last - 1) // width + 1] = False
    if whole.sum() < max(2, len(whole) // 8):  # too few, by judgement: use the samples
        centres = np.flatnonzero(present(len(samples), gaps))
        if not len(centres):
            return 0.0, 0.0
        means, counts = samples[centres], np.ones(len(centres))
    else:
        centres, means, counts = centres[whole], means[whole], counts[whole]
    middle, mean = np.average(centres, weights=counts), np.average(means, weights=counts)
    spread = (counts * (centres - middle) ** 2).sum()
    slope = (
        (counts * (centres - middle) * (means - mean)).sum() / spread if sloped and spread else 0
    )
    return float(mean - slope * middle), float(slope)
