"""A feed-forward filter for each witness, and what it did on data that it had not seen."""

from dataclasses import replace
from typing import Any

from dash import html

from crosstalk import CrosstalkError, FeedForward, Reduction
from crosstalk.typing import Span

from ..figures.filters import outcome_figure
from ..state.fields import switch
from ..state.filter_settings import FILTER_FIELDS, FILTERED, IMPROVE
from ..state.link import CLICKED, FREQUENCIES
from ..text import filters as words
from ..text.reductions import change_text, factor_text
from ..text.wording import caution_text, ranges, sentence, signed
from ..ui import controls
from ..ui.code import code_blocks
from ..ui.view import OWN_HEADLINE, OwnResult, View, ViewContext
from ..work import reproduce_filter
from ..work.exports import FILTER_KINDS
from ..work.filters import FilterTasks, OfflineBound
from .evidence import zoom_to
from .filter_cards import witness_cards
from .filter_controls import CONTROLS, FilterRegion, explain_controls

NAME = "filter"

CODE = switch("filter_code", False)

_DOWNLOADS = {
    "foton": "foton strings",
    "foton_file": "foton file",
    "sos": "SciPy sections",
    "roots": "roots, CSV",
}
_MARGINS = 40  # pixels that two plots side by side lose, each
_LOUDER_DB = 0.5  # by judgement: a rise from which the worst octave is marked


def design_for(witness: str, span: Span) -> dict[str, Any]:
    """The edit that designs one witness's filter for a range, and shows what lies around it."""
    exact = zoom_to(span, 0)[FREQUENCIES.name]
    fields = {FILTERED.name: [witness], IMPROVE.name: exact, CLICKED.name: None}
    return {"tab": NAME, **fields, **zoom_to(span, 1)}


