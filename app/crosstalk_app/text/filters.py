"""A feed-forward design in words, the same on the page, in a report and in the command."""

import math

from crosstalk import Caution, Comparison, FeedForward, Reduction, Root
from crosstalk.unstable import listed

from ..state.settings import Settings
from ..state.times import span_text, utc_range
from .reductions import change_text, factor_text, outcome_of
from .summaries import seconds
from .wording import format_number, ranges, sentence, signed

ROOT_HEADINGS = ("Root", "Frequency [Hz]", "Q")
ABOUT_THE_PLOTS = (
    "The spectra are of the test. The measured points are what a filter should be: minus the "
    "coupling, over the actuator and the delay."
)
ABOUT_THE_CLOCKS = (
    "The design rests on corrected clocks. It holds only if the recording's times were wrong: no "
    "correction helps a witness that really comes late."
)
_HOLDING_BACK = {"late": "Too late for a causal filter", "capped": "At the cap on sections or Q"}

# By judgement:
_MOST_NAMED = 3
_FEWEST_BINS = 4  # of the test's spectra: a narrower range is not what its figures measure
_NOTABLE_RISE_DB = 0.05  # less rounds to nothing
_NOTABLE_LEAD_DB = 0.2  # of a filter over its bound, from which a reader would wonder


def in_range(design: FeedForward, comparison: Comparison | None) -> Reduction | None:
    """In the range to improve. None if the test is too short to resolve any of it."""
    outcome = outcome_of(comparison, design.frequencies)
    return outcome.whole if outcome else None


def range_text(design: FeedForward) -> str:
    """The range that the figures are of: the one to improve, or the test's bins that cover it."""
    low, high = design.frequencies
    comparison = design.held_out()
    found, step = in_range(design, comparison), float(comparison.frequencies[1])
    if found and high - low < _FEWEST_BINS * step:
        low, high = found.low - step / 2, found.high + step / 2
    return ranges([(low, high)], "Hz")


def _change(found: Reduction) -> str:
    rms = f"falls {factor_text(found.factor)}×"
    if factor_text(found.factor) == factor_text(1):
        rms = "stays as it was"
    elif found.factor < 1:
        rms = f"rises {factor_text(1 / found.factor)}×"
    return f"the rms {rms} ({change_text(found.mean_db)} dB on average over log frequency)"


def causal_sentence(design: FeedForward) -> str:
    """What the exported coefficients did, or that there are none."""
    if not design.witnesses:
        return f"There is no filter for {ranges([design.frequencies], 'Hz')}."
    if (found := in_range(design, design.held_out())) is None:
        return "The last quarter of the data is too short to test the filter in this range."
    which = "the filter" if len(design.witnesses) == 1 else f"the {len(design.witnesses)} filters"
    text = (
        f"With {which} run causally on the last quarter of the data, which the design did not "
        f"see, {_change(found)} in {range_text(design)}."
    )
    if abs(found.factor - 1) < found.factor_error and abs(found.mean_db) < found.mean_db_error:
        text += " The test cannot tell that from no change: a longer span or a wider range may."
    return text


def bound_sentence(design: FeedForward, offline: Comparison | None) -> str:
    """`offline` is `design.offline().held_out()`."""
    if (bound := in_range(design, offline)) is None:
        return "The offline cleaning, which is the bound, could not be measured on those data."
    text = f"With the offline cleaning, which is the bound and not causal, {_change(bound)}."
    found = in_range(design, design.held_out())
    if design.witnesses and found and found.mean_db < bound.mean_db - _NOTABLE_LEAD_DB:
        text += " That is an estimate too, so a filter with few parameters can pass it."
    return text


def rise_sentence(design: FeedForward) -> str:
    """The worst octave. It is empty if there is no filter."""
    if not design.witnesses:
        return ""
    rise = design.rise
    if rise.db < _NOTABLE_RISE_DB:
        return "No octave rose measurably."
    octave = ranges([(rise.low, rise.high)], "Hz")
    return f"The worst octave, {octave}, changed by {signed(rise.db)} dB."


def verdict(design: FeedForward, offline: Comparison | None) -> list[str]:
    """The causal figure, the bound and the worst octave."""
    said = [causal_sentence(design), bound_sentence(design, offline), rise_sentence(design)]
    return [text for text in said if text]


def unused_sentence(name: str, reason: str) -> str:
    return sentence(f"{name} gets no filter: {reason}")


def further_warnings(design: FeedForward) -> list[Caution]:
    """Without those that only repeat why a witness got no filter."""
    return [
        it
        for it in design.warnings
        if not (it.channel in design.unused and it.kind in ("late", "skipped"))
    ]


def held_back(design: FeedForward) -> str:
    """Which witnesses keep the filters from the bound. Empty if there are no filters."""
    said = [
        f"{label}: {listed(names, _MOST_NAMED)}."
        for kind, label in _HOLDING_BACK.items()
        if (names := [it.channel for it in design.warnings if it.channel and it.kind == kind])
    ]
    return " ".join(said) if design.witnesses else ""


def clock_warnings(settings: Settings) -> list[str]:
    """A correction can hide a delay that the instrument will still have."""
    return [ABOUT_THE_CLOCKS] if settings.retimings else []


def clock_record(settings: Settings) -> dict[str, str]:
    """The same, for the settings that an export records."""
    return {"warning": ABOUT_THE_CLOCKS} if settings.retimings else {}


def loading_sentence(design: FeedForward, name: str) -> str:
    """What someone who loads one witness's filter must know of it."""
    sections = len(design.sos[name])
    return (
        f"{sections} section{'' if sections == 1 else 's'} at {design.rate:.10g} Hz, "
        f"in {design.units[name]}."
    )


def loop_sentence(design: FeedForward) -> str:
    """What the design was told."""
    return (
        f"Range to improve: {ranges([design.frequencies], 'Hz')}. "
        f"Actuator: {design.actuator.description}. Delay: {design.delay:.10g} s. "
        f"Rate: {design.rate:.10g} Hz. At most {design.max_sections} sections, "
        f"and Q up to {design.max_q:.10g}."
    )


def times_sentence(design: FeedForward) -> str:
    designed, tested = (last - first for first, last in (design.design_span, design.test_span))
    return (
        f"Designed on {seconds(designed)}, and tested on the next {seconds(tested)}: "
        f"{utc_range(design.test_span, 0) or span_text(design.test_span)}."
    )


def terms(design: FeedForward) -> list[str]:
    """What must be known before any filter is loaded."""
    said = [design.CONVENTION, design.ASSUMPTIONS] if design.witnesses else []
    if len(design.witnesses) > 1:
        said.insert(1, "The filters were designed together, so load all of them.")
    return said


def root_rows(roots: list[Root], right: str = "right half-plane") -> list[tuple[str, str, str]]:
    """Under ROOT_HEADINGS. A complex pair is one row, and a real root has no Q."""
    return [
        (
            root.kind
            + ("" if root.q is None else " pair")
            + (f", {right}" if root.right_half_plane else ""),
            format_number(root.frequency, 5),
            "–" if root.q is None else format_number(root.q) if math.isfinite(root.q) else "∞",
        )
        for root in roots
    ]
