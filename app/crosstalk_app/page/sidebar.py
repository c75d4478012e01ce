"""The sidebar: the settings' controls, and the words beside them."""

from enum import StrEnum
from typing import Any

import numpy as np
from dash import html

from crosstalk import Caution, ChannelInfo, Coherence, CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import clipped

from ..state import picking
from ..state.clocks import Retiming
from ..state.link import SEARCH, SETTINGS, TICKED_ONLY
from ..state.times import utc_range
from ..text.wording import METHODS, caution_text, count, format_number, retiming_text
from ..ui import controls
from ..ui.view import ViewContext
from . import datasets

_MOST_ROWS = 60

_MOST_GATES = 4


class SidebarRegion(StrEnum):
    WITNESSES = "witness-list"
    TICKED = "witness-count"
    SPAN = "span-hint"
    BINS = "bins-hint"
    THRESHOLD = "threshold-hint"
    GATES = "gate-hint"
    EXCLUDED = "exclude-hint"
    RETIME = "retime-hint"
    FIT = "fit-hint"
    MODEL = "model-hint"


def _hint(region: SidebarRegion) -> html.Span:
    return html.Span(id=region, className="hint")


TARGET = controls.dropdown(
    SETTINGS["target"], "Target", lambda context: list(context.dataset.channels)
)
FIND = controls.text_box(SEARCH, "Search the channels", "Search, or a glob like *MIC*", live=True)
SPAN = controls.range_boxes(
    SETTINGS["span"], "Span", "", ("start: s or UTC", "end"), _hint(SidebarRegion.SPAN)
)
METHOD = controls.dropdown(
    SETTINGS["method"], "Method", [{"value": name, "label": it} for name, it in METHODS.items()]
)
BINS = controls.text_box(SETTINGS["bins"], "F, bins a band", hint=_hint(SidebarRegion.BINS))
THRESHOLD = controls.text_box(
    SETTINGS["threshold"], "Threshold on ρ²", "10 / F", hint=_hint(SidebarRegion.THRESHOLD)
)
FALSE_ALARM = controls.text_box(SETTINGS["false_alarm"], "False alarm", "e.g. 1e-3")
TAPER = controls.text_box(SETTINGS["taper"], "Taper", "0.1")
GATING = controls.segments(
    SETTINGS["gating"], "Gate transients (adaptive)", {"on": "on", "off": "off"}
)
GATES = controls.text_box(
    SETTINGS["gates"], "Your gates, in s or UTC", "10,12; 40,40.5", hint=_hint(SidebarRegion.GATES)
)
EXCLUDED = controls.text_box(
    SETTINGS["excluded"],
    "Never use (unsafe channels)",
    "*OMC*, *DARM*",
    hint=_hint(SidebarRegion.EXCLUDED),
)
RETIME = controls.text_box(
    SETTINGS["retimings"],
    "Correct clocks",
    "MIC*,offset=2,ppm=50",
    hint=_hint(SidebarRegion.RETIME),
)
FIT = controls.range_boxes(
    SETTINGS["fit_span"], "Fit on", "", ("start: s or UTC", "end"), _hint(SidebarRegion.FIT)
)
CONTROLS = (
    TARGET,
    FIND,
    SPAN,
    METHOD,
    BINS,
    THRESHOLD,
    FALSE_ALARM,
    TAPER,
    GATES,
    EXCLUDED,
    RETIME,
    FIT,
)


def layout(log_out: str | None) -> html.Aside:
    """`log_out` is the address of that route, if the server has a password."""
    title: list[Any] = [html.H1([html.Span(className="logo"), "Crosstalk"])]
    if log_out:
        leave = html.Button("Log out", id="log-out", className="link quiet")
        title.append(html.Form(leave, action=log_out, method="post"))
    auto = controls.button(
        "auto",
        {"bins": "auto"},
        "inset",
        title="Choose F for each frequency",
        **controls.chosen_when(SETTINGS["bins"], "auto"),
    )
    bulk = [
        controls.button(how.title(), {"tick_found": how}, "link", title=title)
        for how, title in (
            ("all", "Tick every channel that the search finds"),
            ("none", "Untick every channel that the search finds"),
            ("only", "Tick what the search finds, and nothing else"),
        )
    ]
    witnesses = [
        html.Div(
            [html.Span("Witnesses", className="label"), _hint(SidebarRegion.TICKED), *bulk],
            className="heading",
        ),
        FIND.layout,
        html.Div(id=SidebarRegion.WITNESSES, role="group", **{"aria-label": "Witnesses"}),  # type: ignore[arg-type]
    ]
    more = [
        html.Div([FALSE_ALARM.layout, TAPER.layout], className="pair"),
        GATING.layout,
        GATES.layout,
        EXCLUDED.layout,
        RETIME.layout,
    ]
    model = [
        FIT.layout,
        html.Span("Fit on these times, and clean the span above.", className="hint"),
        html.Button("Apply a saved model…", id="model-upload", className="button"),
        _hint(SidebarRegion.MODEL),
        html.P(id="model-problem", className="hint error", role="alert"),
    ]
    return html.Aside(
        [
            html.Div(title, className="brand"),
            datasets.layout(),
            TARGET.layout,
            html.Div(witnesses, className="witnesses"),
            SPAN.layout,
            METHOD.layout,
            html.Div(
                [html.Div([BINS.layout, auto], className="with-inset"), THRESHOLD.layout],
                className="pair",
            ),
            html.Details(
                [html.Summary("Gates, taper, exclusions, clocks"), *more], id="more-options"
            ),
            html.Details(
                [html.Summary("Fit on one span, clean another"), *model], id="model-options"
            ),
        ],
        id="sidebar",
    )


