"""One HTML file with a result's findings, figures and settings, which opens with no network."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import cycle
from typing import Any

from flask import Flask, Response, render_template, request
from plotly.offline import get_plotlyjs

from crosstalk import CrosstalkError, __version__
from crosstalk.diagnosis import inspiral_range, is_strain
from crosstalk.typing import Span
from crosstalk.unstable import segment_choices, with_error

from ..figures.budget import budget_figure, budget_parts
from ..figures.compare import PIN_COLOURS, compare_figure
from ..figures.over_time import coupling_figure
from ..figures.parts import PALETTE, Figure, Viewport, time_origin
from ..figures.paths import matrix_figure, partial_figure
from ..figures.theme import dressed
from ..state.editing import Editor
from ..state.link import FREQUENCIES, SCALE, Link
from ..text.wording import delay_text, format_number, sentence
from ..text.wording import ranges as ranges_text
from ..ui.saving import saved_as
from ..views.evidence import WITNESS
from ..web.guards import refusal
from ..work import reproduce
from ..work.analysis import Analysis, Measurement
from ..work.diagnosis import DiagnosisTasks
from ..work.exports import file_name
from ..work.pins import MOST_PINS, PINS
from ..work.services import Services
from ..work.tasks import Task, finish

Get = Callable[[Task[Any]], Any]

_KIND = "report.html"
_FORMAT_VERSION = 1


def install(server: Flask, services: Services, editor: Editor) -> None:
    @server.get(f"{services.config.prefix}export/{_KIND}")
    def download_report() -> Response:
        resolved = editor.follow(request.query_string.decode(errors="replace"))
        if resolved.link.problems or resolved.dataset is None:
            return refusal(sentence(resolved.link.problems[0].text), 422)
        try:
            analysis = Analysis(services, resolved.dataset, resolved.link.settings)
            response = Response(report(services, analysis, resolved.link), mimetype="text/html")
        except CrosstalkError as error:
            return refusal(sentence(error), 422)
        name = file_name(analysis.target.name, _KIND)
        response.headers.set("Content-Disposition", "attachment", filename=name)
        return response


def report(services: Services, analysis: Analysis, link: Link) -> str:
    client, zoom = uuid.uuid4().hex, link[FREQUENCIES]
    if zoom and zoom[0] >= analysis.target.rate / 2:  # there is nothing to report there
        zoom = None

    def get(task: Task[Any]) -> Any:
        return finish(services, client, task)

    colours = dict(zip(analysis.channels, cycle(PALETTE)))
    viewport = Viewport(zoom, None, 1000, link[SCALE] == "rho2", colours)
    diagnosis = DiagnosisTasks(services, analysis, zoom)
    found = get(diagnosis.diagnosis)
    budget, paths = get(diagnosis.budget), get(diagnosis.paths)
    names = [standing.witness for standing in paths.standings]
    name = link[WITNESS] if link[WITNESS] in names else names[0]
    spectra, warnings = _spectra(services, analysis, link, viewport, get)
    figures = {
        "spectra": spectra,
        "budget": budget_figure(budget, analysis.target.unit, viewport),
        "partial": partial_figure(paths, names.index(name), viewport),
    }
    if len(names) > 1:
        figures["between"] = matrix_figure(paths, viewport)
    coherence, gains = get(diagnosis.over_time(name))
    if coherence is not None:
        start, origin = found.original.start, time_origin(analysis.target.start)
        figures["time"] = coupling_figure(name, coherence, gains, start, origin, viewport)
    held_out = _measured(get, analysis.held_out)
    if held_out.comparison and held_out.comparison.worse:
        worse = ranges_text(held_out.comparison.worse, "Hz")
        warnings.append(f"Cleaning made held-out data worse at {worse}.")
    warnings += [
        *map(str, get(analysis.cautions)),
        *(it.warning for it in paths.standings if it.warning),
    ]
    original = get(analysis.cleaning).original
    retimings = tuple(map(str, link.settings.retimings))
    return render_template(
        _KIND,
        saved=saved_as(services, link),
        dataset=analysis.dataset,
        target=analysis.target.name,
        span=(original.start, original.end),
        zoom=zoom and ranges_text([(zoom[0], min(zoom[1], analysis.target.rate / 2))], "Hz"),
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        version=__version__,
        format_version=_FORMAT_VERSION,
        address=f"?{link}",
        reductions=_reductions([held_out, _measured(get, analysis.in_sample)], zoom),
        method=sentence(held_out.method),
        inspiral=_inspiral(analysis, held_out),
        warnings=warnings,
        findings=get(diagnosis.findings),
        parts=budget_parts(budget, viewport),
        residual=budget.mean_share(budget.residual),
        standings=[(it, delay_text(it.delay)) for it in paths.standings],
        duplicates=paths.duplicates,
        verdict=str(paths.standings[names.index(name)]),
        settings={
            key: value
            for key, value in (link.settings.record() | {"retimings": retimings}).items()
            if value not in (None, (), "")
        },
        python=reproduce.python(analysis, zoom),
        command=reproduce.clean_command(analysis, zoom),
        figures={key: dressed(it) for key, it in figures.items()},
        plotly=get_plotlyjs(),
    )


def _measured(get: Get, task: Task[Measurement]) -> Measurement:
    try:
        return get(task)
    except CrosstalkError as error:
        return Measurement(None, str(error))


def _spectra(
    services: Services, analysis: Analysis, link: Link, viewport: Viewport, get: Get
) -> tuple[Figure, list[str]]:
    original = get(analysis.cleaning).original
    seconds = segment_choices(original.duration, link[FREQUENCIES])[-1]
    before, after = analysis.density_of(original, seconds), analysis.density("after", seconds)
    pins, problems = [], []
    for pin, colour in zip(link[PINS][:MOST_PINS], PIN_COLOURS, strict=False):
        try:
            pins.append((pin.name, colour, get(pin.density(services, link)[1])))
        except CrosstalkError as error:
            problems.append(f"The pin {pin.name} cannot be shown: {error}.")
    densities = {"before": get(before), "after": get(after)}
    return compare_figure(densities, pins, analysis.target.unit, viewport), problems


def _reductions(measurements: list[Measurement], zoom: Span | None) -> list[list[str]]:
    rows = []
    for band in [(None, None), *([zoom] if zoom else [])]:
        for comparison in filter(None, (it.comparison for it in measurements)):
            with suppress(CrosstalkError):  # a zoom beyond the spectrum has no figure
                r = comparison.reduction(*band)
                rows.append(
                    [
                        f"{format_number(r.low)} to {format_number(r.high)} Hz",
                        "held out" if r.held_out else "in sample",
                        with_error(r.factor, r.factor_error),
                        with_error(r.mean_db, r.mean_db_error, "+"),
                    ]
                )
    return rows


def _inspiral(analysis: Analysis, held_out: Measurement) -> str:
    found = (
        is_strain(analysis.target) and held_out.comparison and inspiral_range(held_out.comparison)
    )
    if not found:
        return ""
    before, after = format_number(found.before[-1]), format_number(found.after[-1])
    return f"Binary-neutron-star range, held out: {before} Mpc before, {after} Mpc after."
