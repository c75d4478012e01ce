"""The subtraction that goes with a method."""

from collections.abc import Callable, Sequence

from .._base.types import Floats, Span
from .._coherence.spectra import Spectra, Traces
from .._estimators.adaptive import StandIns
from .._subtraction.blend import Faults, blended
from .._subtraction.filtering import Sources, subtracted
from .._subtraction.filters import CouplingFilter


class Subtraction:
    """Only the adaptive method looks for bad witnesses, and has others stand in for them.

    Times are seconds from the start of the span. `spectra` is called only if a stand-in is needed.
    """

    def __init__(
        self,
        traces: Traces,
        filters: Sequence[CouplingFilter],
        gates: Sequence[Span],
        spectra: Callable[[], Spectra],
        *,
        method: str,
        gating: bool,
        faults: Faults = Faults.STRETCHES,
    ) -> None:
        self._traces, self._gates = traces, gates
        self._faults = faults if gating and method == "adaptive" else Faults.GAPS
        self._stand_ins = StandIns(spectra)
        stand_in = self._stand_ins if method == "adaptive" else None
        done = blended(traces, filters, gates, self._faults, stand_in)
        self.samples, self.repairs, self._plain = done.samples, done.repairs, done.plain
        self._stand_ins.close()

    def again(self, filters: Sequence[CouplingFilter]) -> Floats:
        """The target cleaned in the same way by a refit's filters."""
        if self._plain:
            return subtracted(Sources(self._traces), [it for it in filters if not it.loud])
        return blended(self._traces, filters, self._gates, self._faults, self._stand_ins).samples
