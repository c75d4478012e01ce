"""Every channel in the set, ranked; and the channels at a frequency that was clicked."""

import base64
import binascii
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dash import html

from crosstalk import Candidate, CrosstalkError, Scan
from crosstalk.unstable import decode_exclusions, hertz, listed, percent

from ..data.catalog import Dataset
from ..figures.scan import scan_figure
from ..state import picking
from ..state.fields import Field, choice, switch, whole_number
from ..state.link import CLICKED, FREQUENCIES, LISTED, SETTINGS, Link
from ..state.settings import cache_key
from ..text.reductions import could_remove
from ..text.wording import count, format_number, ranges
from ..ui import controls
from ..ui.view import Control, View, ViewContext
from ..work.tasks import Task, no_size
from .channels import pager
from .evidence import diagnosis_of, name_cell, ranked_row, where, zoom_to, zoomed_diagnosis

_ROWS, _AT_FREQUENCY, _SKIPPED_LISTED = 10, 6, 50
_MOST_GLOBS = 100  # beyond this, a link keeps only those that match something
_EVIDENCE = {"sure": "sure", "line": "lines only", "transient": "transients only", "none": "none"}
# Each column's heading, what it means, and its order at the first click.
_COLUMNS: dict[str, tuple[str, str, Callable[[Candidate], Any]]] = {
    "name": ("Channel", "Click a name to follow its path", lambda c: c.name.lower()),
    "score": ("Score", "The rms over log frequency of the dB removed", lambda c: 0),
    "mean": ("Mean [dB]", "The change in power, over log frequency", lambda c: -c.mean_db),
    "peak": ("Peak share", "The most of the power, at any frequency", lambda c: -c.peak_share),
    "at": ("At [Hz]", "Where that peak is", lambda c: c.peak_frequency or math.inf),
    "evidence": (
        "Evidence",
        "Unrelated channels can share lines and transients",
        lambda c: list(_EVIDENCE).index(c.evidence),
    ),
}

PAGE = Field("scan_page", 1, whole_number(1, 10**6))
ORDER = Field("sort", "score", choice([sign + key for key in _COLUMNS for sign in ("", "-")]))
SUGGEST = switch("suggest", False)


def draw(context: ViewContext) -> Any:
    diagnosis = zoomed_diagnosis(context)
    (found, candidates), order = (
        context.require(diagnosis.ranked(diagnosis.scan)),
        context.link[ORDER],
    )
    key = _COLUMNS[order.removeprefix("-")][2]
    ranked = sorted(enumerate(candidates, 1), key=lambda pair: key(pair[1]))
    ranked = ranked[::-1] if order.startswith("-") else ranked
    pages = math.ceil(len(ranked) / _ROWS)
    page = min(context.link[PAGE], pages)
    shown = ranked[(page - 1) * _ROWS : page * _ROWS]
    plot = scan_figure(found, [candidate.name for _, candidate in shown], context.viewport)
    ticked = picking.ticked(context.settings, context.dataset.channels)
    rows = [_row(context, rank, candidate, candidate.name in ticked) for rank, candidate in shown]
    table = html.Table(
        [_heading(order), html.Tbody(rows)], id="scan-table", className="table tight"
    )
    return [
        *(
            [_suggestion(context, context.start(diagnosis.suggestion))]
            if context.link[SUGGEST]
            else []
        ),
        context.graph("scan", plot, least_height=4.5 + 1.05 * len(shown)),
        table,
        html.Div([_about(found), *pager(PAGE, page, pages)], className="footer"),
        *_skipped(found),
    ]


def _heading(order: str) -> html.Thead:
    cells = []
    for key, (label, meaning, _) in _COLUMNS.items():
        arrow = {key: " ▾", f"-{key}": " ▴"}.get(order, "")
        changes = {ORDER.name: f"-{key}" if order == key else key, PAGE.name: None}
        cells.append(html.Th(controls.button(label + arrow, changes, "sort", title=meaning)))
    return html.Thead(html.Tr([cells[0], html.Th("Rank"), *cells[1:], html.Th("Witness")]))


def _row(context: ViewContext, rank: int, c: Candidate, ticked: bool) -> html.Tr:
    figures = ["–"] * 4
    if c.peak_frequency is not None:
        figures = [
            format_number(c.score),
            could_remove(c),
            percent(c.peak_share),
            format_number(c.peak_frequency, 4),
        ]
    tick = controls.button(
        "ticked" if ticked else "tick",
        {"use_channel": [c.name, not ticked]},
        "link quiet" if ticked else "link",
        title="Stop using it as a witness" if ticked else "Use it as a witness",
    )
    doubt = "warning" if c.evidence in ("line", "transient") else ""
    return html.Tr(
        [
            name_cell(context, c.name, _follow(c.name), "tick it, and follow its path"),
            *(html.Td(text) for text in (f"{rank:,}", *figures)),
            html.Td(_EVIDENCE[c.evidence], className=doubt),
            html.Td(tick),
        ]
    )


def _follow(name: str) -> dict[str, Any]:
    return {"use_channel": [name, True], "tab": "paths", "path": name, CLICKED.name: None}