def draw(context: ViewContext, *, cleans: bool = True) -> dict[str, Any]:
    """What each of the sidebar's regions holds, beside a tab that `cleans`. Starts no work."""
    settings, target = context.settings, context.analysis.target
    try:
        coherence, result = (
            context.look_up(context.analysis.coherence),
            context.look_up(context.analysis.result),
        )
        cautions = context.look_up(context.analysis.cautions) or []
    except CrosstalkError:  # the view says what is wrong
        coherence, result, cautions = None, None, []
    regions: dict[str, Any] = _witnesses(context, cautions)
    regions[SidebarRegion.SPAN] = _span_hint(target, context.analysis.span)
    gates = filter(None, map(utc_range, context.analysis.gates[:_MOST_GATES]))
    regions[SidebarRegion.GATES] = [*map(html.Span, gates)]
    if settings.fit_span and (fitted := context.analysis.fit_span):
        regions[SidebarRegion.FIT] = utc_range(fitted)
    if settings.excluded:
        excluded = set(context.dataset.channels.match(settings.excluded))
        regions[SidebarRegion.EXCLUDED] = f"Leaves out {count(len(excluded), 'channel')}."
        if idle := picking.idle_globs(settings.excluded, context.dataset.channels):
            regions[SidebarRegion.EXCLUDED] += f" Nothing matches {idle}."
    regions[SidebarRegion.RETIME] = [
        html.Span([retiming_text(retiming), " ", _removal(settings.retimings, place)])
        for place, retiming in enumerate(settings.retimings)
    ]
    if settings.model:
        regions[SidebarRegion.MODEL] = [
            "A saved model is in use. ",
            controls.button("Stop", {"model": None}, "link"),
        ]
    if context.link.problems:  # a default stands in for the bad value, and must not be described
        return regions
    if not cleans:
        return regions | dict.fromkeys(
            (SidebarRegion.BINS, SidebarRegion.THRESHOLD), "not used here"
        )
    if coherence:
        regions[SidebarRegion.BINS] = f"{format_number(coherence.band_width)} Hz wide"
        regions[SidebarRegion.THRESHOLD] = _threshold_hint(
            context.thresholded(coherence), settings.threshold is None, settings.method
        )
    if settings.bins == "auto":
        chosen = result.resolution[np.isfinite(result.resolution)] if result else np.empty(0)
        ends = dict.fromkeys(f"{end(chosen):.0f}" for end in (min, max) if len(chosen))
        regions[SidebarRegion.BINS] = f"chose {' to '.join(ends)}" if ends else "choosing…"
    return regions


def _span_hint(target: ChannelInfo, span: Span | None) -> list[html.Span]:
    covered = f"The data cover {target.start:.15g} – {round(target.end, 3):.15g}\u00a0s"
    span = span if span and clipped([span], target.start, target.end) else None
    utc = utc_range(span or (target.start, target.end), 0)
    utc = utc.replace(":00 ", " ") if utc.count(":00 ") == 2 else utc  # to fit on one line
    lines = [utc, covered] if span else [covered, utc]
    return [html.Span(line) for line in lines if line]


def _removal(retimings: tuple[Retiming, ...], place: int) -> html.Button:
    others = [str(it) for index, it in enumerate(retimings) if index != place]
    return controls.button("Remove", {"retime": others or None}, "link")


def _threshold_hint(coherence: Coherence, say_level: bool, method: str) -> str:
    if method == "none":
        return "not used by this method"
    chance = format_number(coherence.false_alarm, 2) if coherence.false_alarm > 1e-99 else "< 1e-99"
    return (
        f"{format_number(coherence.threshold, 2)}: " if say_level else ""
    ) + f"false alarm {chance}"


def _witnesses(context: ViewContext, cautions: list[Caution]) -> dict[str, Any]:
    channels, settings = context.dataset.channels, context.settings
    ticked, excluded = picking.ticked(settings, channels), set(channels.match(settings.excluded))
    names = [
        name for name in picking.found(channels, context.link[SEARCH]) if name != settings.target
    ]
    narrowed = context.link[TICKED_ONLY]
    names = [name for name in names if name in ticked] if narrowed else names
    locked = set(channels.match(p for p in settings.excluded if p not in channels))
    rows: list[Any] = []
    for name in names[:_MOST_ROWS]:
        state: dict[str, Any] = {"aria-checked": str(name in ticked).lower()}
        rows.append(
            controls.button(
                name,
                {"tick": [name, name not in ticked]},
                "witness excluded" if name in excluded else "witness",
                key=name,
                role="checkbox",
                disabled=name in locked,
                title=f"{name}, {channels.info(name).rate:.7g} Hz"
                + (" (excluded as unsafe)" if name in excluded else ""),
                style={"--colour": context.viewport.colour(name)},
                **state,
            )
        )
        rows += [
            html.P(caution_text(c).removeprefix(f"{name} "), className="hint warning")
            for c in cautions
            if c.channel == name
        ]
    if len(names) > _MOST_ROWS:
        rows.append(
            html.P(f"and {len(names) - _MOST_ROWS:,} more: search to see them", className="hint")
        )
    total = controls.button(
        f"{len(ticked):,} ticked: show all"
        if narrowed
        else f"{len(ticked):,} of {len(channels) - 1:,}",
        {TICKED_ONLY.name: None if narrowed else "on"},
        "link quiet",
        title="Show all the channels" if narrowed else "Show only the ticked channels",
    )
    return {
        SidebarRegion.WITNESSES: rows or html.P("No channel matches.", className="hint"),
        SidebarRegion.TICKED: total,
    }
