"""Everything about a selection that does not depend on F, the threshold or the method."""

import threading
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, merged, shifted
from .._base.progress import stage
from .._base.threads import in_parallel, single_threaded_blas
from .._base.types import Complexes, Span
from .._data.channelset import as_channel_set, checked_span, on_time_axis
from .._data.selection import Selection, select
from .._dsp.grid import Grid
from .._dsp.holes import gap_holes, gated
from .._dsp.trace import Trace
from .._dsp.window import Window
from .significance import is_number

Value = TypeVar("Value")

DEFAULT_TAPER = 0.1
PADDING = 0.05  # of the fitted span: room for the couplings' impulse responses
_LEAST_EFFICIENCY = 0.02


class Memo:
    """Values that are computed once, whichever thread asks first."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def once(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._values:
                self._values[key] = compute()
            return self._values[key]


class Traces(Memo):
    """A target and its witnesses on one grid, with whatever has been derived from them."""

    def __init__(self, selection: Selection, padding: float) -> None:
        super().__init__()
        target = selection.target
        rates = (witness.rate for witness in selection.witnesses)
        self.grid = Grid.padded_by(padding, target.rate, len(target), rates)
        self.padding = padding
        self.origin = target.start
        self.target, *self.witnesses = in_parallel(
            lambda channel: Trace.of(channel, self.grid, self.origin),
            [target, *selection.witnesses],
        )
        self.by_name = {witness.name: witness for witness in self.witnesses}

    def extended(self, name: str) -> Complexes:
        return self.once(("extended", name), self.by_name[name].extended)

    def extended_target(self) -> Complexes:
        return self.once("extended target", self.target.extended)


class Spectra(Memo):
    """The windowed spectra of a selection. Keep one to try other settings without new FFTs."""

    def __init__(
        self,
        selection: Selection,
        taper: float = DEFAULT_TAPER,
        gates: Sequence[Span] = (),
        traces: Traces | None = None,
    ) -> None:
        super().__init__()
        self.selection, self.taper = selection, taper
        duration = selection.target.duration
        self.traces = traces or Traces(selection, PADDING * duration if taper else 0.0)
        self.grid, self.target = self.traces.grid, self.traces.target
        self.gates = merged(clipped(gates, 0, duration))  # seconds from the start of the span
        self.open_window = Window(duration, taper)
        holes, refused = gap_holes(self.target, self.traces.witnesses, self.open_window)
        self.witnesses = [w for w in self.traces.witnesses if w.name not in refused]
        self.names = [witness.name for witness in self.witnesses]
        self.skipped = selection.skipped | dict.fromkeys(
            sorted(refused), "its gaps leave less than a tenth of the span to fit on"
        )
        self.window = gated(self.open_window, [*holes, *self.gates], self.target)
        if self.window.efficiency < _LEAST_EFFICIENCY or not self.witnesses:
            raise CrosstalkError(
                "gaps and gates leave too little data to fit on: "
                "choose another span, fewer gates, or witnesses without gaps"
            )
        self.x, *self.ys = in_parallel(
            lambda trace: trace.windowed(self.window),
            [self.target, *self.witnesses],
            "Transforming channels",
        )

    @property
    def nbytes(self) -> int:
        """The most that this comes to hold: samples, and three kinds of spectra."""
        samples = sum(t.channel.samples.nbytes for t in [self.target, *self.witnesses])
        return samples + 3 * sum(spectrum.nbytes for spectrum in [self.x, *self.ys])


def prepare(
    channels: Any,
    target: str,
    witnesses: str | Iterable[str] | None = None,
    *,
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
) -> Spectra:
    if not (is_number(taper) and 0 <= taper <= 1):
        raise CrosstalkError(f"the taper is a fraction of the span: give 0 to 1, not {taper!r}")
    channel_set = as_channel_set(channels)
    first = channel_set.info(target).start
    stretches = [on_time_axis(checked_span(gate, "gate"), first) for gate in gates or ()]
    with single_threaded_blas():
        with stage(0, 0.3):
            selection = select(channel_set, target, witnesses, span)
        with stage(0.3, 1):
            return Spectra(selection, float(taper), shifted(stretches, -selection.target.start))
