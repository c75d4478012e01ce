"""What a view is, and what it draws from."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import cycle
from typing import Any

from dash import Dash, html
from plotly.io.json import to_json_plotly

from crosstalk import Coherence, Comparison, CrosstalkError
from crosstalk.typing import Span

from ..data.catalog import Dataset
from ..figures.parts import PALETTE, Figure, Viewport
from ..figures.theme import dressed
from ..state.editing import Action
from ..state.fields import Field
from ..state.link import AXES, FREQUENCIES, SCALE, TIMES, Link
from ..work.analysis import Analysis
from ..work.services import Services
from ..work.tasks import Runner

OWN_HEADLINE = "headline-own"  # the region in which a tab with its own result gives its figures

_SIDEBAR_PIXELS = 380  # with the plots' margins
_COLUMNS = (300, 1600)
_WALL_PIXELS = 2200


def stamp(content: Any) -> str:
    """Equal for equal components or figures."""
    return hashlib.sha256(to_json_plotly(content).encode()).hexdigest()[:12]


class ViewContext:
    """One request's state. Its verbs for tasks, such as `require`, are the `Runner`'s."""

    def __init__(
        self,
        services: Services,
        dataset: Dataset,
        link: Link,
        runner: Runner,
        *,
        dark: bool = False,
        width: int = 1280,
    ) -> None:
        self.services, self.dataset = services, dataset
        self.link, self.settings = link, link.settings
        self.analysis = Analysis(services, dataset, link.settings)
        self.require, self.look_up = runner.require, runner.look_up
        self.start, self.start_and_wait = runner.start, runner.start_and_wait
        self.defer, self.visit = runner.defer, runner.visit()
        self.dark, self.width = dark, width
        self.figures: dict[str, Figure] = {}  # assets/plots.js draws each in its holder
        self.regions: dict[str, Any] = {}  # outside the view. They show even if it is not ready

    @cached_property
    def viewport(self) -> Viewport:
        columns = min(max(self.width - _SIDEBAR_PIXELS, _COLUMNS[0]), _COLUMNS[1])
        colours = dict(zip(self.dataset.channels, cycle(PALETTE)))
        squared = self.link[SCALE] == "rho2"
        return Viewport(self.link[FREQUENCIES], self.link[TIMES], columns, squared, colours)

    def coherence(self) -> Coherence:
        """The coherence, which the view cannot do without, under the link's threshold."""
        return self.thresholded(self.require(self.analysis.coherence))

    def thresholded(self, coherence: Coherence) -> Coherence:
        return coherence.with_threshold(self.settings.threshold, self.settings.false_alarm)

    def held_out(self) -> Comparison | None:
        """Once it has arrived. The page computes it after the view, and then draws again."""
        try:
            measurement = self.look_up(self.analysis.held_out)
        except CrosstalkError:
            return None
        return measurement.comparison if measurement else None

    def graph(
        self, name: str, figure: Figure, *, least_height: float = 20, pixels: int | None = None
    ) -> html.Div:
        """A figure on the page, at least `least_height` lines of text high.

        `pixels` is the width between its margins, if that is less than the view's.

        `name` is unique in its view, in lower case and hyphens. If `layout.meta.zoom` is "f" or
        "t", the x axes follow that field of the link; other axes are kept in its `y` field.
        """
        zooms = {
            axis.partition(".")[2]: ends
            for axis, ends in self.link[AXES]
            if axis.startswith(f"{name}.")
        }
        pixels = pixels or self.viewport.columns
        size = 16 if self.width >= _WALL_PIXELS else 12
        figure = dressed(figure, dark=self.dark, font_size=size, zooms=zooms, pixels=pixels)
        layout = figure["layout"]
        layout["meta"] = {**layout.get("meta", {}), "name": name}
        layout["legend"] = {**layout.get("legend", {}), "uirevision": name}
        self.figures[name] = figure
        holder: dict[str, Any] = {"data-graph": name, "style": {"minHeight": f"{least_height}rem"}}
        return html.Div(className=f"graph graph-{name}", key=name, **holder)


@dataclass(frozen=True)
class Binding:
    """A component whose value is a field of the link, or `field.0` or `field.1` for one end."""

    key: str
    place: str
    listed: bool = False  # whether its value is a list
    options: Callable[[ViewContext], list[Any]] | list[Any] | None = None

    @property
    def id(self) -> dict[str, str]:
        return {"menu" if self.options else "box": self.key, "place": self.place}


@dataclass(frozen=True)
class Control:
    layout: Any
    bindings: tuple[Binding, ...] = ()


@dataclass(frozen=True)
class OwnResult:
    """What a saved result and a logbook say of a tab whose result is not the cleaning."""

    span: Span
    witnesses: list[str]
    headline: list[str]
    details: list[str]  # what a logbook needs beside the headline, since it lacks the tab's text
    settings: list[str]


@dataclass(frozen=True, eq=False)
class View:
    """A tab. `draw` returns Dash children; Pending and CrosstalkError may pass through it."""

    name: str  # in the link
    label: str
    draw: Callable[[ViewContext], Any]
    fields: tuple[Field[Any], ...] = ()  # its own, in the link
    controls: tuple[Control, ...] = ()  # its toolbar
    actions: Mapping[str, Action] = field(default_factory=dict)  # edits that need the data set
    register: Callable[[Dash, Services], None] | None = None  # callbacks and routes of its own
    regions: tuple[str, ...] = ()  # the ids in its toolbar that it fills, in `ViewContext.regions`
    # With this, the page cleans nothing for the tab, which fills OWN_HEADLINE instead.
    own_result: Callable[[ViewContext], OwnResult] | None = None
