"""The header: the reductions, held out and in sample, with Copy link and Export."""

from enum import StrEnum
from typing import Any

from dash import html

from crosstalk import Reduction
from crosstalk.typing import Span

from ..state.link import FREQUENCIES
from ..text.wording import decimals_for, format_number, sentence, signed
from ..ui import controls, saving
from ..work.analysis import Measurement

_EXPORTS = {
    "cleaned.h5": "Cleaned series, HDF5",
    "cleaned.csv": "Cleaned series, CSV",
    "couplings.csv": "Couplings and coherence, CSV",
    "model.npz": "Model, to clean other data",
    "report.html": "Report, one HTML file",
}
_FIGURES = {"png": "This view's figures, PNG", "svg": "This view's figures, SVG"}
_MEANINGS = (
    "The rms factor is ruled by the loudest frequencies. The mean in dB weighs every octave "
    "alike, and is negative for a gain. Errors are three standard errors, from the scatter "
    "between stretches of time."
)


class HeadlineRegion(StrEnum):
    WHOLE = "headline-whole"
    MEAN = "headline-mean"
    RANGE = "headline-range"
    METHOD = "headline-method"


RANGE = controls.range_boxes(FREQUENCIES, "Reduction in", "Hz", ("from", "to"))
CONTROLS = (RANGE,)


def layout() -> html.Header:
    tiles = [
        html.Div(
            [
                html.Span("rms reduction, whole band", className="label"),
                html.Div(id=HeadlineRegion.WHOLE),
            ],
            className="tile",
        ),
        html.Div(
            [
                html.Span("Mean over log frequency", className="label"),
                html.Div(id=HeadlineRegion.MEAN),
            ],
            className="tile",
        ),
        html.Div([RANGE.layout, html.Div(id=HeadlineRegion.RANGE)], className="tile"),
    ]
    items: list[Any] = [
        html.Button(label, className="item", **{f"data-{kind}": name})  # type: ignore[arg-type]
        for kind, labels in (("export", _EXPORTS), ("figure", _FIGURES))
        for name, label in labels.items()
    ]
    items.append(
        controls.button("Python and command line", {"tab": "share", "share": "code"}, "item")
    )
    items.append(controls.button("A long span, cleaned in segments…", {"tab": "long"}, "item"))
    items.append(html.P(id="export-status", className="hint", role="status"))
    actions = [
        html.Button("Copy link", id="copy-link", className="button primary"),
        html.Details(
            [html.Summary("Export", className="button"), html.Div(items, className="popover")],
            id="export",
            className="popup",
        ),
        saving.layout(),
        html.Details(
            [
                html.Summary("How is this measured?", className="link"),
                html.Div(id=HeadlineRegion.METHOD, className="popover"),
            ],
            id="measured",
            className="popup",
        ),
    ]
    return html.Header([html.Div(tiles, id="headline"), html.Div(actions, className="actions")])


def draw(
    held_out: Measurement | None,
    in_sample: Measurement | None,
    frequencies: Span | None,
    waiting: str,
) -> dict[str, Any]:
    """`waiting` stands in for a figure that has not arrived."""
    whole = [_reduction(m, None) for m in (held_out, in_sample)]
    absent = waiting if held_out is None else "nothing held out"
    regions: dict[str, Any] = {
        HeadlineRegion.WHOLE: _tile(whole, absent, factor=True),
        HeadlineRegion.MEAN: _tile(whole, absent, decibels=True),
        HeadlineRegion.RANGE: html.P("Zoom in, or type a range", className="invitation"),
    }
    if frequencies:
        zoomed = [_reduction(m, frequencies) for m in (held_out, in_sample)]
        regions[HeadlineRegion.RANGE] = _tile(zoomed, absent, factor=True, decibels=True)
        if any(whole) and not any(zoomed):
            regions[HeadlineRegion.RANGE] = html.P(
                "That range is outside the spectrum", className="invitation"
            )
    band = [
        f"The whole band is {format_number(r.low)} to {format_number(r.high)} Hz."
        for r in whole
        if r
    ][:1]
    texts = [*(sentence(m.method) for m in (held_out, in_sample) if m), _MEANINGS, *band]
    return regions | {HeadlineRegion.METHOD: [html.P(text) for text in texts]}


def _reduction(measurement: Measurement | None, frequencies: Span | None) -> Reduction | None:
    if measurement is None or measurement.comparison is None:
        return None
    low, high = frequencies or (0, float("inf"))
    comparison = measurement.comparison
    if low > comparison.frequencies[-1]:
        return None
    reduction = comparison.reduction(low, high)
    # The core answers with its nearest bin, which is no answer for a range far under it.
    return reduction if reduction.low <= high + comparison.frequencies[1] else None


def _tile(
    reductions: list[Reduction | None],
    absent: str,
    *,
    factor: bool = False,
    decibels: bool = False,
) -> list[Any]:
    held_out, in_sample = reductions

    def figures(r: Reduction) -> list[tuple[str, str]]:
        errors = held_out or r  # so that the two figures have the same digits
        places, db_places = decimals_for(errors.factor_error), decimals_for(errors.mean_db_error)
        both = [
            (f"{r.factor:,.{places}f}×", _error(r.factor_error, places)),
            (f"{signed(r.mean_db, db_places)} dB", _error(r.mean_db_error, db_places)),
        ]
        return [pair for pair, wanted in zip(both, (factor, decibels), strict=True) if wanted]

    if held_out:
        worse = (
            held_out.factor + held_out.factor_error < 1
            if factor
            else held_out.mean_db > held_out.mean_db_error
        )
        shown: list[Any] = [
            part for value, error in figures(held_out) for part in (html.B(value), f" {error} ")
        ]
        first = html.P(
            shown,
            className="held-out worse" if worse else "held-out",
            title="Held out, ± three standard errors",
        )
    else:
        first = html.P(absent, className="held-out absent")
    flattering = (
        f"{', '.join(value for value, _ in figures(in_sample))} in sample" if in_sample else ""
    )
    words = ["held out, ±3σ" if held_out else "", flattering]
    return [first, html.P(" · ".join(filter(None, words)), className="in-sample")]


def _error(error: float, places: int) -> str:
    """Never rounded to nothing."""
    return f"± {max(error, 10**-places):,.{places}f}"
