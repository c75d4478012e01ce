"""One HTML file with a result's findings, figures and settings, which opens with no network."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from itertools import cycle
from typing import Any

from flask import Flask, Response, request
from jinja2 import Environment, PackageLoader
from plotly.offline import get_plotlyjs

from crosstalk import ChannelInfo, Comparison, CrosstalkError, Density, Summary, __version__
from crosstalk.diagnosis import inspiral_range, is_strain
from crosstalk.typing import Span
from crosstalk.unstable import percent

from ..data.visit import Visit
from ..figures.budget import budget_figure, budget_parts
from ..figures.compare import PIN_COLOURS, compare_figure
from ..figures.over_time import coupling_figure, course_figure
from ..figures.parts import PALETTE, Figure, Viewport, time_origin
from ..figures.paths import matrix_figure, partial_figure
from ..figures.spectra import overview_figure, spectra_figure
from ..figures.theme import dressed
from ..state.editing import Editor
from ..state.link import FREQUENCIES, SCALE, Link
from ..state.times import span_text
from ..text.reductions import could_remove, outcome_of, sentences
from ..text.wording import delay_text, format_number, sentence
from ..text.wording import ranges as ranges_text
from ..ui.saving import saved_as
from ..views.densities import SEGMENT, worse_ranges
from ..views.evidence import WITNESS
from ..views.filters import VIEW as FILTER
from ..views.findings import findings_in_view
from ..views.overview import shares_of, top_of
from ..views.registry import view_of
from ..web.guards import refusal
from ..work import reproduce
from ..work.analysis import Analysis, Measurement
from ..work.diagnosis import DiagnosisTasks
from ..work.exports import file_name
from ..work.filters import FilterTasks
from ..work.pins import MOST_PINS, PINS
from ..work.services import Services
from ..work.tasks import Runner, Task
from .headline import reduction_rows
from .report_filter import filter_section
from .waiting import complete_for_page, resolved_for

Get = Callable[[Task[Any]], Any]

_KIND = "report.html"
_FORMAT_VERSION = 1
# Its own, since the command makes a report without a server.
_TEMPLATES = Environment(loader=PackageLoader("crosstalk_app", "server/templates"), autoescape=True)


def install(server: Flask, services: Services, editor: Editor) -> None:
    @server.get(f"{services.config.prefix}export/{_KIND}")
    def download_report() -> Response:
        query = request.query_string.decode(errors="replace")

        def write(runner: Runner) -> tuple[str, str]:
            resolved, dataset = resolved_for(editor, query, runner)
            link = resolved.link.with_settings(dataset=dataset.id)
            analysis = Analysis(services, dataset, link.settings)
            address = f"?{services.addresses.shortened(str(link))}"
            about = {"saved": saved_as(services, resolved.link), "address": address}
            text = report(services, analysis, link, runner.require, runner.visit(), **about)
            return text, analysis.target.name

        try:
            text, target = complete_for_page(services, write)
        except CrosstalkError as error:
            return refusal(sentence(error), 422)
        response, name = Response(text, mimetype="text/html"), file_name(target, _KIND)
        response.headers.set("Content-Disposition", "attachment", filename=name)
        return response


def report(
    services: Services,
    analysis: Analysis,
    link: Link,
    get: Get,
    visit: Visit | None = None,
    **about: Any,
) -> str:
    """`get` gives a task's value."""
    viewport = _viewport(analysis, link)
    zoom, unit = viewport.frequencies, analysis.target.unit
    design, figures = None, dict[str, Figure]()
    if view_of(link) is FILTER:
        design, figures = filter_section(FilterTasks(services, analysis, link), get, viewport)
    tasks = DiagnosisTasks(services, analysis, zoom)
    found, budget, paths = get(tasks.diagnosis), get(tasks.budget), get(tasks.paths)
    findings = findings_in_view(get(tasks.findings), zoom)
    top = top_of(get(tasks.ranked(tasks.ticked_scan)))
    names = [standing.witness for standing in paths.standings]
    name = link[WITNESS] if link[WITNESS] in names else names[0]
    held_out, in_sample = analysis.measurements(get)

    spectra = get(analysis.spectra(link[SEGMENT]))
    curves = {"before": spectra.before.density(zoom), "after": spectra.after.density(zoom)}
    worse = worse_ranges(held_out.comparison, curves, zoom)
    shares = shares_of(found, findings, top, viewport)
    pins, warnings = _pins(services, link, zoom, get, visit)
    figures |= {
        "spectra": overview_figure(curves, unit, shares, worse, viewport),
        "budget": budget_figure(budget, unit, viewport),
        "partial": partial_figure(paths, names.index(name), viewport),
    }
    if pins:
        figures["pins"] = compare_figure(curves, pins, unit, viewport)
    if len(names) > 1:
        figures["between"] = matrix_figure(paths, viewport)
    coherence, gains = get(tasks.over_time(name))
    if coherence is not None:
        start, origin = found.original.start, time_origin(analysis.target.start)
        figures["time"] = coupling_figure(name, coherence, gains, start, origin, viewport)
    warnings = [*analysis.dataset.changes, *warnings, *_added_noise(worse)]
    warnings += map(str, get(analysis.cautions))
    warnings += [it.warning for it in paths.standings if it.warning]
    return _rendered(
        analysis,
        viewport,
        get(analysis.cleaning).original.info,
        (held_out, in_sample),
        figures,
        warnings=warnings,
        design=design,
        findings=findings,
        top=[(it, viewport.colour(it.name), could_remove(it)) for it in top],
        turned_down=percent(spectra.before.turned_down) if spectra.before.turned_down else "",
        parts=budget_parts(budget, viewport),
        residual=budget.mean_share(budget.residual),
        standings=[(it, delay_text(it.delay)) for it in paths.standings],
        duplicates=paths.duplicates,
        verdict=str(paths.standings[names.index(name)]),
        python=reproduce.python(analysis, zoom),
        command=reproduce.clean_command(analysis, zoom),
        **about,
    )


