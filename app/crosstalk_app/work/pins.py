"""Pinned references. A pin holds settings and no numbers, so it is small and never goes stale."""

from dataclasses import dataclass, replace
from typing import Any

from crosstalk import CrosstalkError

from ..data.catalog import Dataset
from ..data.visit import Visit
from ..state.fields import Field
from ..state.link import Link, decode, read_link
from ..state.settings import Settings
from .analysis import Analysis
from .services import Services

MOST_PINS = 6
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Pin:
    name: str
    query: str  # a link's, with settings alone

    def __str__(self) -> str:
        return f"{self.name}|{self.query}"

    @property
    def settings(self) -> Settings:
        link = read_link(decode(self.query), ())
        if link.problems:
            raise CrosstalkError(link.problems[0].text)
        return link.settings

    def analysis(self, services: Services, visit: Visit | None = None) -> Analysis:
        settings = self.settings
        return Analysis(services, services.catalog.open(settings.dataset, visit), settings)


def _parse(text: str) -> Pin:
    name, _, query = text.rpartition("|")
    if not (name and query):
        raise ValueError("a name, a | and a link's settings")
    return Pin(name, query)


PINS: Field[tuple[Pin, ...]] = Field(
    "pin", (), _parse, str, many=True, of_data=False, longest=200_000
)


def pinned(link: Link, dataset: Dataset, name: Any) -> Link:
    """With the present result pinned, in place of any pin of that name."""
    settings = link.settings
    name = " ".join(str(name or "").split())[:_LONGEST_NAME]
    if not name:
        usual, taken = f"{settings.method}, F = {settings.bins}", {pin.name for pin in link[PINS]}
        names = [usual, *(f"{usual} ({number})" for number in range(2, len(taken) + 2))]
        name = next(it for it in names if it not in taken)
    pin = Pin(name, str(Link(settings, {})))
    others = [other for other in link[PINS] if other.name != name]
    if len(others) >= MOST_PINS:
        raise CrosstalkError(f"a link holds at most {MOST_PINS} pins: remove one first")
    try:
        PINS.read([str(pin)])
    except CrosstalkError:
        raise CrosstalkError(
            "these settings are too long to pin: choose the witnesses with a glob"
        ) from None
    return replace(link, view={**link.view, PINS: (*others, pin)})
