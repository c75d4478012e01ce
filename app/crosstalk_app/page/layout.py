"""The page's fixed frame. The server fills its regions."""

from enum import StrEnum
from typing import Any

from dash import html

from ..ui import controls
from ..views.registry import TAB, VIEWS
from . import headline, sidebar


class Region(StrEnum):
    VIEW = "view"
    NOTICES = "notices"
    CLICKED = "clicked"


REGIONS: tuple[str, ...] = (*Region, *sidebar.SidebarRegion, *headline.HeadlineRegion)


def layout() -> html.Div:
    tabs = [
        controls.button(
            view.label,
            {TAB.name: view.name},
            "view-tab",
            role="tab",
            **controls.chosen_when(TAB, view.name),
        )
        for view in VIEWS
    ]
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
    return html.Div([sidebar.layout(), html.Main(main)], id="page")
