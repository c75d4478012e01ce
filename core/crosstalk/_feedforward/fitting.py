"""Design the filters, from the spectra of the design's time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from .._base.progress import report, stage
from .._base.threads import in_parallel
from .._base.types import Span
from .._coherence.cautions import Caution
from .._coherence.spectra import Spectra
from .._estimators.adaptive.survey import Survey, survey
from .cost import Cost, cost_of
from .driving import closed
from .explaining import Reasons
from .factoring import factored
from .loop import Loop
from .measuring import CHECKED, CellSpectra, Parts
from .orders import FilterSet, OrderSearch, polished
from .rational import Fractions
from .timing import InRange
from .wanted import Wanted, wanted_of
from .zpk import Zpk, sections_response

# By judgement:
MOST_WITNESSES = 16  # in one design: the work grows as the square of their number
_TRADE = 0.115  # of the cost, which is 0.5 dB: what a late witness must gain
_MOST_TURNS = 3  # of measuring and searching
_SMEARED = 0.01  # of the range
_BLURRED, _LEAKED = 0.5, 0.1  # of the residual. Coarse cells are meant to blur a little
_MOVED = 0.02  # of the cost, which is 0.09 dB: a greater gain may change the order

_LEAK_BINS = 4  # derived from the slope of the default taper


@dataclass
class Fitted:
    filters: dict[str, Zpk] = field(default_factory=dict)  # the most useful first
    unused: dict[str, str] = field(default_factory=dict)
    wanted: dict[str, Wanted] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)


def fit_filters(spectra: Spectra, loop: Loop, band: Span, *, gating: bool) -> Fitted:
    with stage(0, 0.5):
        found = survey(spectra, gating=gating)
    report(0.5, "Measuring the couplings")
    in_range = InRange(found.regression, band, loop)
    names, unused = _candidates(spectra, found, in_range)
    if not names:
        return Fitted(unused=unused)
    with stage(0.6, 1):
        data, whole, choice = _searched(spectra, names, loop, band, gating)
    choice = _without_trades(whole, choice, names, in_range)
    used = sorted(choice.filters, key=lambda j: -_worth(whole, choice, j))
    filters = _factored(whole, choice, loop)
    reasons = Reasons(names, data, whole, choice, filters, in_range)
    return Fitted(
        {names[j]: filters[j] for j in used},
        unused | {name: reasons.unused(j) for j, name in enumerate(names) if j not in filters},
        {name: wanted_of(data, j, used) for j, name in enumerate(names)},
        reasons.cautions(),
    )


def _searched(
    spectra: Spectra, names: list[str], loop: Loop, band: Span, gating: bool
) -> tuple[CellSpectra, Cost, FilterSet]:
    """The data are measured again around the filters. If that matters, the search goes on."""
    parts = Parts(spectra, survey(spectra, gating=gating), names, loop, band, {})
    coarse, fine = parts.coarse, parts.fine
    fitted = cost_of(coarse, coarse.fitted, 1 - CHECKED, loop, band)
    found = FilterSet.of(fitted, {})
    for turn in range(_MOST_TURNS):
        checked, last = cost_of(fine, fine.checked, CHECKED, loop, band), found.filters
        with stage(1 - 0.5**turn, 1 - 0.7 * 0.5**turn):
            found = OrderSearch(fitted, checked, 2 * loop.max_sections).run(last)
        if not found.filters:
            break
        smeared = _smeared(coarse, fitted, found, last, loop)
        sections = {j: it.sections() for j, it in _factored(fitted, found, loop).items()}
        exact = {j: partial(sections_response, it, rate=loop.rate) for j, it in sections.items()}
        if turn or smeared >= _SMEARED:
            # A window does not commute with a filter, which shows where little else is left.
            del parts
            with stage(1 - 0.7 * 0.5**turn, 1 - 0.5 * 0.5**turn):
                rest = closed(spectra, names, {names[j]: it for j, it in sections.items()}, loop)
                parts = Parts(rest, survey(rest, gating=gating), names, loop, band, exact)
        coarse, fine = parts.around(exact)
        fitted = cost_of(coarse, coarse.fitted, 1 - CHECKED, loop, band)
        stale, found = FilterSet.of(fitted, found.filters), polished(fitted, found)
        if smeared < _SMEARED and stale.cost - found.cost < _MOVED:
            break
    whole = replace(cost_of(fine, fine.whole, 1, loop, band), limits=fitted.limits)
    return coarse, whole, polished(whole, found)


def _smeared(
    data: CellSpectra, cost: Cost, choice: FilterSet, last: Mapping[int, Fractions], loop: Loop
) -> float:
    """The share of the range whose residual is much raised by the filters' slope in frequency.

    That slope smears a cell, and makes the window leak as a cell of a few bins would smear.
    """
    s, path = loop.s(data.edges), loop.response(data.edges)
    leaking = (_LEAK_BINS * data.step / np.diff(data.edges)) ** 2 / 12 / _LEAKED
    own = cost.own[:, : len(leaking)]
    smear = np.zeros(len(cost.power))
    for j, now in choice.filters.items():
        change = now.at(s) - (last[j].at(s) if j in last else 0)
        through = np.diff(change * path) / (np.abs(path[1:]) + np.abs(path[:-1]) + 1e-150) * 2
        errors = np.abs(np.diff(change)) ** 2 / 12 / _BLURRED + np.abs(through) ** 2 * leaking
        smear[: len(errors)] += errors * own[j]
    return float(cost.weight @ (cost.grouped(smear) > cost.after(choice.h)))


def _factored(cost: Cost, choice: FilterSet, loop: Loop) -> dict[int, Zpk]:
    return {
        j: factored(it, cost.freeing([j], choice.h), loop.rate) for j, it in choice.filters.items()
    }


def _candidates(
    spectra: Spectra, found: Survey, in_range: InRange
) -> tuple[list[str], dict[str, str]]:
    """The witnesses to design for, and why the others are left out."""
    regressors, ys = found.regression.regressors, found.regression.ys
    live = [j for j in found.live if not regressors[j].drift]
    names = list(dict.fromkeys(regressors[j].witness for j in live))
    unused = {n: "it shows no coherence with the target" for n in spectra.names if n not in names}
    if len(names) > MOST_WITNESSES:
        strengths = in_parallel(lambda j: in_range.strength(ys[j]), live)
        names = list(
            dict.fromkeys(regressors[live[k]].witness for k in np.argsort(strengths)[::-1])
        )
        reason = (
            f"it is not among the {MOST_WITNESSES} witnesses that are most coherent in the range"
        )
        unused |= dict.fromkeys(names[MOST_WITNESSES:], reason)
    return names[:MOST_WITNESSES], unused


def _worth(cost: Cost, choice: FilterSet, witness: int) -> float:
    """What a witness's filter takes off the cost, beside the others."""
    return float(
        cost.gain(cost.after(choice.without(witness, cost).h)) - cost.gain(cost.after(choice.h))
    )


def _without_trades(
    cost: Cost, choice: FilterSet, names: list[str], in_range: InRange
) -> FilterSet:
    """A late witness can always buy a little in one place with a rise in another."""
    for j in list(choice.filters):
        if _worth(cost, choice, j) < _TRADE and (lead := in_range.lead(names[j])) and lead.is_late:
            choice = polished(cost, choice.without(j, cost))
    return choice
