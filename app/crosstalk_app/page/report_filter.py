"""A report's section on the feed-forward design. The template report_filter.html lays it out."""

from collections.abc import Callable
from typing import Any

from crosstalk import CrosstalkError

from ..figures.filters import fit_figure, outcome_figure
from ..figures.parts import Figure, Viewport
from ..text import filters as words
from ..text.wording import caution_text, sentence
from ..views.filter_cards import plotted_witnesses
from ..work import reproduce_filter
from ..work.filters import FilterTasks
from ..work.tasks import Task


def filter_section(
    tasks: FilterTasks, get: Callable[[Task[Any]], Any], viewport: Viewport
) -> tuple[dict[str, Any], dict[str, Figure]]:
    """What the template needs, and the figures by their ids."""
    design, offline, spectra = get(tasks.design), None, None
    warnings = words.clock_warnings(tasks.analysis.settings)
    warnings += map(caution_text, words.further_warnings(design))
    try:
        bound = get(tasks.bound)
        offline, spectra = bound.comparison, bound.spectra
    except CrosstalkError as error:
        warnings.append(sentence(f"The offline cleaning failed: {error}"))
    plotted = plotted_witnesses(design)
    ids = {name: f"fit-{number}" for number, name in enumerate(plotted, 1)}
    figures = {ids[name]: fit_figure(design, name, viewport) for name in plotted}
    figures["filter"] = outcome_figure(design, spectra, tasks.analysis.target.unit, viewport)
    cards = [
        {"name": name, "colour": viewport.colour(name), "plot": ids.get(name)}
        for name in design.witnesses or plotted
    ]
    for card, name in zip(cards, design.witnesses, strict=False):
        card |= {"foton": design.foton[name], "loading": words.loading_sentence(design, name)}
        card["roots"] = words.root_rows(design.roots[name])
    file = get(tasks.file).name if tasks.settings.actuator_file else ""
    section = {
        "verdict": words.verdict(design, offline),
        "warnings": warnings,
        "loop": f"{words.loop_sentence(design)} {words.times_sentence(design)}",
        "terms": words.terms(design),
        "unused": [words.unused_sentence(*it) for it in design.unused.items()],
        "plots": words.ABOUT_THE_PLOTS,
        "root_headings": words.ROOT_HEADINGS,
        "cards": cards,
        "code": [it(tasks, file) for it in (reproduce_filter.python, reproduce_filter.command)],
    }
    return section, figures
