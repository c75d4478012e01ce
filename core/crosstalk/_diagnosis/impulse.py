"""The impulse response from one witness, taken alone, to the target."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._base.types import Floats, Span
from .cells import CELL, energy, in_cells
from .evidence import Evidence

# Both by judgement, for a plot.
_OVERSAMPLING = 6  # points to a cycle of the highest frequency
_FAINT = 0.04  # of the peak, where the response has ended


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """`values` in target units per witness unit per second, against `lags` in seconds.

    At positive lags the witness comes first.
    """

    lags: Floats
    values: Floats


def impulse_response(
    evidence: Evidence, name: str, frequencies: Span | None = None
) -> ImpulseResponse | None:
    """Of the frequencies within the range where the witness couples beyond doubt."""
    cells = evidence.axis.within(frequencies)
    shares = evidence.shares(name, cells, sure=True)
    coupled = np.flatnonzero(shares)
    if len(coupled) < 2:
        return None
    shares = shares[coupled[0] : coupled[-1] + 1].astype(float)
    cells = slice(cells.start + coupled[0], cells.start + coupled[-1] + 1)
    x, y = in_cells(evidence.x)[cells], in_cells(evidence.ys[name])[cells]
    response = np.vecdot(y, x) / np.maximum(energy(y), 1e-300)
    # A cell of little coherence holds mostly noise, and a sharp edge would ring.
    trust = shares / np.maximum(shares + (1 - shares) * 4 / CELL, 1e-300)
    softened = ndimage.uniform_filter1d(trust, max(1, len(trust) // 16), mode="constant")
    response *= np.minimum(trust, softened) if cells.start else trust
    count = fft.next_fast_len(_OVERSAMPLING * int(cells.stop))
    lags = fft.fftshift(fft.fftfreq(count, evidence.axis.width))
    analytic = fft.fftshift(fft.ifft(response, count, norm="forward")) * 2 * evidence.axis.width
    analytic *= np.exp(2j * np.pi * evidence.axis.centres(cells)[0] * lags)
    shown = _extent(np.abs(analytic))
    return ImpulseResponse(lags[shown], analytic.real[shown])


def _extent(envelope: Floats) -> slice:
    """From before zero lag to past the end of the response, wherever that lies."""
    zero = len(envelope) // 2
    loud = np.flatnonzero(envelope > max(_FAINT * envelope.max(), 5 * np.median(envelope)))
    first, last = (min(loud[0], zero), max(loud[-1], zero)) if len(loud) else (0, len(envelope))
    margin = max((last - first) // 3, 10 * _OVERSAMPLING)
    return slice(max(first - margin, 0), last + margin)
