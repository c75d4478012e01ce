"""What a cleaning did, in one shape whether it ran in one piece or in segments."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from .._base.errors import CrosstalkError
from .._base.intervals import clipped, covered, merged
from .._base.types import Span
from .._cleaning.model import Application, Model
from .._cleaning.result import Result
from .._coherence.cautions import gap_caution, skip_caution, span_caution
from .._data.channel import ChannelInfo
from .._dsp.comparison import Comparison, compare
from .plan import Plan

LEFT_OUT = "each stretch of time, cleaned by a refit that left it out"
UNSEEN_BY_MODEL = "the time outside the span that the model was fitted on"

_LEAST_COMPARED = 0.05  # of the span: a sliver of it says nothing about the rest


@dataclass(frozen=True)
class Remarks:
    """Plain data, so that it can be stored as JSON. Times are on the channels' own axis."""

    skipped: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    gates: list[Span] = field(default_factory=list)
    gaps: dict[str, list[Span]] = field(default_factory=dict)
    repairs: dict[str, list[Span]] = field(default_factory=dict)
    uncleaned: str | None = None  # why a segment's target was passed on as it was

    @classmethod
    def of_result(cls, result: Result) -> "Remarks":
        """Skipped witnesses, gaps and a shortened span are put in words later, for the whole."""
        warnings = [c.text for c in result.warnings if c.kind not in ("skipped", "gaps", "span")]
        return cls(result.skipped, warnings, result.gates, result.gaps, result.repairs)

    @classmethod
    def of_application(cls, application: Application) -> "Remarks":
        return cls(application.skipped, [], [], application.gaps, application.repairs)


@dataclass(frozen=True)
class Segments:
    count: int
    seconds: float
    overlap_seconds: float
    resumed: int
    uncleaned: list[Span]


@dataclass(frozen=True, eq=False)
class Summary:
    """A comparison is None if it was not asked for, or if there is too little data for it."""

    series: ChannelInfo
    witnesses: list[str]
    remarks: Remarks
    in_sample: Comparison | None
    held_out: Comparison | None
    held_out_on: str  # the data that the held-out figure was measured on, in words
    segments: Segments | None = None


def unseen_and_seen(
    application: Application, model: Model, gates: Iterable[Span]
) -> tuple[Comparison | None, Comparison | None]:
    """Before and after, outside and inside the time that the model was fitted on."""
    original, cleaned = application.original, application.cleaned

    def without(spans: list[Span], *, held_out: bool) -> Comparison | None:
        left_out = merged(clipped(spans, original.start, original.end))
        if covered(left_out) > (1 - _LEAST_COMPARED) * original.duration:
            return None
        try:
            return compare(original, cleaned, held_out=held_out, gates=left_out)
        except CrosstalkError:  # gaps leave too few samples
            return None

    (first, last), gates = model.span, list(gates)
    outside = [(min(original.start, first), first), (last, max(original.end, last))]
    return (
        without([*gates, (first, last)], held_out=True),
        without([*gates, *outside], held_out=False),
    )


def joined(parts: Sequence[Remarks], plan: Plan) -> Remarks:
    """The remarks on a run, from those on its segments, with every warning in words."""
    extent, series = plan.extent, plan.extent.output
    tried = [part for part in parts if part.skipped or not part.uncleaned]

    def where(count: int) -> str:
        return "" if count >= len(tried) else f" in {count} of {len(parts)} segments"

    reasons = {name: why for part in reversed(parts) for name, why in part.skipped.items()}
    counts = Counter(name for part in parts for name in part.skipped)
    warnings = [skip_caution(name, why).text for name, why in extent.skipped.items()]
    warnings += [skip_caution(name, reasons[name], where(n)).text for name, n in counts.items()]
    for text, count in Counter(text for part in parts for text in part.warnings).items():
        warnings.append(f"{text} (Seen{where(count)}.)" if where(count) else text)
    warnings += [span_caution(name).text for name in extent.shortened_by]
    gaps = _merged_by_name((part.gaps for part in parts), series)
    for name, spans in gaps.items():
        share = covered(spans) / series.duration
        warnings.append(gap_caution(name, share, is_target=name == series.name).text)
    for why, count in Counter(part.uncleaned for part in parts if part.uncleaned).items():
        verb = "is" if count == 1 else "are"
        warnings.append(f"{count} of {len(parts)} segments {verb} left uncleaned: {why}.")
    return Remarks(
        extent.skipped | {name: reasons[name] for name, n in counts.items() if not where(n)},
        warnings,
        merged(clipped((gate for part in parts for gate in part.gates), series.start, series.end)),
        gaps,
        _merged_by_name((part.repairs for part in parts), series),
    )


def _merged_by_name(
    parts: Iterable[Mapping[str, list[Span]]], series: ChannelInfo
) -> dict[str, list[Span]]:
    found: dict[str, list[Span]] = {}
    for part in parts:
        for name, spans in part.items():
            found.setdefault(name, []).extend(clipped(spans, series.start, series.end))
    return {name: merged(spans) for name, spans in found.items() if spans}
