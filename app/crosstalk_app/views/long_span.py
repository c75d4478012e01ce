"""Clean a span of any length in segments, and offer the file."""

from typing import Any

from dash import Dash, html
from flask import Response, send_file

from crosstalk import CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import SegmentPlan, format_size

from ..figures.spectra import spectra_figure
from ..state.fields import Field, choice, interval_text, switch
from ..text.summaries import seconds
from ..text.wording import count, ranges
from ..ui import controls
from ..ui.view import View, ViewContext
from ..web.guards import refusal
from ..work.analysis import IN_SAMPLE, Measurement
from ..work.exports import file_name
from ..work.long_runs import SERIES, SUMMARY, Finished, LongRun, folder_of, record_in
from ..work.services import Services

NAME = "long"

EXTENT = Field("extent", "whole", choice(("whole", "span")))
TESTED = switch("long_test", True)
# It holds the run's name, so that changing a setting never starts hours of work by itself.
STARTED = Field("long_run", "")

_MOST_WARNINGS = 12


def draw(context: ViewContext) -> Any:
    long_run = _long_run(context)
    if not long_run.is_finished:
        analysis = context.analysis
        model = context.require(analysis.model) if analysis.applies else None
        plan = long_run.plan(model)
        if context.link[STARTED] != long_run.name:
            return _proposal(context, plan, long_run.name)
        if not context.start(long_run.work(model)):
            return _under_way(context, plan)
    return _outcome(context, long_run.name, context.require(long_run.result))


def is_too_long(context: ViewContext) -> bool:
    """Whether the sidebar's span is past the limit for one analysis."""
    try:
        return context.analysis.is_too_long
    except CrosstalkError:
        return False


def offer() -> html.Div:
    """What stands under the refusal of a span that is too long."""
    text = (
        "The other views hold a span in memory. Cleaning does not have to: it can stream any "
        "length to a file, and report the reduction."
    )
    start = controls.button(
        "Clean it in segments…", {"tab": NAME, EXTENT.name: "span"}, "button primary"
    )
    return html.Div([html.H2("A long span"), html.P(text), start], className="card long")


def measurements(context: ViewContext) -> tuple[Measurement | None, Measurement | None]:
    """The header's figures, held out and in sample, once the run is finished."""
    long_run = _long_run(context)
    found = context.look_up(long_run.result) if long_run.is_finished else None
    if not found:
        return None, None
    on = found.record["held_out_on"]
    return (
        Measurement(found.held_out, f"Held out: on {on}." if on else "Nothing was held out."),
        Measurement(found.in_sample, IN_SAMPLE),
    )


def open_stretch(span: Span) -> dict[str, Any]:
    """The edit that opens one stretch of a run, which the other tabs can hold in memory."""
    return {"span": interval_text(span), "tab": "series"}


def _long_run(context: ViewContext) -> LongRun:
    whole, tested = context.link[EXTENT] == "whole", context.link[TESTED]
    return LongRun(
        context.services, context.analysis, whole=whole, tested=tested, linked=context.link[STARTED]
    )


def _facts(context: ViewContext, plan: SegmentPlan) -> html.Dl:
    series, refits = plan.series, not context.analysis.applies
    scheduler = context.services.config.scheduler
    settings = context.settings
    facts = {
        "Target": f"{series.name}, {seconds(series.duration)} from {series.start:.15g}",
        "Witnesses": f"{plan.witnesses:,}",
        "Segments": f"{plan.segments:,} of {seconds(plan.seconds)}"
        + (f", overlapping by {seconds(plan.overlap_seconds)}" if plan.segments > 1 else ""),
        "Couplings": f"fitted in each segment: {settings.method}, F = {settings.bins}"
        if refits
        else "from one model, for every segment",
        "Runs on": "the server's Dask cluster" if scheduler else "the server",
        "File": f"HDF5, {format_size(8 * series.length)}",
    }
    return html.Dl([part for key, text in facts.items() for part in (html.Dt(key), html.Dd(text))])


