"""The most memory that a page needs, in bytes. Reads no samples.

A page holds its cleaning, whose held-out refits go on behind any tab, and the work of the tab that
is open. tests/benchmarks/memory.py checks these sums.
"""

import math
import os
from collections.abc import Sequence

from crosstalk import ChannelInfo, Model
from crosstalk.typing import Span
from crosstalk.unstable import Options, memory_needed

# In arrays as long as a channel. Derived:
_EVIDENCE = 7  # of each channel: a spectrum, its cells and an aligned copy, in up to three views
_SERIES = 3  # of each one that is drawn: as recorded, whitened and band-passed
_MOST_DRAWN = 6  # witnesses
_INJECTED = 6  # of the target: the signal, the sum, what is recovered, and their spectra
# Measured:
_SCATTERED = 1.5  # times what a result keeps: freed memory between its arrays stays resident
_ONE_CHANNEL = 24  # to whiten and filter a channel, or to estimate its spectrum
_SCAN = 36  # of the target: its three views, and the search for its transients
_SCANNED = 8  # of each channel that a thread of the scan works on
_MOST_THREADS = 8  # derived: the core starts no more

_FIXED = 16 * 2**20  # measured: figures, replies and the text of an export

# A feed-forward design keeps cross-spectra in narrow cells of frequency. Derived from the core's:
_MOST_DESIGNED = 16  # witnesses
_SHARPEST, _CELLS_IN_WIDTH = (50, 1000), 4  # the Q that the cells resolve, whatever its cap
_DESIGNED_BINS = 0.4  # for each sample of the target: half of the design's padded three quarters
# Measured, in bytes for each cell:
_PER_PAIR = 192  # of channels: twelve complex tables
_PER_CHANNEL = 2000  # the terms of the filters that are tried


def page_memory(infos: Sequence[ChannelInfo], span: Span | None, cleaner: Options | Model) -> int:
    """With every tab and export, if the first channel is cleaned with the others."""
    need = memory_needed(infos, span, cleaner)
    target, *witnesses = need.channels
    # An injection cleans again, and takes turns with the held-out test.
    injection = round(_SCATTERED * need.kept) + _INJECTED * target
    diagnosis = _EVIDENCE * sum(min(size, target) for size in need.channels) + _SCAN * target
    drawn = 2 * target + sum(sorted(witnesses)[-_MOST_DRAWN:])
    series = _SERIES * drawn + _ONE_CHANNEL * max(need.channels)
    return need.peak + max(injection, diagnosis, series) + _FIXED


def filter_memory(infos: Sequence[ChannelInfo], span: Span | None, max_q: float) -> int:
    """To design filters for all channels but the first, and to clean offline for their bound."""
    bins = _DESIGNED_BINS * memory_needed(infos, span).channels[0] / 8
    # A cell is one bin up to here, and from here on a fixed share of its frequency.
    single = _CELLS_IN_WIDTH * min(max(max_q, _SHARPEST[0]), _SHARPEST[1])
    cells = single * (1 + math.log(bins / single)) if bins > single else bins
    count = min(len(infos), _MOST_DESIGNED + 1)
    tables = round(cells * count * (_PER_PAIR * count + _PER_CHANNEL))
    return page_memory(infos, span, Options("adaptive", "auto")) + tables


def channel_memory(info: ChannelInfo, span: Span | None) -> int:
    """To draw one channel's series or its spectrum."""
    return _ONE_CHANNEL * memory_needed([info], span).channels[0] + _FIXED


def scan_memory(target: ChannelInfo, rates: Sequence[float], span: Span | None) -> int:
    """To scan channels of these rates. It holds only those that its threads work on."""
    size = memory_needed([target], span).channels[0]
    at_once = sum(sorted(rates)[-min(os.cpu_count() or 1, _MOST_THREADS) :]) / target.rate
    return round((_SCAN + _SCANNED * at_once) * size) + _FIXED
