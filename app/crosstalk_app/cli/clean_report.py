"""The summary that `crosstalk clean` prints."""

from crosstalk import Course, Summary
from crosstalk.typing import Span
from crosstalk.unstable import listed, with_error

from ..state.settings import Settings
from ..state.times import is_gps, span_text, utc_text
from ..text.reductions import change_text, course_of, factor_text, middle_half, reduction_of
from ..text.summaries import frequency_ranges, seconds, stretches
from .terminal import plain

_LISTED_WITNESSES, _LISTED_TIMES = 6, 4


def report_lines(
    summary: Summary, settings: Settings, band: Span | None, *, tested: bool
) -> list[str]:
    series = summary.series
    utc = f" ({utc_text(series.start)} UTC)" if is_gps(series.start) else ""
    facts = {
        "Target": f"{series.name}, {seconds(series.duration)} from {series.start:.15g}{utc}",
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
        facts["Gated"] = stretches(summary.gates) + " left out of the fit, wholly or in part"
    if summary.repairs:
        repairs = [span for spans in summary.repairs.values() for span in spans]
        facts["Repaired"] = f"{stretches(repairs)} with a fault in a witness alone"
    lines = [f"{label:<10} {text}" for label, text in facts.items()]
    course = course_of(summary.held_out, band)
    typical = [*map(_typical, filter(None, [course, course_of(summary.in_sample, band)]))]
    lines += ["", *typical] if typical else []
    lines += ["", *_figures(summary, band)]
    if settings.fit_span and summary.in_sample:
        lines.append("In sample: measured on the time that the model was fitted on.")
    lines += _verdict(summary, tested)
    if course:
        lines += _over_time(course)
    return lines


def _typical(course: Course) -> str:
    factor = course.typical_factor
    low, high = (factor_text(it, factor) for it in middle_half(course.factor))
    return plain(
        f"{'Held out' if course.held_out else 'In sample'}, the rms typically falls "
        f"{factor_text(factor)}x (middle half {low} to {high}), "
        f"and the mean changes by {change_text(course.typical_db)} dB."
    )


def _over_time(course: Course) -> list[str]:
    def times(spans: list[Span]) -> str:
        return listed([*map(span_text, spans)], _LISTED_TIMES, ", ") or "none"

    weak = [f"Times with much less gain: {times(course.weak)}."]
    return [
        f"The worst of {len(course.spans)} stretches: {course.mean_db.max():+z.1f} dB.",
        *(weak if course.weak != course.worse else []),
        f"Times made worse: {times(course.worse)}.",
    ]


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
        "These are for all the time together. The mean is over log frequency. Errors are three "
        "standard errors.",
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
