"""Tell the spikes that are a witness's own from those that reached the target."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._base.types import Complexes, Span
from .._coherence.spectra import Traces
from .._dsp.outliers import find_outliers
from .._dsp.plane import LOUD, Plane
from .._dsp.trace import Trace
from .filters import CouplingFilter
from .mixture import log_gain

Cuts = Mapping[str, tuple[Span, ...]]  # stretches of each witness that are to be bridged

# By judgement, on the log of a ratio of powers:
_MOST = 2.0  # that one band counts for
_DOUBT = 0.1  # asked of a band where the spike is loud, so that a louder target cannot hide it


def spikes_of(traces: Traces, trace: Trace, gates: tuple[Span, ...]) -> tuple[Span, ...]:
    """What is ordinary is learnt outside the gates."""

    def find() -> tuple[Span, ...]:
        return tuple(trace.times(find_outliers(trace, trace.sample_ranges(gates))))

    return traces.once(("spikes", trace, gates), find)


def uncoupled(
    plane: Plane,
    spikes: Cuts,
    filters: Sequence[CouplingFilter],
    residual: Callable[[Cuts], Complexes],
) -> tuple[Cuts, Complexes]:
    """The spikes that the residual is no worse without, and the residual without them."""
    delays = {
        name: [f.regressor.delay for f in filters if f.regressor.witness == name] for name in spikes
    }
    bridged = residual(spikes)
    if not any(spans and delays[name] for name, spans in spikes.items()):
        return spikes, bridged
    whole = residual({})
    without, with_them, change = (plane.power(it) for it in (bridged, whole, whole - bridged))
    gain = np.clip(log_gain(without, with_them), -_MOST, _MOST)
    gain -= _DOUBT * (
        change > LOUD * plane.level(without, plane.during([(0, plane.grid.duration)]))
    )
    cuts = dict(spikes)
    for name, spans in spikes.items():
        if spans and delays[name]:
            gains = np.array(
                [plane.means(gain, np.add(spans, delay)) for delay in set(delays[name])]
            )
            coupled = gains.max(axis=0) + gains.min(axis=0) > 0
            cuts[name] = tuple(span for span, it in zip(spans, coupled, strict=True) if not it)
    return cuts, bridged if cuts == spikes else residual(cuts)