def _proposal(context: ViewContext, plan: SegmentPlan, name: str) -> html.Div:
    text = (
        "The sidebar's settings clean overlapping segments, which are blended and written to a "
        "file. Memory does not grow with the length."
    )
    slow = context.link[TESTED] and not context.analysis.applies
    cost = "The held-out figure refits every segment four times. Skip it for a faster run."
    body = [
        html.H2("Clean a long span"),
        html.P(text),
        _facts(context, plan),
        controls.button("Start", {STARTED.name: name}, "button primary"),
        *([controls.note(cost)] if slow else []),
    ]
    return html.Div(body, className="card long")


def _under_way(context: ViewContext, plan: SegmentPlan) -> html.Div:
    text = (
        "Finished segments are kept. Cancel, or another tab, pauses the run; this page's link "
        "takes it up again, even after the server restarts."
    )
    body = [
        html.H2("Cleaning in segments…", className="while-running"),
        html.H2("Paused: press Resume to go on", className="while-cancelled"),
        _facts(context, plan),
        controls.note(text),
    ]
    return html.Div(body, className="card long")


def _outcome(context: ViewContext, name: str, found: Finished) -> list[Any]:
    record = found.record
    series, segments = record["series"], record["segments"]
    base = f"{context.services.config.prefix}{NAME}/{name}/"
    statement = (
        f"{seconds(series['length'] / series['rate'])} from {series['start']:.15g}, cleaned in "
        f"{count(segments['count'], 'segment')}."
    )
    links = [
        html.A(label, href=base + file, download="", className=look)
        for label, file, look in (
            (f"Download HDF5 ({format_size(found.file_bytes)})", SERIES, "button primary"),
            ("Summary, JSON", SUMMARY, "button"),
        )
    ]
    body: list[Any] = [
        html.Div([html.P(statement, className="statement"), *links], className="row long")
    ]
    warnings = record["warnings"][:_MOST_WARNINGS]
    if more := len(record["warnings"]) - len(warnings):
        warnings.append(f"The summary has {count(more, 'more warning')}.")
    if record["worse"]:
        warnings.append(f"Cleaning made held-out data worse at {ranges(record['worse'], 'Hz')}.")
    if not found.held_out:
        warnings.append("There is no held-out figure. In sample, even noise shows a gain.")
    notes = [controls.note(text, look="warning") for text in warnings]
    if record.get("dataset", context.dataset.id) != context.dataset.id:
        again = controls.button("Clean them as they are now", {STARTED.name: None}, "link")
        notes.insert(
            0, controls.note("The files have changed since this run. ", again, look="warning")
        )
    if not (shown := found.in_sample or found.held_out):
        return [*body, *notes]
    densities = dict(zip(("before", "after"), shown.densities(), strict=True))
    worse = found.held_out.worse if found.held_out else []
    plot = spectra_figure(densities, series["unit"], found.held_out, None, worse, context.viewport)
    kind = "held out" if shown.held_out else "in sample"
    about = f"Spectra averaged over all the segments. “After” is {kind}."
    return [*body, context.graph("long", plot, least_height=18), controls.note(about), *notes]


def register(app: Dash, services: Services) -> None:
    @app.server.get(f"{services.config.prefix}{NAME}/<name>/<file>")
    def download_long_run(name: str, file: str) -> Response:
        try:
            folder = folder_of(services, name)
            target = record_in(folder)["series"]["name"]  # written last, so the run is whole
            if file in (SERIES, SUMMARY):
                return send_file(
                    folder / file, as_attachment=True, download_name=file_name(target, file)
                )
        except FileNotFoundError:
            pass
        return refusal("There is no such file: run the cleaning again from its link.", 404)


VIEW = View(
    NAME,
    "Long span",
    draw,
    fields=(EXTENT, TESTED, STARTED),
    controls=(
        controls.segments(EXTENT, "Clean", {"whole": "Whole recording", "span": "Sidebar's span"}),
        controls.segments(TESTED, "Held-out figure", {"on": "Measure", "off": "Skip"}),
    ),
    register=register,
)
