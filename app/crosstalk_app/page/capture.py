"""Draw a link as the page would, and keep what it shows as a `Snapshot`."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from plotly.io.json import to_json_plotly

from crosstalk import CrosstalkError, __version__
from crosstalk.typing import Span
from crosstalk.unstable import listed

from ..data.snapshots import Node, Snapshot
from ..state.editing import ResolvedLink
from ..state.link import CLICKED, FREQUENCIES
from ..state.settings import Settings
from ..state.times import span_text
from ..text.reductions import sentences
from ..text.wording import caution_text
from ..ui.view import OWN_HEADLINE, OwnResult, View, ViewContext
from ..views import long_span, registry
from ..views.densities import is_faint
from ..views.evidence import diagnosis_of
from ..views.findings import findings_in_view
from ..work.services import Services
from ..work.tasks import Pending, Runner
from . import headline, notices
from .update import clicked

_KEPT = {"id": "id", "className": "class", "title": "title", "data-graph": "data-graph"}
_CONTROLS = {"button", "link", "close", "cue"}  # the looks of what only acts, and says nothing
_MOST_NAMED = 12


def capture(services: Services, resolved: ResolvedLink, runner: Runner) -> Snapshot:
    """Raises Pending until all its work is done, and CrosstalkError if the link shows nothing."""
    link = resolved.link
    if link.problems or resolved.dataset is None:
        raise CrosstalkError(link.problems[0].text)
    view = registry.view_of(link)
    # Without its run's name, a long span is only proposed. A finished run shows all the same.
    link = replace(link, view={k: it for k, it in link.view.items() if k is not long_span.STARTED})
    context = ViewContext(services, resolved.dataset, link, runner)
    analysis, zoom, findings = context.analysis, link[FREQUENCIES], None
    span = analysis.span or (analysis.target.start, analysis.target.end)
    if view is long_span.VIEW:
        content = view.draw(context)
        held_out, in_sample = long_span.measurements(context)
        if link[long_span.EXTENT] == "whole":
            span = analysis.target.start, analysis.target.end
    elif view.own_result:
        return _of_own_result(resolved, context, view, view.own_result(context), runner)
    else:
        held_out, in_sample = analysis.measurements(context.require)
        with suppress(CrosstalkError):  # the tab may work where these do not
            context.require(analysis.cautions)
            found = context.require(diagnosis_of(context).findings)
            findings = [*map(str, findings_in_view(found, zoom))]
            original = context.require(analysis.cleaning).original
            span = original.start, original.end
        content = view.draw(context)
    page = _page(resolved, context, content)
    faint = view is not long_span.VIEW and is_faint(context, in_sample)
    if runner.lacking:
        raise Pending
    measured = next((it.comparison for it in (held_out, in_sample) if it and it.comparison), None)
    regions = headline.draw(held_out, in_sample, zoom, "–", lambda _: {}, faint=faint)
    return Snapshot(
        __version__,
        view.label,
        _about(context, span),
        [
            line
            for band in dict.fromkeys([None, None if faint else zoom])
            for line in sentences(measured, band)
        ],
        findings,
        {"header": _nodes(_plain(headline.frozen(regions, zoom))), **page},
        _figures(context),
    )


def _of_own_result(
    resolved: ResolvedLink, context: ViewContext, view: View, own: OwnResult, runner: Runner
) -> Snapshot:
    """It holds nothing of the cleaning, whose figures could be taken for the tab's."""
    with suppress(CrosstalkError):
        context.require(context.analysis.cautions)
    page = _page(resolved, context, view.draw(context))
    if runner.lacking:
        raise Pending
    header = _nodes(_plain(headline.frozen_own(context.regions[OWN_HEADLINE])))
    about, lines = _about(context, own.span, own), [*own.headline, *own.details]
    page = {"header": header, **page}
    return Snapshot(__version__, view.label, about, lines, None, page, _figures(context))


def _page(resolved: ResolvedLink, context: ViewContext, content: Any) -> dict[str, list[Node]]:
    """All but the header."""
    card = clicked(context, frequency) if (frequency := context.link[CLICKED]) is not None else None
    said = notices.notices(resolved, context, "", saved=False)
    parts = {"notices": said, "view": content, "clicked": card}
    return {name: _nodes(_plain(part)) for name, part in parts.items()}


def _figures(context: ViewContext) -> Any:
    return _plain(
        [
            figure | {"layout": {k: it for k, it in figure["layout"].items() if k != "template"}}
            for figure in context.figures.values()
        ]
    )


def _about(context: ViewContext, span: Span, own: OwnResult | None = None) -> list[str]:
    """The data; then every setting that is not at its default, and the warnings."""
    settings, analysis = context.settings, context.analysis
    how = "with a saved model" if settings.model else f"by {settings.method}, F = {settings.bins}"
    fitted = settings.fit_span and analysis.fit_span
    said = {
        "The fit and the findings are of": not own and fitted and span_text(fitted),
        "Witnesses:": listed(own.witnesses if own else analysis.witnesses, _MOST_NAMED),
        "Never used:": listed(settings.excluded, _MOST_NAMED),
        "Gates:": listed([*map(span_text, analysis.gates)], _MOST_NAMED),
        "Threshold on ρ²:": not own and settings.threshold is not None and str(settings.threshold),
        "False alarm:": not own and settings.false_alarm,
        "Taper:": not own and settings.taper != Settings.taper and str(settings.taper),
        "Gating of transients:": not settings.gating and "off",
        "Clocks corrected:": "; ".join(map(str, settings.retimings)),
    }
    cautions = []
    with suppress(CrosstalkError):
        cautions = (context.look_up(analysis.cautions) or [])[:_MOST_NAMED]
    chosen = [f"{key} {it}." for key, it in said.items() if it]
    warnings = [f"Warning: {caution_text(it)}" for it in cautions]
    return [
        f"{settings.target} in {context.dataset.label}, from {span_text(span)}.",
        " ".join([*([] if own else [f"Cleaned {how}."]), *chosen]),
        *dict.fromkeys([*(own.settings if own else ()), *warnings]),
    ]


def _plain(content: Any) -> Any:
    return json.loads(to_json_plotly(content))


def _nodes(content: Any) -> list[Node]:
    """Dash's components as plain elements, which do nothing and do not depend on Dash."""
    if isinstance(content, list):
        return [node for child in content for node in _nodes(child)]
    if not isinstance(content, dict):
        return [] if content is None else [str(content)]
    tag, properties = content["type"].lower(), content["props"]
    if tag in ("button", "a", "span") and _CONTROLS & set(
        (properties.get("className") or "").split()
    ):
        return []
    attributes = {new: properties[old] for old, new in _KEPT.items() if properties.get(old)}
    if style := properties.get("style"):
        rules = (f"{name.replace('minHeight', 'min-height')}: {it}" for name, it in style.items())
        attributes["style"] = "; ".join(rules)
    children = _nodes(properties.get("children"))
    return [["span" if tag in ("button", "a") else tag, attributes, children]]
