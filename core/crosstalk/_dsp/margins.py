"""Keep as much of a witness's data outside the span as looks like the data inside."""

from dataclasses import replace

import numpy as np

from .._base.types import Floats
from .._data.gaps import find_gaps, present
from . import prediction
from .trace import Trace

# By judgement:
_SURPRISE = 3.5  # times the ninth decile of the prediction errors inside: 5.8 sigma of noise
_BEYOND = 0.5  # of the range inside, by which the level may leave that range
_GUARD = 32  # samples before the first surprise, in which it may have begun unseen


def with_margins(trace: Trace, margins: tuple[Floats, Floats] | None) -> Trace:
    """A span is often cut to avoid a lock loss or a glitch, so each margin ends before any."""
    if margins is None or not any(map(len, margins)):
        return trace
    before, after = _alike(trace, margins[0][::-1], -1), _alike(trace, margins[1], 1)
    return replace(trace, margins=(before[::-1], after))


def _alike(trace: Trace, margin: Floats, direction: int) -> Floats:
    """`margin` runs away from the span: forwards in time if `direction` is 1."""
    if not len(margin):
        return margin
    samples, recorded = trace.samples[::direction], trace.channel.samples[::direction]
    # As long as the margin at least, so that it shows how far the channel wanders in that time.
    near = slice(-max(prediction.CONTEXT, 4 * len(margin)), None)
    usable = present(len(samples), trace.gaps)[::direction][near]
    if not usable[-prediction.ORDER :].all():
        return margin[:0]
    if shift := samples[-1] - recorded[-1]:
        margin = margin + shift
    inside = samples[near][usable]
    context = inside[-prediction.CONTEXT :]
    joined = np.concatenate([context, margin])
    odd = ~present(len(joined), find_gaps(joined))
    joined[odd] = 0
    slack = _BEYOND * np.ptp(inside) + abs(trace.slope) * len(margin)
    odd |= (joined < inside.min() - slack) | (joined > inside.max() + slack)
    joined -= context.mean() + direction * trace.slope * (np.arange(len(joined)) - len(context) / 2)
    taps = prediction.error_filter([joined[: len(context)]])
    errors = np.abs(np.convolve(joined, taps)[: len(joined)])
    odd |= errors > _SURPRISE * np.quantile(errors[len(taps) - 1 : len(context)], 0.9)
    surprises = np.flatnonzero(odd[len(context) :])
    return margin[: max(surprises[0] - _GUARD, 0)] if len(surprises) else margin
