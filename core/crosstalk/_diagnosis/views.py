"""Three views of a channel: as recorded, with its loud events capped, and with them left out.

Events that couple are the best evidence, and others hide a coupling. Nothing here decides which
is which: a coupling is sought in each view, and counts where it shows best.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from .._base.types import Complexes, Floats
from .._data.channel import Channel
from .._dsp.holes import gated
from .._dsp.trace import Trace
from .._dsp.window import Window, ramp
from .cells import FIRST_BIN, Reference, energy, in_cells
from .drift import without_drift
from .events import LoudEvent, find_events

# By judgement:
_STEEPNESS = 4  # an event at twice the threshold keeps 1/16 of its amplitude, and one at it all
_ROUNDS = 5  # of searching, as the loudest events hide the others
_SETTLED = 0.5  # a round that needs no lower gain is the last


@dataclass(frozen=True)
class DippedWindow(Window):
    """A window that is turned down over some stretches, each to its own gain."""

    dips: tuple[tuple[float, float, float, float], ...] = ()  # first, last, gain, ramp

    def apply(self, samples: Floats, rate: float, start: float = 0.0) -> None:
        super().apply(samples, rate, start)
        for first, last, gain, width in self.dips:
            edges = np.ceil((np.array([first - width, first, last, last + width]) - start) * rate)
            a, b, c, d = np.clip(edges, 0, len(samples)).astype(int)
            samples[a:b] *= gain + (1 - gain) * ramp(
                (first - start - np.arange(a, b) / rate) / width
            )
            samples[b:c] *= gain
            samples[c:d] *= gain + (1 - gain) * ramp(
                (start - last + np.arange(c, d) / rate) / width
            )


@dataclass(frozen=True, eq=False)
class ChannelView:
    trace: Trace
    window: Window
    spectrum: Complexes

    @classmethod
    def of(cls, trace: Trace, window: Window, spectrum: Complexes | None = None) -> "ChannelView":
        """`spectrum` is the trace through the window, if that is at hand."""
        spectrum = trace.windowed(window) if spectrum is None else spectrum
        return cls(trace, window, without_drift(trace, spectrum, window))

    @cached_property
    def events(self) -> list[LoudEvent]:
        return find_events(self.spectrum, self.trace.grid, self.window)

    def reference(self) -> Reference:
        return Reference.of(self.trace, self.spectrum, self.window, steady=not self.events)

    def capped(self) -> "ChannelView":
        """No event outweighs the background, so many that couple outweigh a few that do not."""
        return self._turned_down(lambda event: event.energy**-0.5)

    def quiet(self, *, bridging: bool = True) -> "ChannelView":
        """The gain falls from 1, so that nothing jumps when an event passes the threshold.

        With `bridging`, transients become gaps instead, which costs no ramps.
        """
        return self._turned_down(lambda event: event.excess**-_STEEPNESS, bridging=bridging)

    def without_leakage(self, recorded: "ChannelView") -> "ChannelView":
        """As recorded in the cells that the dips made louder, by smearing stronger frequencies."""
        if self.window == recorded.window:
            return self
        spectrum, plain = self.spectrum.copy(), in_cells(recorded.spectrum)
        louder = energy(in_cells(spectrum)) > energy(plain)
        in_cells(spectrum)[louder] = plain[louder]
        if energy(spectrum[:FIRST_BIN]) > energy(recorded.spectrum[:FIRST_BIN]):  # bands see these
            spectrum[:FIRST_BIN] = recorded.spectrum[:FIRST_BIN]
        return replace(self, spectrum=spectrum)

    def _turned_down(
        self, gain: Callable[[LoudEvent], float], *, bridging: bool = False
    ) -> "ChannelView":
        """This very view, if no event needs it."""
        view = self
        for _ in range(_ROUNDS):
            if not (events := [e for e in view.events if gain(e) < 1]):
                break
            trace, window = view.trace, view.window
            if bridged := [e.span for e in events if bridging and e.brief]:
                trace = trace.without(trace.sample_ranges(bridged))
            if dipped := [e for e in events if not (bridging and e.brief)]:
                width = gated(window, [e.span for e in dipped], trace).hole_ramp
                dips = (*_dips(window), *((*e.span, gain(e), width) for e in dipped))
                shape = {field.name: getattr(window, field.name) for field in fields(Window)}
                window = DippedWindow(**shape, dips=dips)
            view = ChannelView.of(retrended(trace, window), window)
            if min(map(gain, events)) > _SETTLED:
                break
        return view


def _dips(window: Window) -> tuple[tuple[float, float, float, float], ...]:
    return window.dips if isinstance(window, DippedWindow) else ()


def retrended(trace: Trace, window: Window) -> Trace:
    """With its trend taken from outside the window's dips, since what is in them may be vast."""
    if not (spans := [(a - width / 2, b + width / 2) for a, b, _, width in _dips(window)]):
        return trace
    samples = trace.channel.samples.copy()
    for first, last in [*trace.gaps, *trace.sample_ranges(spans)]:
        samples[first:last] = np.nan
    rest = Trace.of(Channel(trace.name, samples, trace.rate), trace.grid, 0.0, detrend=True)
    return replace(trace, offset=rest.offset, slope=rest.slope)
