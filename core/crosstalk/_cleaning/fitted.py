"""The one answer to "was the model fitted on these data?".

Times alone cannot tell: recordings without a clock all start at zero, and one recording can be
cut, or read with two starts. So a model keeps short excerpts of its target, and looks for them.
A copy that was scaled, detrended or filtered is still the same data, so the test is coherence.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._base.errors import CrosstalkError, DataServerError
from .._base.intervals import clipped, covered, merged
from .._base.threads import chunks
from .._base.types import Complexes, Floats, Integers, Span
from .._data.channel import Channel, ChannelInfo
from .._data.channelset import ChannelSet
from .._dsp.window import kaiser
from .modelfile import EXCERPT, MOST_EXCERPTS, PROBES, ModelContents

# Derived: in four excerpts of unrelated data, a bin's phases agree this well one time in seven.
# That half the bins do is then a chance of under 1e-3, and far less in more excerpts.
_FEWEST_EXCERPTS, _AGREEMENT = 4, 0.5
_BITS = 64  # in a signature: one machine word

# By judgement:
_KAISER_BETA = 12.0  # sidelobes lie 90 dB down, so that steep spectra keep their quiet bins
_RESHAPED_DB = 20.0  # of spread in the ratio of two spectra, beyond which one may be filtered
_SHIFTS_TRIED = 3
_BLOCK = 1 << 20  # samples that are searched at once
_ROUNDING = 1e-4  # of the samples' scatter: what saving them as text or as float32 may change
_LEAST_EQUAL = 0.9  # of the probes, so that a short edit leaves it the same recording
_LEAST_MEASURED = 0.05  # of the span: a sliver of it says nothing about the rest


def fitted_time(contents: ModelContents, channels: ChannelSet, span: Span) -> Span | None:
    """The time, on these channels' axis, that the model was fitted on. None for other data.

    In doubt, data count as fitted: a figure is then called in sample, and cannot flatter unseen.
    """
    start, end = contents.target.start, contents.target.end
    if on_time := _is_copy(contents, channels, 0.0):
        return start, end
    for shift in _likely_shifts(contents, channels, span):
        if _is_copy(contents, channels, shift) is not False:
            return start + shift, end + shift
    return (start, end) if on_time is None else None


def left_out(
    span: Span, fitted: Span | None, gates: Sequence[Span], *, held_out: bool
) -> list[Span] | None:
    """What a held-out or an in-sample figure must leave out of a span; None if too little stays."""
    first, last = fitted or (span[1], span[1])
    other = [(first, last)] if held_out else [(-np.inf, first), (last, np.inf)]
    spans = merged(clipped([*gates, *other], *span))
    return spans if covered(spans) <= (1 - _LEAST_MEASURED) * (span[1] - span[0]) else None


def excerpts_of(target: Channel) -> Floats:
    """[excerpt, sample], spread evenly over the channel."""
    return target.samples[_excerpt_starts(len(target))[:, None] + np.arange(EXCERPT)]


def probes_of(witness: Channel) -> Floats:
    return witness.samples[_probe_indices(len(witness))]


def holds_probes(witness: Channel, fitted: ChannelInfo, probes: Floats) -> bool:
    """Whether a witness has the very samples, at the very times, that a drift was fitted on."""
    indices = _probe_indices(fitted.length) + round((fitted.start - witness.start) * fitted.rate)
    inside = (indices >= 0) & (indices < len(witness))
    difference = np.abs(witness.samples[indices[inside]] - probes[inside])
    difference = difference[np.isfinite(difference)]
    if not len(difference):
        return False
    return bool(np.mean(difference <= _ROUNDING * np.nanstd(probes)) > _LEAST_EQUAL)


def _is_copy(contents: ModelContents, channels: ChannelSet, shift: float) -> bool | None:
    """Whether the target, `shift` seconds later, is the fitted one. None if it cannot tell."""
    fitted, kept = contents.target, contents.excerpts
    if not len(kept):
        return None
    try:
        target = channels.load(fitted.name, (fitted.start + shift, fitted.end + shift))
    except DataServerError:
        raise
    except CrosstalkError:  # it is nearly all gaps there
        return None
    offset = round((fitted.start + shift - target.start) * fitted.rate)
    starts = _excerpt_starts(fitted.length) + offset
    inside = (starts >= 0) & (starts + EXCERPT <= len(target))
    if inside.sum() < _FEWEST_EXCERPTS:
        return None
    pairs = np.stack([kept[inside], sliding_window_view(target.samples, EXCERPT)[starts[inside]]])
    pairs = pairs[:, np.isfinite(pairs).all(axis=(0, 2))]
    pairs = pairs[:, np.ptp(pairs, axis=2).all(axis=0)]
    if pairs.shape[1] < _FEWEST_EXCERPTS:
        return None
    ours, theirs = _spectra(pairs)
    # Phases alone, so that one loud excerpt cannot decide.
    agreement = np.abs(np.exp(1j * (np.angle(theirs) - np.angle(ours))).mean(axis=0)) ** 2
    if np.median(agreement) > _AGREEMENT:
        return True
    ratio = 20 * (np.log10(np.abs(theirs) + 1e-300) - np.log10(np.abs(ours) + 1e-300)).mean(axis=0)
    # A narrow filter leaves too few bins to agree in, and shows in the spectrum's shape instead.
    return None if np.ptp(np.quantile(ratio, [0.02, 0.98])) > _RESHAPED_DB else False


def _spectra(excerpts: Floats) -> Complexes:
    """Of the second differences, which have no offset and no trend."""
    return fft.rfft(np.diff(excerpts, 2) * kaiser(EXCERPT - 2, _KAISER_BETA))[..., 1:-1]


def _likely_shifts(contents: ModelContents, channels: ChannelSet, span: Span) -> list[float]:
    """Where within a span the excerpts turn up, as seconds after their fitted times."""
    fitted, kept = contents.target, contents.excerpts
    if not len(kept):
        return []
    given, keys = channels.info(fitted.name), np.array([_signatures(row)[0] for row in kept])
    found: dict[int, list[float]] = {}
    for part in chunks(*given.indices(span), _BLOCK):
        times = given.start + np.array([part.start, part.stop + _BITS + 1]) / given.rate
        block = channels.load(given.name, (times[0], times[1]))
        signatures = _signatures(block.samples)
        hits = np.flatnonzero(np.isin(signatures, keys))
        for number, key in enumerate(keys):
            places = hits[signatures[hits] == key][:2]
            found.setdefault(number, []).extend(block.start + places / given.rate)
    origins = fitted.start + _excerpt_starts(fitted.length) / fitted.rate
    # A signature that turns up twice comes from a line or a flat stretch, and identifies nothing.
    once = {number: times[0] for number, times in found.items() if len(times) == 1}
    shifts = {number: float(time - origins[number]) for number, time in once.items()}
    by_sample = {round(shift * given.rate): shift for shift in shifts.values()}
    votes = Counter(round(shift * given.rate) for shift in shifts.values())
    return [by_sample[samples] for samples, _ in votes.most_common(_SHIFTS_TRIED)]


def _signatures(samples: Floats) -> np.ndarray:
    """From each sample on, the signs of 64 second differences, which no gain or trend changes."""
    with np.errstate(invalid="ignore"):  # gaps may be infinite
        words = (np.diff(samples, 2) > 0).astype(np.uint64)
    width = 1
    while width < _BITS:
        words = (words[:-width] << np.uint64(width)) | words[width:]
        width *= 2
    return words


def _excerpt_starts(length: int) -> Integers:
    count = min(MOST_EXCERPTS, length // EXCERPT)
    return np.linspace(0, length - EXCERPT, count).astype(np.int64)


def _probe_indices(length: int) -> Integers:
    return np.linspace(0, length - 1, PROBES).astype(np.int64)
