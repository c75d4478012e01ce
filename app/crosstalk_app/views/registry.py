"""The tabs, in their order. A view is one module with a `VIEW`: see `ui.view.View`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..state.fields import Field, choice
from ..state.link import AXES, SHARED, Link
from ..ui.view import View, ViewContext
from . import (
    budget,
    channels,
    check,
    coherence,
    couplings,
    filters,
    long_span,
    over_time,
    overview,
    paths,
    scan,
    series,
    share,
    spectra,
)

MAIN: tuple[View, ...] = (
    overview.VIEW,
    coherence.VIEW,
    couplings.VIEW,
    spectra.VIEW,
    series.VIEW,
    filters.VIEW,
)

# The other tabs are in menus, where each says what it answers.
MENUS: dict[str, dict[View, str]] = {
    "Diagnose": {
        scan.VIEW: "Which of all the channels are coherent?",
        budget.VIEW: "How much does each witness add?",
        paths.VIEW: "Directly, or through another witness?",
        over_time.VIEW: "Is the coupling steady?",
    },
    "Verify": {
        check.VIEW: "Would a signal survive the cleaning?",
        share.VIEW: "Other settings, saved results and code",
    },
    "Data": {
        channels.VIEW: "Rates, units and levels",
        long_span.VIEW: "Clean any length to a file",
    },
}

VIEWS: tuple[View, ...] = (*MAIN, *(view for menu in MENUS.values() for view in menu))

# What a click on any spectrum shows, from the context and the frequency in Hz.
AT_FREQUENCY: tuple[Callable[[ViewContext, float], Any], ...] = (scan.channels_at,)

TAB = Field("tab", "overview", choice([view.name for view in VIEWS]), always=True, of_data=False)
FIELDS = tuple(dict.fromkeys([TAB, *SHARED, *(field for view in VIEWS for field in view.fields)]))


def _show_code(link: Link, dataset: Any, _: Any) -> Link:
    """The code that repeats what the open tab shows: its design, or else the cleaning."""
    changes: dict[Field[Any], Any] = {TAB: share.VIEW.name, share.PART: "code", AXES: ()}
    if view_of(link) is filters.VIEW:
        changes = {filters.CODE: True}
    return replace(link, view={**link.view, **changes})


ACTIONS = {name: action for view in VIEWS for name, action in view.actions.items()}
ACTIONS["show_code"] = _show_code


def view_of(link: Link) -> View:
    return next(view for view in VIEWS if view.name == link[TAB])
