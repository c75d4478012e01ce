"""Name the ordinary defects of a target and its witnesses, and say what was done about them."""

import math

from .._base.wording import listed, percent
from .cautions import Caution
from .mending import Defects
from .spectra import Traces

_MOST_LISTED = 3  # values or times in one sentence, by judgement


def defect_cautions(traces: Traces) -> list[Caution]:
    return [
        Caution(kind, name, f"{name} {text}")
        for name, defects in traces.defects.items()
        for kind, text in _in_words(defects, traces.origin, name == traces.target.name).items()
    ]


def _in_words(defects: Defects, origin: float, is_target: bool) -> dict[str, str]:
    words = {}
    if defects.fills:
        values = listed([f"{value:.10g}" for value in defects.fills], _MOST_LISTED)
        outcome = ", and stay as they are" if is_target else ""
        words["fill"] = f"holds {values} in place of data. Those samples count as gaps{outcome}."
    if defects.period:
        period = {math.pi: "pi", 2 * math.pi: "2 pi"}.get(defects.period, f"{defects.period:.10g}")
        outcome = ", and the output keeps its wraps" if is_target else ""
        words["wrapped"] = (
            f"wraps around with a period of {period}. The fit sees it unwrapped{outcome}."
        )
    if defects.jumps:
        times = listed(
            [f"{round(origin + time, 6):.13g} s" for time in defects.jumps], _MOST_LISTED
        )
        words["jump"] = f"jumps in level at {times}. " + (
            "No witness explains that, so it is kept out of the fit and stays in the output."
            if is_target
            else "The target does not follow, so it is taken out of the witness."
        )
    if defects.stepped:
        words["stepped"] = (
            "moves in steps: it is coarsely quantised, or updated more slowly than it is sampled. "
            "The steps limit how much can be removed."
        )
    if defects.clipped:
        words["clipped"] = f"is clipped in {percent(defects.clipped)} of its samples. " + (
            "They are never replaced, so the output is wrong there by what was cut off."
            if is_target
            else "Some of its cross-talk may stay at those moments."
        )
    return words
