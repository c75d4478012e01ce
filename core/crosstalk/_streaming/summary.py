"""What a cleaning did, in one shape whether it ran in one piece or in segments."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from .._base.display import html_summary
from .._base.intervals import clipped, covered, merged
from .._base.types import Span
from .._base.wording import listed
from .._cleaning.application import Application
from .._cleaning.facts import MOST_NAMED, figure_facts, span_text
from .._cleaning.result import Result
from .._coherence.cautions import CLOCK_WORDS, gap_caution, skip_caution, span_caution
from .._data.channel import ChannelInfo
from .._dsp.comparison import Comparison
from .plan import Plan

_PERCENTAGE = re.compile(r"\d[\d.]*(?= %)")

LEFT_OUT = "each stretch of time, cleaned by a refit that left it out"
UNSEEN_BY_MODEL = "the data that the model was not fitted on"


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
        warnings = [c.text for c in application.warnings if c.kind != "skipped"]
        return cls(application.skipped, warnings, [], application.gaps, application.repairs)


@dataclass(frozen=True)
class Segments:
    """How a long span was cut up.

    Attributes
    ----------
    count : int
    seconds, overlap_seconds : float
        The length of each segment, and how much of it a neighbour shares.
    resumed : int
        How many segments an interrupted run had already finished.
    uncleaned : list of (start, end)
        Segments that could not be fitted, and were written as they were.
    """

    count: int
    seconds: float
    overlap_seconds: float
    resumed: int
    uncleaned: list[Span]


@dataclass(frozen=True, eq=False)
class Summary:
    """What `clean_to_file` returns. Times are on the channels' own axis.

    Attributes
    ----------
    series : ChannelInfo
        The cleaned series.
    witnesses : list of str
        Those that took part.
    held_out, in_sample : Comparison or None
        None if it was not asked for, or if there are too few data for it.
    held_out_on : str or None
        The data that the held-out figure was measured on, in words.
    warnings : list of str
    skipped, gates, gaps, repairs
        As in `Result`.
    segments : Segments or None
        None if the span was cleaned in one piece.
    cleaning : Result, Application or None
        What was done to a span in one piece, if `keep` was asked for.
    """

    series: ChannelInfo
    witnesses: list[str]
    in_sample: Comparison | None
    held_out: Comparison | None
    held_out_on: str | None
    warnings: list[str]
    skipped: dict[str, str]
    gates: list[Span]
    gaps: dict[str, list[Span]]
    repairs: dict[str, list[Span]]
    segments: Segments | None = None
    cleaning: Result | Application | None = None

    def _repr_html_(self) -> str:
        facts = {"Span": span_text(self.series), "Witnesses": listed(self.witnesses, MOST_NAMED)}
        if self.segments:
            facts["Segments"] = f"{self.segments.count:,} of {self.segments.seconds:.4g} s"
        facts |= figure_facts(self.held_out, self.in_sample)
        return html_summary(f"{self.series.name}, cleaned to a file", facts, (), self.warnings)


def summary_of(
    series: ChannelInfo,
    candidates: Iterable[str],
    remarks: Remarks,
    *,
    in_sample: Comparison | None,
    held_out: Comparison | None,
    held_out_on: str,
    segments: Segments | None = None,
) -> Summary:
    witnesses = [name for name in candidates if name not in remarks.skipped]
    said = remarks.warnings, remarks.skipped, remarks.gates, remarks.gaps, remarks.repairs
    tested_on = held_out_on if held_out else None
    return Summary(series, witnesses, in_sample, held_out, tested_on, *said, segments)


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
    for text, count in _counted(text for part in parts for text in part.warnings).items():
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


def _counted(texts: Iterable[str]) -> dict[str, int]:
    """Warnings that differ only in a percentage count as one, which gives the range.

    So do those on one witness's clock, which each segment measures anew: the first serves all.
    """
    groups: dict[str, list[str]] = {}
    for text in texts:
        groups.setdefault(_PERCENTAGE.sub("", text.partition(CLOCK_WORDS)[0], 1), []).append(text)
    counts = {}
    for group in groups.values():
        shares = sorted({it[0] for it in map(_PERCENTAGE.search, group) if it}, key=float)
        wide = len(shares) > 1
        text = _PERCENTAGE.sub(f"{shares[0]} to {shares[-1]}", group[0], 1) if wide else group[0]
        counts[text] = len(group)
    return counts


def _merged_by_name(
    parts: Iterable[Mapping[str, list[Span]]], series: ChannelInfo
) -> dict[str, list[Span]]:
    found: dict[str, list[Span]] = {}
    for part in parts:
        for name, spans in part.items():
            found.setdefault(name, []).extend(clipped(spans, series.start, series.end))
    return {name: merged(spans) for name, spans in found.items() if spans}