def report_of_segments(
    analysis: Analysis, link: Link, summary: Summary, measured: tuple[Measurement, Measurement]
) -> str:
    """Without the diagnosis, which needs the whole span in memory."""
    viewport, figures = _viewport(analysis, link), {}
    worse = worse_ranges(summary.held_out, {}, viewport.frequencies)
    if shown := summary.in_sample or summary.held_out:
        curves = dict(zip(("before", "after"), shown.densities(), strict=True))
        unit = summary.series.unit
        figures["spectra"] = spectra_figure(curves, unit, summary.held_out, None, worse, viewport)
    about = {"warnings": [*_added_noise(worse), *summary.warnings], "segments": summary.segments}
    return _rendered(analysis, viewport, summary.series, measured, figures, **about)


def _rendered(
    analysis: Analysis,
    viewport: Viewport,
    series: ChannelInfo,
    measured: tuple[Measurement, Measurement],
    figures: dict[str, Figure],
    **more: Any,
) -> str:
    zoom, (held_out, in_sample) = viewport.frequencies, (it.comparison for it in measured)
    outcomes = {
        band: [outcome_of(it, band) for it in (held_out, in_sample)]
        for band in dict.fromkeys([None, zoom])
    }
    if (shown := outcomes[zoom][0]) and shown.course:
        figures["course"] = course_figure(shown.course, time_origin(analysis.target.start))
    settings = analysis.settings.record()
    settings["retimings"] = tuple(map(str, analysis.settings.retimings))
    return _TEMPLATES.get_template(_KIND).render(
        dataset=analysis.dataset,
        target=series.name,
        span=span_text((series.start, series.end)),
        zoom=zoom and ranges_text([(zoom[0], min(zoom[1], series.rate / 2))], "Hz"),
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        version=__version__,
        format_version=_FORMAT_VERSION,
        headline=[line for band in outcomes for line in sentences(held_out or in_sample, band)],
        reductions=reduction_rows([it for pair in outcomes.values() for it in pair]),
        method=sentence(measured[0].method),
        inspiral=_inspiral(series, held_out),
        settings={key: value for key, value in settings.items() if value not in (None, (), "")},
        figures={key: dressed(it) for key, it in figures.items()},
        plotly=get_plotlyjs(),
        **more,
    )


def _viewport(analysis: Analysis, link: Link) -> Viewport:
    zoom = link[FREQUENCIES]
    if zoom and zoom[0] >= analysis.target.rate / 2:  # there is nothing to report there
        zoom = None
    colours = dict(zip(analysis.channels, cycle(PALETTE)))
    return Viewport(zoom, None, 1000, link[SCALE] == "rho2", colours)


def _added_noise(worse: Sequence[Span]) -> list[str]:
    return [f"Cleaning added noise at {ranges_text(worse, 'Hz')}."] if worse else []


def _pins(
    services: Services, link: Link, zoom: Span | None, get: Get, visit: Visit | None
) -> tuple[list[tuple[str, str, Density]], list[str]]:
    pins, problems = [], []
    for pin, colour in zip(link[PINS][:MOST_PINS], PIN_COLOURS, strict=False):
        try:
            spectra = get(pin.analysis(services, visit).spectra(link[SEGMENT]))
            pins.append((pin.name, colour, spectra.after.density(zoom)))
        except CrosstalkError as error:
            problems.append(f"The pin {pin.name} cannot be shown: {error}.")
    return pins, problems


def _inspiral(target: ChannelInfo, held_out: Comparison | None) -> str:
    if not (found := is_strain(target) and held_out and inspiral_range(held_out)):
        return ""
    before, after = format_number(found.before[-1]), format_number(found.after[-1])
    return f"Binary-neutron-star range, held out: {before} Mpc before, {after} Mpc after."
