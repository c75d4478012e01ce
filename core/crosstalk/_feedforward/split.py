"""Part a span into the time that makes a design and the time that tests it, and run that test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, merged, shifted
from .._base.threads import in_parallel
from .._base.types import Floats, Span
from .._coherence.spectra import DEFAULT_TAPER, PADDING, Spectra
from .._data.channel import Channel
from .._data.selection import Selection, why_skipped
from .._dsp.band import band_of
from .._dsp.comparison import Comparison, compare
from .._dsp.grid import Grid
from .._dsp.holes import gap_holes
from .._dsp.trace import Trace
from .._dsp.window import Window
from .driving import drive
from .loop import Loop

TESTED = 0.25  # of the usable time, by judgement: as much as one fold of a cleaning
_FEWEST_SAMPLES = 512  # of the target, by judgement: a test on fewer resolves hardly any range


@dataclass(frozen=True, eq=False)
class TimeSplit:
    """Times are on the channels' own axis."""

    selection: Selection
    gates: list[Span]  # the user's
    holes: list[Span]  # those and the gaps, which no figure counts
    time: float  # at which the test begins

    @classmethod
    def of(cls, selection: Selection, gates: Sequence[Span]) -> "TimeSplit":
        target = selection.target
        gates = merged(clipped(gates, target.start, target.end))
        window = Window(target.duration, DEFAULT_TAPER)
        traces = _traces(selection, [target, *selection.witnesses])
        holes = merged(
            [*gap_holes(traces[0], traces[1:], window)[0], *shifted(gates, -target.start)]
        )
        usable = Window(target.duration, 0.0).with_holes(holes, 0.0)
        if (count := round(usable.open_share * len(target))) < _FEWEST_SAMPLES:
            raise CrosstalkError(
                f"{count} samples are too few to design a filter and test it: choose a longer span"
            )
        first = round(float(usable.times_at(1 - TESTED)) * target.rate)
        return cls(
            selection, gates, shifted(holes, target.start), target.start + first / target.rate
        )

    @property
    def design_span(self) -> Span:
        return self.selection.target.start, self.time

    @property
    def test_span(self) -> Span:
        return self.time, self.selection.target.end

    @property
    def test_holes(self) -> list[Span]:
        return clipped(self.holes, *self.test_span)

    @property
    def band(self) -> Span:
        """The frequencies that the test resolves."""
        target = self.selection.target
        return band_of(target.end - self.time, target.rate)

    def spectra(self) -> Spectra:
        """Of the design's time. Not even the witnesses are read past its end."""
        whole, span = self.selection, self.design_span
        target, cut = whole.target.crop(span), [it.crop(span) for it in whole.witnesses]
        whys = {it.name: why_skipped(it, it.info, span) for it in [target, *cut]}
        reasons = {n: f"{why} before the last quarter" for n, why in whys.items() if why}
        usable = tuple(it for it in cut if it.name not in reasons)
        if target.name in reasons or not usable:
            name = next(iter(reasons))
            raise CrosstalkError(f"{name!r} is of no use, as {reasons[name]}: choose another span")
        margins = {name: (before, np.empty(0)) for name, (before, _) in whole.margins.items()}
        selection = Selection(target, usable, whole.skipped | reasons, whole.shortened_by, margins)
        return Spectra(selection, DEFAULT_TAPER, shifted(self.gates, -target.start))

    def run(self, filters: Mapping[str, Floats], loop: Loop) -> Channel:
        """The target with these sections in the loop, which see each witness with its faults."""
        target = self.selection.target
        used = [it for it in self.selection.witnesses if it.name in filters]
        gates = shifted(self.gates, -target.start)
        traces = [it.without(it.sample_ranges(gates)) for it in _traces(self.selection, used)]
        if not traces:
            return target
        after = drive(traces, filters, loop) + target.samples
        # A gap that no hole covers is bridged from both its sides, which no real loop can do.
        for trace in traces:
            for gap in shifted(trace.times(trace.gaps), target.start):
                after[slice(*target.info.indices(gap))] = np.nan
        return target.with_samples(after)

    def compared(self, after: Channel, span: Span) -> Comparison:
        before, holes = self.selection.target.crop(span), clipped(self.holes, *span)
        return compare(before, after.crop(span), held_out=span[0] >= self.time, gates=holes)


def _traces(selection: Selection, channels: Sequence[Channel]) -> list[Trace]:
    target, rates = selection.target, [it.rate for it in selection.witnesses]
    grid = Grid.padded_by(PADDING * target.duration, target.rate, len(target), rates)
    return in_parallel(lambda it: Trace.of(it, grid, target.start), channels)
