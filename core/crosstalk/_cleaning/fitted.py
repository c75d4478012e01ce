"""The one answer to "was the model fitted on these data?".

Times alone cannot tell: recordings without a clock all start at zero, and one recording can be
read with two starts. So a model keeps a few samples of each channel, and looks for them.
"""

from collections.abc import Sequence

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, covered, merged
from .._base.types import Floats, Integers, Span
from .._data.channel import Channel, ChannelInfo
from .._data.channelset import ChannelSet
from .modelfile import PROBES, ModelContents

# All by judgement.
_ROUNDING = 1e-4  # of the samples' scatter: what saving them as text or as float32 may change
_LEAST_EQUAL = 0.9  # of the probes, so that a short edit leaves it the same recording
_LEAST_MEASURED = 0.05  # of the span: a sliver of it says nothing about the rest


def probes_of(channel: Channel) -> Floats:
    return channel.samples[_probe_indices(len(channel))]


def holds_probes(
    channel: Channel, fitted: ChannelInfo, probes: Floats, shift: float = 0.0
) -> bool | None:
    """Whether a channel has the fitted samples, `shift` seconds later. None if it cannot tell."""
    offset = round((fitted.start + shift - channel.start) * fitted.rate)
    indices = _probe_indices(fitted.length) + offset
    inside = (indices >= 0) & (indices < len(channel))
    with np.errstate(invalid="ignore"):  # gaps may be infinite
        difference = np.abs(channel.samples[indices[inside]] - probes[inside])
    if not len(difference := difference[np.isfinite(difference)]):
        return None
    scatter = probes[np.isfinite(probes)].std()
    return bool(np.mean(difference <= _ROUNDING * scatter) > _LEAST_EQUAL)


def fitted_time(contents: ModelContents, channels: ChannelSet) -> Span | None:
    """The time, on these channels' axis, that the model was fitted on. None for other data.

    In doubt, data count as fitted: a figure is then called in sample, and cannot flatter unseen.
    """
    start, end = contents.target.start, contents.target.end
    if on_time := _is_fitted(contents, channels, 0.0):
        return start, end
    shift = channels.info(contents.target.name).start - contents.recording_start
    if shift and _is_fitted(contents, channels, shift):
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


def _is_fitted(contents: ModelContents, channels: ChannelSet, shift: float) -> bool | None:
    """By the target; or by all the witnesses, since a signal may have been added to the target."""

    def check(info: ChannelInfo) -> bool | None:
        if info.name not in contents.probes:
            return None
        try:
            channel = channels.load(info.name, (info.start + shift, info.end + shift))
        except CrosstalkError:  # it is nearly all gaps there
            return None
        return holds_probes(channel, info, contents.probes[info.name], shift)

    if target := check(contents.target):
        return True
    witnesses = None
    for answer in map(check, contents.witnesses):
        if answer is False:
            return False
        witnesses = witnesses or answer
    return witnesses or target


def _probe_indices(length: int) -> Integers:
    return np.linspace(0, length - 1, PROBES).astype(np.int64)
