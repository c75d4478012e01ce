"""The most memory that a cleaning with its held-out figure needs. Reads no samples.

What a cleaning holds depends on what it finds, so this counts the arrays of a hard one: every
witness couples, every channel has gaps and glitches, and all the threads run. It never depends on
the machine, since it decides the segments. tests/benchmarks/memory.py checks it.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from scipy import fft

from .._base.threads import MOST_THREADS, most_threads_for
from .._base.types import Span
from .._coherence.bands import CHUNK, DEFAULT_BINS
from .._coherence.spectra import PADDING
from .._data.channel import ChannelInfo
from .._data.channelset import common_span
from .._estimators.adaptive import PILOT_BINS
from .._estimators.adaptive.factorisation import MOST_TERMS
from .._estimators.adaptive.products import MOST_TABULATED, bands_at_once
from .._estimators.adaptive.resolution import COARSEST, FINEST
from .._estimators.options import Options
from .model import Model


class _Arrays(NamedTuple):
    """How many arrays of each length are held at once."""

    target: float  # as long as the target: residuals, predictions, and maps of time and frequency
    maps: float  # the same, for each witness, however slow it is
    spectra: float  # of each witness, which end at the target's Nyquist frequency
    scratch: float  # as long as the channel that a thread works on


# `spectra` is derived: windowed, refitted, extended, and extended without its spikes. The adaptive
# fit adds two weighed ones, a whitened one, one more extended, and a windowed one for each of three
# sets of spikes. The rest is measured.
_PAPER = _Arrays(target=26, maps=0.1, spectra=4, scratch=4)
_ADAPTIVE = _Arrays(target=34, maps=1.25, spectra=11, scratch=4)
_KEPT = _Arrays(target=10, maps=0.5, spectra=3, scratch=0)  # by a result, when the work is done
_ZOOM = 20  # measured: the scratch of a channel whose rate fits no whole number into the grid
_FASTER = 5  # measured: more of it, to find spikes, in what a witness has over the target's length
_LONGEST_PERIOD = 256  # samples of the target, in which any other has a whole number; by judgement
_SAMPLES = 2.1  # derived: a witness with its margins, as recorded and as mended

# A delay or a drift adds a copy of its witness to the fit. By judgement, there is room for this
# many, of the fastest witnesses. The most possible, eight of each, would refuse ordinary work.
_COPIES, _COPIES_OF_ONE = 12, 2
_COPY = 4  # derived: its spectra are weighed, whitened, refitted and extended

# Bytes, all derived:
_FLOAT = 8
_PER_BAND = 320  # for each witness: the coherence, two fits' couplings and errors, and their table
_PER_BLOCK = 600  # for each regressor: 4 terms and 7 powers, in the fit, a refit and their copies
_PER_BIN = 48  # of a row that is being fitted or compared: the complex bin, and two copies
_PER_TERM = 160  # of such a row: four complex orders in the factor, which doubles as it grows
_PER_TABULATED = 224  # of such a row, for each other one: half of 7 moments, in four copies
_PER_WIDTH = 256  # for each bin of the widest band: the polynomials across it
_PER_PAIR = 160  # of witnesses in a band: ten complex matrices, as in a solution by eigenvectors

_FIXED = 8 * 2**20  # measured: threads' stacks, plans of FFTs and buffers of files


class Need(NamedTuple):
    """In bytes."""

    peak: int
    kept: int  # the part that the result goes on holding
    channels: tuple[int, ...]  # each one's samples as float64, the target's first


def memory_needed(
    infos: Sequence[ChannelInfo], span: Span | None = None, cleaner: Options | Model | None = None
) -> Need:
    """To clean the first channel with the others in one piece, by a fit or by a model."""
    first, last = common_span(infos[:1], span)
    # Those that share no time with the target are skipped, and cost nothing.
    sharing = [info for info in infos if info.start < last and info.end > first]
    start, end = common_span(sharing, span)
    return need_for([info.rate for info in sharing], end - start, cleaner or Options())


def need_for(rates: Sequence[float], seconds: float, cleaner: Options | Model) -> Need:
    """The same for channels of these rates. It never falls as the `seconds` grow."""
    sizes = tuple(_FLOAT * round(rate * seconds) for rate in rates)
    if isinstance(cleaner, Model):
        # It is padded for the span that was fitted, and its stand-ins are fits at the usual F.
        seconds += PADDING * (cleaner.span[1] - cleaner.span[0])
        options, fixed = Options(cleaner.settings["method"]), _FIXED + 2 * cleaner.nbytes
    else:
        seconds *= 1 + PADDING
        options, fixed = cleaner, _FIXED
    target, *witnesses = [rate * seconds for rate in rates]
    spectra = sorted((min(length, target) for length in witnesses), reverse=True)
    is_adaptive = options.method == "adaptive"
    copied = spectra[: _COPIES // _COPIES_OF_ONE] * _COPIES_OF_ONE if is_adaptive else []

    def in_arrays(count: _Arrays, copy: float) -> float:
        return _FLOAT * (
            (count.target + count.maps * len(witnesses)) * target
            + _SAMPLES * sum(witnesses)
            + count.spectra * sum(spectra)
            + copy * sum(copied)
        )

    bins = DEFAULT_BINS if options.bins == "auto" else int(options.bins)
    tables = _PER_BAND * len(witnesses) * target / (2 * bins)
    # A thread works either on a whole channel or on a batch of bands.
    count, threads = _ADAPTIVE if is_adaptive else _PAPER, most_threads_for(sum(sizes) // _FLOAT)
    scratch = [
        (count.scratch if _is_simple(rate / rates[0]) else _ZOOM) * rate * seconds
        + _FASTER * max(rate * seconds - target, 0)
        for rate in rates
    ]
    working = _FLOAT * sum(sorted(scratch)[-max(threads, 2) :])
    working = max(working, _in_grams(target, spectra, bins))
    if is_adaptive:
        rows = [target, *spectra, *copied]
        finest, widest = (FINEST, COARSEST) if options.bins == "auto" else (bins, bins)
        tables += _PER_BLOCK * sum(rows[1:]) / min(finest, PILOT_BINS)
        tables += _PER_WIDTH * min(widest, target / 2)
        working = max(working, *(_in_fits(rows, f, threads) for f in (PILOT_BINS, widest)))
    peak = in_arrays(count, _COPY) + tables + working + fixed
    return Need(round(peak), round(in_arrays(_KEPT, 1) + tables / 2), sizes)


@lru_cache(maxsize=256)
def _is_simple(ratio: float) -> bool:
    """Whether `Grid` finds a plain FFT for a witness at this multiple of the target's rate."""
    near = Fraction(ratio).limit_denominator(_LONGEST_PERIOD)
    is_fast = fft.next_fast_len(near.denominator) == near.denominator
    return ratio < 1 / _LONGEST_PERIOD or (is_fast and abs(near - ratio) < 1e-12)


def _in_grams(target: float, spectra: Sequence[float], bins: int) -> float:
    """What the threads hold of the paper's bands: their bins, and their witnesses' matrices."""
    rows = len(spectra) + 1
    at_once = MOST_THREADS * max(CHUNK // max(bins, rows), rows)
    in_all = (target + sum(spectra)) / (2 * bins)
    return min(at_once, in_all) * (_PER_BIN * bins + _PER_PAIR * rows)


def _in_fits(rows: Sequence[float], bins: int, threads: int) -> float:
    """What the threads hold of the adaptive fit's bands, which overlap by half."""
    count, in_all = len(rows), sum(rows) / bins
    at_once = min(threads * count * bands_at_once(count, bins // 2), in_all)
    terms = min(2 * count, bins / 2, MOST_TERMS)  # two for each regressor, by judgement
    if count > MOST_TABULATED:
        return at_once * (_PER_BIN * bins + _PER_TERM * terms)
    # These keep a table of every pair, and only the bins of two bands.
    pairs = at_once * (_PER_TABULATED * count + _PER_TERM * terms)
    return pairs + min(threads * count * 2, in_all) * _PER_BIN * bins
