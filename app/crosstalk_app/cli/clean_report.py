"""The summary that `crosstalk clean` prints."""

from crosstalk import Course, Summary
from crosstalk.typing import Span
from crosstalk.unstable import listed, with_error

from ..state.settings import Settings
from ..text.summaries import course_of, frequency_ranges, reduction_of, seconds

_LISTED_WITNESSES, _LISTED_TIMES = 6, 4


def report_lines(
    summary: Summary, settings: Settings, band: Span | None, *, tested: bool
) -> list[str]:
    series = summary.series
    facts = {
        "Target": f"{series.name}, {seconds(series.duration)} from {series.start:.15g}",
        "Witnesses": listed(summary.witnesses, _LISTED_WITNESSES, ", ") or "none",
        "Method": f"{settings.method}, F = {settings.bins}",
    }
    if settings.fit_span:
        facts["Method"] += ", fitted on {:.15g} to {:.15g} s".format(*settings.fit_span)
    if (segments := summary.segments) and segments.count > 1:
        facts["Segments"] = (
            f"{segments.count} of {seconds(segments.seconds)}, "
            f"overlapping by {seconds(segments.overlap_seconds)}"
        )
    if summary.gates:
        facts["Gated"] = _stretches(summary.gates) + " left out of the fit, wholly or in part"
    if summary.repairs:
        repairs = [span for spans in summary.repairs.values() for span in spans]
        facts["Repaired"] = f"{_stretches(repairs)} with a fault in a witness alone"
    lines = [f"{label:<10} {text}" for label, text in facts.items()]
    lines += ["", *_figures(summary, band)]
    if settings.fit_span and summary.in_sample:
        lines.append("In sample: measured on the time that the model was fitted on.")
    lines += _verdict(summary, tested)
    if course := course_of(summary.held_out, band):
        lines += _over_time(course)
    return lines


def _over_time(course: Course) -> list[str]:
    times = [f"{start:.12g} to {end:.12g} s" for start, end in course.worse]
    return [
        f"Over time, from {course.low:.4g} to {course.high:.4g} Hz: typically "
        f"{course.typical_db:+z.1f} dB, and {course.mean_db.max():+z.1f} dB in the worst of "
        f"{len(course.spans)} stretches.",
        f"Times made worse: {listed(times, _LISTED_TIMES, ', ') or 'none'}.",
    ]


def _stretches(spans: list[Span]) -> str:
    total = sum(last - first for first, last in spans)
    return f"{len(spans)} {'stretch' if len(spans) == 1 else 'stretches'} ({seconds(total)})"


def _figures(summary: Summary, band: Span | None) -> list[str]:
    comparisons = {"Held out": summary.held_out, "In sample": summary.in_sample}
    found = {label: r for label, c in comparisons.items() if (r := reduction_of(c, band))}
    if not found:
        return []
    headline = next(iter(found.values()))
    rows = [(f"{headline.low:.4g} to {headline.high:.4g} Hz", "rms before / after", "mean change")]
    rows += [
        (
            label,
            with_error(r.factor, r.factor_error, between=" +/- "),
            with_error(r.mean_db, r.mean_db_error, "+", " +/- ") + " dB",
        )
        for label, r in found.items()
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(2)]
    return [
        *(f"{a:<{widths[0]}}   {b:<{widths[1]}}   {c}" for a, b, c in rows),
        "",
        "The mean is over log frequency. Errors are three standard errors.",
    ]


def _verdict(summary: Summary, tested: bool) -> list[str]:
    if summary.held_out is None:
        why = "too little data lies outside the fitted time" if tested else "it was skipped"
        caveat = " In sample, even noise shows a gain." if summary.in_sample else ""
        return [f"There is no held-out figure: {why}.{caveat}"]
    worse = summary.held_out.worse
    return [
        f"Held out: measured on {summary.held_out_on}.",
        f"Made worse there: {frequency_ranges(worse) or 'no frequencies'}.",
    ]