def _about(found: Scan) -> Any:
    coherent = sum(c.evidence != "none" for c in found.candidates)
    excluded = f" {len(found.excluded):,} excluded." if found.excluded else ""
    return controls.note(
        f"{coherent:,} of {count(len(found.candidates), 'channel')} coherent beyond chance, "
        f"allowing for all that were tried. Each is taken alone, and averaged over "
        f"{ranges([found.frequency_range], 'Hz')}.{excluded}"
    )


def _skipped(found: Scan) -> list[Any]:
    reasons = list(found.skipped.items())
    rows = [html.P(f"{name}: {reason}.") for name, reason in reasons[:_SKIPPED_LISTED]]
    summary = html.Summary(f"{count(len(reasons), 'channel')} skipped")
    return [html.Details([summary, *rows], className="note")] if rows else []


def _suggestion(context: ViewContext, names: list[str] | None) -> html.Div:
    close = controls.button("Dismiss", {SUGGEST.name: None}, "link quiet")
    if not names:
        text = "Choosing…" if names is None else f"No channel is worth using in {where(context)}."
        children = [html.P(text), close]
    else:
        use = {"use_only": names, SUGGEST.name: None}
        children = [
            html.P([html.B(f"Suggested for {where(context)}: "), listed(names, len(names)) + "."]),
            controls.button("Use these", use, "button primary"),
            close,
        ]
    return html.Div(children, id="suggestion", className="notice banner")


def channels_at(context: ViewContext, frequency: float) -> Any:
    """From a scan of the whole set. The ticked witnesses stand in while that runs."""
    tasks, nyquist = diagnosis_of(context), context.analysis.target.rate / 2
    if frequency >= nyquist:
        return html.P(f"The spectrum ends at {format_number(nyquist)} Hz.", className="hint")
    task, waiting = tasks.scan, []
    if (whole := context.start_and_wait(task)) is None:
        task, waiting = (
            tasks.ticked_scan,
            [html.P("Scanning the rest of the set…", className="hint")],
        )
        whole = context.require(task)
    # A click is good to a few pixels, and a plotted spectrum to about a band.
    low, high = context.viewport.frequency_range(*whole.frequency_range)
    pixels = 2 * frequency * math.log(high / low) / context.viewport.columns
    width = max(pixels, min(32 / (whole.span[1] - whole.span[0]), 8 * pixels))
    key = cache_key("at", task.key, frequency, width)
    found = context.require(Task(key, lambda it: it.at(frequency, width), (task,), no_size))
    reach = min(max(0.1 * frequency, 8 * width), 0.5 * frequency) or width
    around = zoom_to((max(frequency - reach, width / 8), frequency + reach), 0)
    rows = [
        ranked_row(
            context,
            c.name,
            c.peak_share,
            percent(c.peak_share),
            "a line in common: unconfirmed" if c.evidence == "line" else "of the power, alone",
            _follow(c.name) | ({} if _is_narrow(context, around) else around),
        )
        for c in found[:_AT_FREQUENCY]
    ]
    total = count(len(whole.scanned), "channel")
    text = f"{len(found):,} of {total} coherent here beyond chance."
    cue = controls.cue(" Click one to follow its path." if found else "")
    title = html.H2(f"Top channels at {hertz(max(frequency, width / 8), 10 * width)} Hz")
    return [title, html.P([text, cue], className="hint"), *rows, *waiting]


def _is_narrow(context: ViewContext, around: dict[str, Any]) -> bool:
    """Whether the user has already zoomed in further than `around` would."""
    zoom, wanted = context.link[FREQUENCIES], FREQUENCIES.parse(around[FREQUENCIES.name])
    return zoom is not None and zoom[1] - zoom[0] < wanted[1] - wanted[0]


def _use_channel(link: Link, dataset: Dataset, change: Any) -> Link:
    name, wanted = change
    now = picking.ticked(link.settings, dataset.channels)
    return link if (name in now) == wanted else _use_only(link, dataset, now ^ {name})


def _use_only(link: Link, dataset: Dataset, names: Any) -> Link:
    wanted = set(names) & set(dataset.channels)
    chosen = picking.with_witnesses(link.settings, dataset.channels, wanted)
    return link.with_settings(witnesses=chosen.witnesses, without=chosen.without)


def _exclude_listed(link: Link, dataset: Dataset, content: Any) -> Link:
    """`content` is a file's bytes, in base64."""
    try:
        globs = decode_exclusions(base64.b64decode(str(content)), dataset.channels)
    except binascii.Error:
        raise CrosstalkError("the list of exclusions did not arrive whole: load it again") from None
    if len(globs) > _MOST_GLOBS and dataset.span is None:  # a new search may find the others
        globs = [glob for glob in globs if dataset.channels.match(glob)]
    link = replace(link, view={**link.view, LISTED: len(dataset.channels.match(globs))})
    return link.with_settings(excluded=tuple(dict.fromkeys([*link.settings.excluded, *globs])))


_LOAD = html.Button(
    "Load a list…",
    id="load-exclusions",
    className="link",
    title="A name or glob on each line, or a LIGO channel list",
)

VIEW = View(
    "scan",
    "Scan",
    draw,
    fields=(PAGE, ORDER, SUGGEST),
    controls=(
        Control(controls.button("Suggest witnesses", {SUGGEST.name: "on"})),
        controls.text_box(SETTINGS["excluded"], "Exclude", "*OMC*, *DARM*", hint=_LOAD),
    ),
    actions={"use_channel": _use_channel, "use_only": _use_only, "exclude_listed": _exclude_listed},
)
