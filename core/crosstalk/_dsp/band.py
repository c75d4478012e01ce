"""The range of frequencies that a figure is for, and means over log frequency in it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats, Span, is_number
from .._data.channel import ChannelInfo
from .._data.channelset import common_span

# Derived: the first clean bin, number 3, of the stretches of a `Comparison`. Eight of them overlap
# by a fifth, so each lasts 1 / 6.6 of the span.
_FEWEST_CYCLES = 3 * 6.6


def whole_band(info: ChannelInfo, span: Span | None = None) -> Span:
    """The frequencies, in Hz, that a figure is for when no range is given.

    They run from about 20 cycles in the span, which is the least that a reduction can be measured
    on, to the Nyquist frequency.

    Parameters
    ----------
    info : ChannelInfo
        The target's.
    span : (start, end), optional
        As in `clean`.

    Examples
    --------
    >>> crosstalk.whole_band(ChannelInfo("x", rate=256, start=0, length=256 * 198), span=(0, 99))
    (0.2, 128.0)
    """
    first, last = info.indices(span and common_span([info], span))
    return band_of((last - first) / info.rate, info.rate)


def band_of(duration: float, rate: float) -> Span:
    low = _FEWEST_CYCLES / max(duration, 1 / rate)
    return min(float(f"{low:.3g}"), rate / 4), rate / 2


def within_band(frequencies: Span | None, whole: Span) -> Span:
    """A range as it was asked for, with 0 Hz and anything too high replaced by the band's ends."""
    low, high = frequencies or whole
    return low or min(whole[0], high / 2), min(high, whole[1])


def log_widths(edges: Floats, frequencies: Span) -> Floats:
    """The weight of each interval in a mean over log frequency. If none is inside, all count."""
    widths = np.diff(np.log(np.clip(edges, *frequencies)))
    return widths if widths.any() else np.ones(len(widths))


def checked_range(frequencies: Any, nyquist: float) -> Span | None:
    if frequencies is None:
        return None
    pair = tuple(frequencies) if isinstance(frequencies, Iterable) else ()
    if not (len(pair) == 2 and all(map(is_number, pair)) and 0 <= pair[0] < pair[1]):
        raise CrosstalkError(
            f"a frequency range is a low and a higher frequency in Hz, not {frequencies!r}"
        )
    if pair[0] >= nyquist:
        raise CrosstalkError(
            f"the target's spectrum ends at {nyquist:.6g} Hz: choose a lower range"
        )
    return float(pair[0]), float(pair[1])
