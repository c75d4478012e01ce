"""Undo the wraps, clipping and jumps of a target and its witnesses, for the fit and the filters.

A channel alone cannot tell a defect from a drive: a saw-tooth looks like a wrapped phase, and a
commanded step like a fault. So each mending stands only if the other channels do not refute it.
The target's is for the fit alone, since its output is always its own samples less the cross-talk.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.intervals import runs
from .._base.threads import in_parallel
from .._base.types import Flags, Floats
from .._data.fills import fill_values
from .._data.gaps import is_stepped, present
from .._dsp.clipping import LONGEST_RUN, clipping_limits, declipped
from .._dsp.jumps import Jump, find_jumps, lasting, levelled
from .._dsp.trace import Trace
from .._dsp.wraps import turns, wrap_period
from .refuting import drives, own_jumps, refutes


@dataclass
class Defects:
    """What is wrong with one channel. Times are seconds from the start of the span."""

    fills: list[float] = field(default_factory=list)
    period: float | None = None  # at which it wraps
    jumps: list[float] = field(default_factory=list)  # the times of those that are its own
    stepped: bool = False
    clipped: float = 0.0  # the share of its samples
    extent: float = np.inf  # its range, if nothing was mended: no jump can be larger


def mended(recorded: Sequence[Trace]) -> tuple[list[Trace], dict[str, Defects]]:
    """The target, which comes first, and the witnesses; and the defects of each by name."""
    target, defects = _mended(recorded[0])
    if defects.period:
        # A saw-tooth that a witness shares is cross-talk, however much it looks like wraps.
        with np.errstate(invalid="ignore"):  # gaps may be infinite
            added = target.samples - recorded[0].samples
        wraps = np.flatnonzero(np.abs(np.diff(added)) > defects.period / 2)
        if any(drives(witness, (wraps + 1) / target.rate) for witness in recorded[1:]):
            target, defects.period = recorded[0], None
    pairs = [(target, defects), *in_parallel(lambda it: _mended(it, target), recorded[1:])]
    traces = [trace for trace, _ in pairs]
    jumps = in_parallel(lambda pair: _jumps(pair[0], pair[1].extent), pairs)
    for index, own in enumerate(own_jumps(traces, jumps) if any(jumps) else []):
        trace, defects = pairs[index]
        if own := _lasting(trace, own):
            traces[index] = trace.with_samples(levelled(trace.samples, own))
            defects.jumps = [trace.start + jump.index / trace.rate for jump in own]
    return traces, {trace.name: defects for trace, defects in pairs}


def _mended(trace: Trace, target: Trace | None = None) -> tuple[Trace, Defects]:
    """The trace unwrapped or declipped. A witness stays as it is if its `target` refutes that."""
    samples, defects = _usable(trace), Defects()
    if len(trace.gaps):
        defects.fills = fill_values(trace.samples)
    if len(samples) < 2:
        return trace, defects
    defects.stepped = is_stepped(samples)
    extremes = samples.min(), samples.max()
    if period := wrap_period(samples, *extremes):
        other = _with_usable(trace, samples + turns(samples, period))
    else:
        if len(trace.gaps):  # a long time at a limit passes for a dropout, so those are searched
            samples = trace.samples[
                np.isfinite(trace.samples) & ~np.isin(trace.samples, defects.fills)
            ]
            extremes = samples.min(), samples.max()
        if not (limits := clipping_limits(samples, *extremes)):
            return trace, replace(defects, extent=extremes[1] - extremes[0])
        clipped = np.isin(trace.samples, limits)
        defects.clipped = float(clipped.mean())
        if target is not None:  # a witness's limit says more than a gap would
            trace = replace(trace, gaps=runs(~present(len(clipped), trace.gaps) & ~clipped))
        other = _declipped(trace, clipped)
    if target is not None and refutes(target, trace, other):
        return trace, defects
    return other, replace(defects, period=period)


def _declipped(trace: Trace, clipped: Flags) -> Trace:
    rows = runs(clipped)
    trace = trace.without(rows[rows[:, 1] - rows[:, 0] > LONGEST_RUN])
    return _with_usable(
        trace, declipped(_usable(trace), clipped[present(len(clipped), trace.gaps)])
    )


def _usable(trace: Trace) -> Floats:
    """The samples outside the gaps, joined."""
    samples = trace.samples
    return samples[present(len(samples), trace.gaps)] if len(trace.gaps) else samples


def _with_usable(trace: Trace, usable: Floats) -> Trace:
    samples = trace.samples.copy()
    samples[present(len(samples), trace.gaps)] = usable
    return trace.with_samples(samples)


def _jumps(trace: Trace, extent: float) -> list[Jump]:
    """They are sought in the usable samples, and numbered as in the whole channel."""
    lost = trace.gaps[:, 1] - trace.gaps[:, 0]
    cuts, jumps = trace.gaps[:, 1] - np.cumsum(lost), []
    for jump in find_jumps(_usable(trace), extent, cuts, lost):
        broken = (np.abs(cuts - jump.index) < len(jump.edge) / 2).any()
        index = jump.index + int(lost[cuts <= jump.index].sum())
        jumps.append(replace(jump, index=index, edge=jump.edge[:0] if broken else jump.edge))
    return jumps


def _lasting(trace: Trace, jumps: list[Jump]) -> list[Jump]:
    """Levelling one side of a pulse, whose other side coupled, would make a jump."""
    usable = present(len(trace.samples), trace.gaps)
    joined = {replace(it, index=int(usable[: it.index].sum())): it for it in jumps}
    return [joined[it] for it in lasting(_usable(trace), list(joined))]
