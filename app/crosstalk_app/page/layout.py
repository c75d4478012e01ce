"""The page's fixed frame. The server fills its regions."""

from enum import StrEnum
from typing import Any

from dash import html

from ..ui import controls
from ..ui.view import View
from ..views.registry import MAIN, MENUS, TAB, VIEWS
from . import datasets_reading, headline, sidebar


class Region(StrEnum):
    VIEW = "view"
    NOTICES = "notices"
    CLICKED = "clicked"


REGIONS: tuple[str, ...] = (
    *Region,
    *sidebar.SidebarRegion,
    *headline.HeadlineRegion,
    *datasets_reading.ReadingRegion,
    *(region for view in VIEWS for region in view.regions),
)


def layout(log_out: str | None) -> html.Div:
    tabs = [*map(_tab, MAIN), *(_menu(name, views) for name, views in MENUS.items())]
    marks: list[dict[str, Any]] = [{"data-toolbar": view.name} for view in VIEWS]
    toolbars = [
        html.Div([control.layout for control in view.controls], className="tools", **mark)
        for view, mark in zip(VIEWS, marks, strict=True)
    ]
    status = [
        html.Span(id="activity", role="status"),
        html.Button("Cancel", id="cancel", className="link"),
        html.Button("Resume", id="resume", className="link"),
        controls.button("Reset zoom", {"f": None, "t": None, "y": None}, id="reset-zoom"),
    ]
    main = [
        headline.layout(),
        html.Nav(tabs, id="tabs", role="tablist"),
        html.Div(html.Div(id="progress-bar"), id="progress"),
        html.Div([*toolbars, html.Div(status, id="status")], id="toolbar"),
        html.Div(id=Region.NOTICES),
        html.Div(id=Region.VIEW, role="tabpanel"),
        html.Div(id=Region.CLICKED),
    ]
    return html.Div([sidebar.layout(log_out), html.Main(main)], id="page")


def _tab(view: View, question: str = "") -> html.Button:
    label = (
        [html.Span(view.label), html.Span(question, className="hint")] if question else view.label
    )
    marks = controls.chosen_when(TAB, view.name) | {"aria-label": view.label}
    look = "item" if question else "view-tab"
    return controls.button(label, {TAB.name: view.name}, look, role="tab", **marks)


def _menu(name: str, views: dict[View, str]) -> html.Details:
    """assets/page.js writes the open tab's label beside the menu's name."""
    summary = html.Summary([name, html.Span(className="chosen")], className="view-tab")
    items = html.Div([_tab(*it) for it in views.items()], className="popover")
    return html.Details([summary, items], className="popup tab-menu")
