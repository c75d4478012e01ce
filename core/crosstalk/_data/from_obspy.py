"""ObsPy's traces as channels, named and timed as their miniSEED file would be."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.intervals import runs
from .channel import Channel
from .joining import UNLIKE, chain, short_names
from .seed import seed_rate, seed_starts
from .stretches import Series


def trace_id(trace: Any) -> str:
    """The full name. Our miniSEED reader spells a code of under three letters, as in H_Z_."""
    code = trace.stats.channel
    if len(code) >= 3 or "mseed" not in trace.stats:
        return trace.id
    return trace.id.removesuffix(code) + "_".join(code[n : n + 1] for n in range(3))


def trace_names(traces: Mapping[str, Sequence[Any]], taken: Sequence[str]) -> dict[str, str]:
    """The name for each id: the component alone, unless two channels would then share one."""
    if "..." in traces:
        raise CrosstalkError(
            "a Trace has no name: set its stats.channel, or give a dict of name: trace"
        )
    offered = {key: key.rpartition(".")[2].strip("_") for key in traces if _sampled(traces[key])}
    names = short_names([*offered, *taken], offered)
    return {key: names.get(key, key) for key in traces}


def joined_traces(name: str, traces: Sequence[Any], notes: list[str]) -> list[Series]:
    """The traces as one series with gaps between them, or as none if they hold no samples."""
    if not (traces := _sampled(traces)):
        notes.append(f"left out {name!r}: traces of text or without samples")
        return []
    if len({trace.stats.calib for trace in traces}) > 1:
        raise CrosstalkError(
            f"the traces of {name!r} differ in stats.calib: scale them to one calibration first"
        )
    parts = [_channel(name, trace) for trace in traces]
    series, remarks = chain(parts, strict=True)
    if UNLIKE in remarks:
        rates = " and ".join(f"{rate:.10g}" for rate in sorted({part.rate for part in parts})[:3])
        raise CrosstalkError(
            f"the traces of {name!r} have different rates ({rates} Hz): "
            "resample them to one rate, or select those of one"
        )
    if series is None and (pieces := [piece for part in parts for piece in _unmasked(part)]):
        series, remarks = chain(pieces, strict=True)  # One trace may fill another's gap.
    if series is None:
        raise CrosstalkError(
            f"traces of {name!r} overlap in time with different samples: "
            "trim them, or choose between them with Stream.merge(method=1)"
        )
    notes += [f"{name!r}: {remark}" for remark in remarks]
    return [series]


def _sampled(traces: Sequence[Any]) -> list[Any]:
    return [
        trace
        for trace in traces
        if len(trace.data) and trace.stats.sampling_rate > 0 and trace.data.dtype.kind not in "SU"
    ]


def _channel(name: str, trace: Any) -> Channel:
    start = float(seed_starts(trace.stats.starttime.ns))
    return Channel(name, trace.data, seed_rate(trace.stats.sampling_rate), start)


def _unmasked(part: Channel) -> list[Channel]:
    return [
        Channel(part.name, part.samples[first:last], part.rate, part.start + first / part.rate)
        for first, last in runs(~np.isnan(part.samples))
    ]
