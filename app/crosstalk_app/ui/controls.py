"""Components that edit the link. assets/page.js carries their edits to the server."""

import json
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from dash import dcc, html

from ..state.fields import Field
from ..state.link import SCALE
from .view import Binding, Control, ViewContext

_places = count()


def edits(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Properties that make any html component apply `changes` when it is clicked.

    A key is a field or an action. A field takes its text, a list of texts, or None for its default.
    """
    return {"data-edit": json.dumps(changes)}


def button(
    label: Any, changes: Mapping[str, Any], look: str = "button", **more: Any
) -> html.Button:
    return html.Button(label, className=look, **edits(changes), **more)


def text_box(
    field: Field[Any], label: str, placeholder: str = "", *, live: bool = False, hint: Any = None
) -> Control:
    """Sends its text on Enter or on leaving it; if `live`, while it is being typed."""
    box, binding = _box(field.name, label, placeholder, live)
    return Control(_labelled(label, box, hint), (binding,))


def range_boxes(
    field: Field[Any], label: str, unit: str, placeholders: tuple[str, str], hint: Any = None
) -> Control:
    (low, first), (high, last) = (
        _box(f"{field.name}.{index}", f"{label}: {end}", placeholders[index], False)
        for index, end in enumerate(("from", "to"))
    )
    boxes = html.Span([low, "–", high, unit], className="range")
    return Control(_labelled(label, boxes, hint), (first, last))


def dropdown(
    field: Field[Any],
    label: str,
    options: Callable[[ViewContext], list[Any]] | list[Any],
    placeholder: str = "…",
    hint: Any = None,
) -> Control:
    """One of `options`, or several for a field with `many`."""
    binding = Binding(field.name, _place(), field.many, options)
    menu = dcc.Dropdown(
        id=binding.id,
        options=[],
        multi=field.many,
        clearable=field.many,
        placeholder=placeholder,
        maxHeight=400,
        searchable=callable(options),
    )
    group = html.Div(menu, className="menu", role="group", **_marked(field.name, label))
    return Control(_labelled(label, group, hint), (binding,))


def segments(
    field: Field[Any],
    label: str,
    choices: Mapping[str, str],
    titles: Mapping[str, str] | None = None,
    hint: Any = None,
) -> Control:
    """A row of buttons, from each choice's text in the link to its label."""
    buttons = [
        button(
            text,
            {field.name: value},
            "segment",
            title=(titles or {}).get(value),
            **chosen_when(field, value),
        )
        for value, text in choices.items()
    ]
    group = html.Div(buttons, className="segments", role="group", **_marked(field.name, label))
    return Control(_labelled(label, group, hint))


def chosen_when(field: Field[Any], value: str) -> dict[str, Any]:
    """Properties that make the page mark a button while the field has this value."""
    return {"data-field": field.name, "data-value": value}


def scale_switch() -> Control:
    titles = {"rho2": "What SciPy, gwpy and bruco call coherence", "rho": "What the paper plots"}
    return segments(SCALE, "Coherence as", {"rho2": "ρ²", "rho": "|ρ|"}, titles)


def cue(text: str) -> html.Span:
    """Words that invite a click. A saved result leaves them out."""
    return html.Span(text, className="cue")


def note(*children: Any, look: str = "") -> html.P:
    """A sentence under a figure. `look` may be "warning" or "error"."""
    return html.P(list(children), className=f"note {look}".strip())


def _box(key: str, label: str, placeholder: str, live: bool) -> tuple[html.Label, Binding]:
    binding = Binding(key, _place())
    box = dcc.Input(
        id=binding.id,
        type="text",
        value="",
        placeholder=placeholder,
        debounce=True,
        autoComplete="off",
        spellCheck=False,
    )
    name = html.Span(label, className="unseen")
    marks: dict[str, Any] = {"className": "box live" if live else "box", "data-control": key}
    return html.Label([name, box], **marks), binding


def _labelled(label: str, body: Any, hint: Any) -> html.Div:
    children = [html.Span(label, className="label"), body]
    return html.Div([*children, hint] if hint is not None else children, className="control")


def _marked(key: str, label: str) -> dict[str, Any]:
    return {"data-control": key, "aria-label": label}


def _place() -> str:
    """Tells apart two controls of one field. Counted, so that ids outlast a restart."""
    return str(next(_places))
