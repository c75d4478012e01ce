"""Everything about a selection that does not depend on F, the threshold or the method."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, merged, shifted
from .._base.memo import Memo
from .._base.progress import stage
from .._base.threads import in_parallel, single_threaded_blas
from .._base.types import Complexes, Patterns, Span, is_number
from .._data.adapters import as_channel_set
from .._data.selection import Selection, resolved_gates, select, witness_names
from .._dsp.grid import Grid
from .._dsp.holes import gap_holes, gated
from .._dsp.margins import with_margins
from .._dsp.plane import Plane
from .._dsp.trace import Trace
from .._dsp.window import Window
from .mending import mended

DEFAULT_TAPER = 0.1  # fixed by released links
PADDING = 0.05  # of the fitted span, by judgement: room for the couplings' impulse responses
MARGIN = PADDING / 2  # derived: the witnesses' own data fill that room from both sides
_LEAST_EFFICIENCY = 0.02  # by judgement: a band of 128 bins then has under 3 independent ones


class Traces(Memo):
    """A target and its witnesses on one grid, with whatever has been derived from them."""

    def __init__(self, selection: Selection, padding: float) -> None:
        super().__init__()
        target = selection.target
        rates = (witness.rate for witness in selection.witnesses)
        self.grid = Grid.padded_by(padding, target.rate, len(target), rates)
        self.padding = padding
        self.origin = target.start
        recorded = in_parallel(
            lambda channel: Trace.of(channel, self.grid, self.origin),
            [target, *selection.witnesses],
        )
        (self.target, *witnesses), self.defects = mended(recorded)
        self.witnesses = [with_margins(w, selection.margins.get(w.name)) for w in witnesses]
        self.by_name = {witness.name: witness for witness in self.witnesses}

    @property
    def plane(self) -> Plane:
        return self.once("plane", lambda: Plane(self.grid))

    def without(self, trace: Trace, spans: tuple[Span, ...]) -> Trace:
        """The trace with these times as gaps, so that not even its trend knows of them."""
        if not spans:
            return trace
        return self.once((trace, spans), lambda: trace.without(trace.sample_ranges(spans)))

    def extended(self, name: str) -> Complexes:
        return self.once(("extended", name), self.by_name[name].extended)

    def extended_target(self) -> Complexes:
        return self.once("extended target", self.target.extended)


class Transforms(NamedTuple):
    """The spectra of a target and of some of its witnesses, all through one window."""

    window: Window
    x: Complexes
    ys: Mapping[str, Complexes]


class Spectra(Memo):
    """The windowed spectra of a selection. Keep one to try other settings without new FFTs.

    `traces` and `transforms` hand it work that is already done.
    """

    def __init__(
        self,
        selection: Selection,
        taper: float = DEFAULT_TAPER,
        gates: Sequence[Span] = (),
        traces: Traces | None = None,
        transforms: Transforms | None = None,
    ) -> None:
        super().__init__()
        self.selection, self.taper = selection, taper
        duration = selection.target.duration
        self.traces = traces or Traces(selection, PADDING * duration if taper else 0.0)
        self.grid, self.target = self.traces.grid, self.traces.target
        self.gates = merged(clipped(gates, 0, duration))  # seconds from the start of the span
        self.open_window = Window(duration, taper)
        self.skipped = dict(selection.skipped)
        self.window, self.x, ys = transforms or self._transform()
        self.names, self.ys = list(ys), list(ys.values())
        self.witnesses = [self.traces.by_name[name] for name in self.names]

    def _transform(self) -> Transforms:
        holes, refused = gap_holes(self.target, self.traces.witnesses, self.open_window)
        witnesses = [w for w in self.traces.witnesses if w.name not in refused]
        self.skipped |= dict.fromkeys(
            sorted(refused), "its gaps leave less than a tenth of the span to fit on"
        )
        window = gated(self.open_window, [*holes, *self.gates], self.target)
        if window.efficiency < _LEAST_EFFICIENCY or not witnesses:
            raise CrosstalkError(
                "gaps and gates leave too little data to fit on: "
                "choose another span, fewer gates, or witnesses without gaps"
            )
        x, *ys = in_parallel(
            lambda trace: self.traces.without(trace, tuple(self.gates)).windowed(window),
            [self.target, *witnesses],
            "Transforming channels",
        )
        return Transforms(window, x, {w.name: y for w, y in zip(witnesses, ys, strict=True)})

    @property
    def nbytes(self) -> int:
        """The most that this comes to hold: samples, three kinds of spectra, and weights."""
        traces = [self.target, *self.witnesses]
        samples = sum(t.samples.nbytes * (1 if t.mended is None else 2) for t in traces)
        samples += sum(side.nbytes for pair in self.selection.margins.values() for side in pair)
        # Measured: the weights, the plane and a map for each witness are as long as the target.
        weights = self.x.nbytes * (16 + len(self.ys)) // 4
        return samples + weights + 3 * sum(spectrum.nbytes for spectrum in [self.x, *self.ys])


def spectra_of(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    exclude: Patterns = (),
    taper: float = DEFAULT_TAPER,
    span: Span | None = None,
    gates: Iterable[Span] = (),
) -> Spectra:
    check_taper(taper)
    channel_set = as_channel_set(channels, target)
    target = channel_set.name_of(target)
    stretches = resolved_gates(channel_set.info(target), gates)
    names = witness_names(channel_set, target, witnesses, exclude)
    with single_threaded_blas():
        with stage(0, 0.3):
            selection = select(channel_set, target, names, span, MARGIN if taper else 0.0)
        with stage(0.3, 1):
            return Spectra(selection, float(taper), shifted(stretches, -selection.target.start))


def check_taper(taper: float) -> None:
    if not (is_number(taper) and 0 <= taper <= 1):
        raise CrosstalkError(f"the taper is a fraction of the span: give 0 to 1, not {taper!r}")