def draw(context: ViewContext) -> Any:
    tasks = _tasks(context)
    context.regions[OWN_HEADLINE] = _tiles(None, None, "–")
    if (obstacle := explain_controls(context, tasks)) is not None:
        return obstacle
    design = context.require(tasks.design)
    bound, failure = _bound(context, tasks)
    context.regions[OWN_HEADLINE] = _tiles(design, bound, "–" if failure else "measuring…")
    viewport = replace(context.viewport, columns=context.viewport.columns // 2 - _MARGINS)
    offline = bound.spectra if bound else None
    plot = outcome_figure(design, offline, context.analysis.target.unit, viewport)
    outcome = [
        context.graph("filter", plot, least_height=19, pixels=viewport.columns),
        *_terms(design),
    ]
    columns = [
        html.Div(witness_cards(context, design, viewport), className="filter-cards"),
        html.Div(outcome, className="filter-outcome"),
    ]
    general = (
        it for it in design.warnings if it.channel not in (*design.witnesses, *design.unused)
    )
    warnings = [*words.clock_warnings(context.settings), *map(caution_text, general)]
    # A witness's own card says more, but only the first card is sure to be on the screen.
    if len(design.witnesses) + len(design.unused) > 1 and (held := words.held_back(design)):
        warnings.append(held)
    first, *rest = _verdict(design, bound, failure)
    return [
        html.P(
            [first if design.witnesses else html.B(first), " ", " ".join(rest)], id="filter-verdict"
        ),
        *(controls.note(text, look="warning") for text in warnings),
        *(_code(context, tasks) if context.link[CODE] else ()),
        html.Div(columns, className="filter-columns scattered"),
    ]


def own_result(context: ViewContext) -> OwnResult:
    tasks = _tasks(context)
    design = context.require(tasks.design)
    strings = [
        f"{name}: {words.loading_sentence(design, name)}\n{design.foton[name]}"
        for name in design.witnesses
    ]
    settings = [
        f"{words.loop_sentence(design)} {words.times_sentence(design)}",
        *(words.unused_sentence(*it) for it in design.unused.items()),
    ]
    warnings = map(caution_text, words.further_warnings(design))
    settings += [f"Warning: {it}" for it in (*words.clock_warnings(context.settings), *warnings)]
    span = design.design_span[0], design.test_span[1]
    verdict = _verdict(design, *_bound(context, tasks))
    return OwnResult(span, tasks.witnesses, verdict, [*strings, *words.terms(design)], settings)


def _tasks(context: ViewContext) -> FilterTasks:
    return FilterTasks(context.services, context.analysis, context.link)


def _bound(context: ViewContext, tasks: FilterTasks) -> tuple[OfflineBound | None, str]:
    """It is slow, so it follows once the filter is on the screen. Its failure spoils nothing."""
    try:
        return context.defer(tasks.bound), ""
    except CrosstalkError as error:
        return None, sentence(f"The offline cleaning, which is the bound, failed: {error}")


def _verdict(design: FeedForward, bound: OfflineBound | None, failure: str) -> list[str]:
    if bound:
        return words.verdict(design, bound.comparison)
    waiting = failure or "The offline cleaning, which is the bound, is still to come."
    return [words.causal_sentence(design), waiting, words.rise_sentence(design)]


def _tiles(design: FeedForward | None, bound: OfflineBound | None, waiting: str) -> list[html.Div]:
    """They take the place of the cleaning's figures, which could be taken for the filter's."""
    labels = "Filter, run causally", "Offline cleaning, the bound", "Filter's worst octave"
    bodies = [_absent(waiting)] * 3
    if design:
        where = f"rms, and mean in {words.range_text(design)} · held out"
        bodies = [_absent("no filter"), _absent(waiting), _absent("–")]
        if design.witnesses:
            bodies[0] = _reduction(words.in_range(design, design.held_out()), where)
            rise, octave = design.rise.db, ranges([(design.rise.low, design.rise.high)], "Hz")
            bodies[2] = _figure([f"{signed(rise)} dB"], octave, harms=rise >= _LOUDER_DB)
        if bound:
            where = "the same data, and not causal" if design.witnesses else where
            bodies[1] = _reduction(words.in_range(design, bound.comparison), where)
    tiles = [
        html.Div([html.Span(label, className="label"), *body], className="tile")
        for label, body in zip(labels, bodies, strict=True)
    ]
    times = words.times_sentence(design) if design else "\u00a0"  # the tabs must not move
    return [*tiles, html.Div(times, id="filter-times", className="hint")]


def _absent(text: str) -> list[html.P]:
    return [html.P(text, className="held-out absent")]


def _reduction(found: Reduction | None, remark: str) -> list[html.P]:
    if found is None:
        return _absent("not measured")
    figures = [f"{factor_text(found.factor)}×", f"{change_text(found.mean_db)} dB"]
    return _figure(figures, remark, harms=found.factor + found.factor_error < 1)


def _figure(figures: list[str], remark: str, *, harms: bool) -> list[html.P]:
    look = "held-out worse" if harms else "held-out"
    return [html.P([*map(html.B, figures)], className=look), html.P(remark, className="in-sample")]


def _terms(design: FeedForward) -> list[Any]:
    """What must be known before anything is loaded, and the files."""
    code = controls.button("Python and command", {CODE.name: "on"}, "link")
    if not design.witnesses:
        return [
            controls.note(words.ABOUT_THE_PLOTS),
            html.Div(code, className="row downloads"),
        ]
    files = [
        html.Button(_DOWNLOADS[kind], className="link", **{"data-export": name})  # type: ignore[arg-type]
        for name, kind in FILTER_KINDS.items()
    ]
    return [
        html.Div([controls.cue("Download"), *files], className="row downloads"),
        html.P(" ".join(words.terms(design)), id="filter-terms", className="notice"),
        controls.note(words.ABOUT_THE_PLOTS, " ", code),
    ]


def _code(context: ViewContext, tasks: FilterTasks) -> list[Any]:
    file = context.require(tasks.file).name if tasks.settings.actuator_file else ""
    about = "Both give this design." + (file and f" They also need the actuator's file, {file}.")
    texts = reproduce_filter.python(tasks, file), reproduce_filter.command(tasks, file)
    hide = controls.button("Hide the code", {CODE.name: None}, "link")
    return [html.Div([*code_blocks(context, *texts, about), hide], id="filter-code")]


VIEW = View(
    NAME,
    "Filter",
    draw,
    fields=(*FILTER_FIELDS.values(), CODE),
    controls=CONTROLS,
    regions=tuple(FilterRegion),
    own_result=own_result,
)
