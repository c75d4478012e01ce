"""Design the filters on the design's time, and say why a witness gets none."""

from dataclasses import dataclass, field

import numpy as np

from .._base.progress import report, stage
from .._base.threads import in_parallel, threads_for
from .._base.types import Span
from .._base.wording import duration
from .._coherence.cautions import Caution
from .._coherence.spectra import Spectra
from .._estimators.adaptive.survey import Survey, survey
from .cost import Cost, cost_of
from .factoring import factored
from .loop import Loop
from .measuring import CHECKED, Measurement, measure
from .orders import Choice, OrderSearch, polished
from .timing import InRange
from .wanted import Wanted, wanted_of
from .zpk import Zpk

# By judgement:
MOST_WITNESSES = 16  # in one design: the work grows as the square of their number
_NOTABLE = 0.23  # of the cost, which is 1 dB: what a filter must leave undone to be warned of
_FAINT = 0.01  # and 0.04 dB: less than this is not worth a filter
_TRADE = 0.115  # and 0.5 dB, the most that an octave may rise: what a late witness must gain
_AT_THE_CAP = 0.98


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
    data = measure(spectra, found, names, loop)
    whole = cost_of(data, data.whole, 1.0, loop, band)
    with stage(0.6, 1), threads_for(0):
        fitted = cost_of(data, data.fitted, 1 - CHECKED, loop, band)
        checked = cost_of(data, data.checked, CHECKED, loop, band)
        choice = polished(whole, OrderSearch(fitted, checked, 2 * loop.max_sections).run())
        choice = _without_trades(whole, choice, names, in_range)
    used = sorted(choice.filters, key=lambda j: -_worth(whole, choice, j))
    done = Fitted(
        {names[j]: factored(choice.filters[j], whole.freeing([j], choice.h), loop.rate) for j in used},
        unused,
        {name: wanted_of(data, j, used) for j, name in enumerate(names)},
    )
    for j in range(len(names)):
        _explain(done, data, j, whole, choice, in_range)
    return done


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
        names = list(dict.fromkeys(regressors[live[k]].witness for k in np.argsort(strengths)[::-1]))
        reason = f"it is not among the {MOST_WITNESSES} witnesses that are most coherent in the range"
        unused |= dict.fromkeys(names[MOST_WITNESSES:], reason)
    return names[:MOST_WITNESSES], unused


def _worth(cost: Cost, choice: Choice, witness: int) -> float:
    """What a witness's filter takes off the cost, beside the others."""
    return float(cost.gain(cost.after(choice.without(witness, cost).h)) - cost.gain(cost.after(choice.h)))


def _without_trades(cost: Cost, choice: Choice, names: list[str], in_range: InRange) -> Choice:
    """A late witness can always buy a little in one place with a rise in another."""
    for j in list(choice.filters):
        if _worth(cost, choice, j) < _TRADE and (lead := in_range.lead(names[j])) and lead.is_late:
            choice = polished(cost, choice.without(j, cost))
    return choice


def _explain(
    done: Fitted, data: Measurement, j: int, cost: Cost, choice: Choice, in_range: InRange
) -> None:
    """Say what keeps a witness from removing all that it sees."""
    name, loop = data.names[j], in_range.loop
    zpk = done.filters.get(name)
    undone = cost.undone(choice.h, j)
    if zpk and undone < _NOTABLE:
        return
    lead = in_range.lead(name)
    # A long delay leaves no coherence within a cell, so `undone` says nothing of it.
    if lead and lead.is_late and (undone > _FAINT or not choice.filters):
        late = f"comes about {duration(float(f'{-lead.seconds:.2g}'))} too late for a causal filter"
        late += "" if loop.actuator.is_unity and not loop.delay else ", counting the loop"
        outcome = "Only what can be foreseen is removed." if zpk else "It gets no filter."
        done.cautions.append(Caution("late", name, f"{name} {late}. {outcome}"))
        reason = f"it {late}"
    elif undone > _FAINT or (lead and not choice.filters):
        reason = "no causal filter within the caps did better than none, on data that it had not seen"
    elif lead:
        reason = "it adds nothing to the other witnesses in the range"
    else:
        reason = "it shows too little coherence with the target in the range"
    if not zpk:
        done.unused[name] = reason
        return
    sharpest = max((it.q or 0 for it in zpk.roots() if it.kind == "pole"), default=0)
    caps = {
        "sections": len(zpk.sections()) == loop.max_sections,
        "Q": sharpest > _AT_THE_CAP * loop.max_q,
    }
    if reached := " and ".join(cap for cap, met in caps.items() if met):
        text = f"The filter for {name} has reached the cap on {reached}, and leaves coherent noise."
        done.cautions.append(Caution("capped", name, text))
