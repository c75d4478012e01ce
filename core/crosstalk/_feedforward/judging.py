"""What the test of a design shows, and what it cannot show."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._base.types import Floats, Span
from .._base.wording import with_error
from .._coherence.cautions import Caution
from .._data.selection import Selection
from .._dsp.comparison import Comparison
from .._dsp.course import Course
from .._dsp.psd import FIRST_CLEAN_BIN
from .loop import Loop
from .zpk import sections_response

MOST_RISE_DB = 0.5  # in an octave: the project's goal, past which the user is warned
_DB, _ERRORS = 10 / math.log(10), 3
_INDEPENDENT = 0.8  # of the bins. Derived from the overlap of a comparison's stretches
_LONG = 0.25  # of the test, by judgement: glitches seldom spoil more
_LOUD_OFFSET = 10.0  # times the target's rms, by judgement


@dataclass(frozen=True)
class Rise:
    """The octave whose power feed-forward filters raised most, or lowered least.

    Attributes
    ----------
    low, high : float
        In Hz.
    db : float
        ``10 log10(power after / power before)``.
    error : float
        Three standard errors of that, for steady noise.
    """

    low: float
    high: float
    db: float
    error: float


def worst_rise(comparison: Comparison) -> Rise:
    """Octaves are tried at every half-octave, so that no rise hides across an edge."""
    f = comparison.frequencies[FIRST_CLEAN_BIN:]
    before, after = (
        it[:, FIRST_CLEAN_BIN:].sum(axis=0) for it in (comparison.before, comparison.after)
    )
    halves = np.arange(math.ceil(2 * math.log2(f[0])), math.floor(2 * math.log2(f[-1]) + 1e-9) - 1)
    rises = []
    for low in (2 ** (halves / 2)).tolist() or [f[0]]:
        octave = slice(*np.searchsorted(f, [low, 2 * low]))
        ratio = (after[octave].sum() + 1e-300) / (before[octave].sum() + 1e-300)
        bins = len(comparison.before) * max(len(f[octave]), 1) * _INDEPENDENT
        error = _ERRORS * _DB * math.sqrt(2 * abs(ratio - 1) / max(ratio, 1) / bins)
        rises.append(Rise(low, min(2 * low, float(f[-1])), _DB * math.log(ratio), error))
    # Or the lowest octave, which has few bins, would often win by chance.
    return max(rises, key=lambda it: it.db - it.error / _ERRORS)


def failure(comparison: Comparison, band: Span) -> Caution | None:
    """Why the filters are withheld: in the test they did not help, or harmed for long."""
    course, mean = comparison.over_time(*band), comparison.reduction(*band)
    if course and _share(course.worse, course) > _LONG:
        outcome = f"made {_share(course.worse, course):.0%} of the last quarter worse"
    elif (course.typical_db if course else mean.mean_db) < 0 or mean.mean_db < -mean.mean_db_error:
        return None
    else:
        outcome = (
            f"did not help in the last ({with_error(mean.mean_db, mean.mean_db_error, '+')} dB)"
        )
    text = (
        f"The filters that fitted the first three quarters of the span {outcome}, so none is "
        "offered. The coupling may have changed, or the noise may have stopped: try another span."
    )
    return Caution("withheld", None, text)


def _share(spans: list[Span], course: Course) -> float:
    middles = course.spans.mean(axis=1)
    return sum(np.count_nonzero((a <= middles) & (middles <= b)) for a, b in spans) / len(middles)


def course_cautions(comparison: Comparison, band: Span) -> Iterator[Caution]:
    if (course := comparison.over_time(*band)) and course.worse:
        most = max(course.mean_db.max(), -2 * _DB * math.log(course.factor.min()))
        end = ", and at its end" if course.worse[-1][1] >= course.spans[-1].mean() else ""
        text = (
            f"In {_share(course.worse, course):.0%} of the test{end}, the "
            f"filters made the range worse, by up to {most:.0f} dB. A witness may have glitched, "
            "or the coupling may have changed."
        )
        yield Caution("worse", None, text)


def rise_cautions(comparison: Comparison) -> Iterator[Caution]:
    rise = worst_rise(comparison)
    if rise.db > max(MOST_RISE_DB, rise.error):
        when = "In the test" if comparison.held_out else "In the time before the test"
        text = (
            f"{when}, the filters raised the power from {rise.low:.3g} to {rise.high:.3g} Hz by "
            f"{rise.db:.1f} dB. A real-time filter also passes a witness's glitches, and does not "
            "follow a coupling that changes."
        )
        yield Caution("worse", None, text)


def range_cautions(asked: Span, band: Span, loop: Loop) -> Iterator[Caution]:
    if asked[0] and band[0] > asked[0] and band[0] > loop.actuator.known[0]:
        text = (
            f"The range starts at {band[0]:.3g} Hz, since the last quarter of the span can test "
            "nothing lower. A longer span reaches further down."
        )
        yield Caution("range", None, text)
    yield from (Caution("actuator", None, text) for text in loop.actuator.warnings)


def unseen_cautions(
    selection: Selection, filters: Mapping[str, Floats], loop: Loop, tested: Span
) -> Iterator[Caution]:
    """Of what the filters will do that the data cannot show."""
    target, (first, last) = selection.target, loop.actuator.known
    if filters and (first > tested[0] or last < 0.95 * min(tested[1], loop.rate / 2)):
        text = (
            f"The actuator is known only from {first:.3g} to {last:.4g} Hz. The range is kept "
            "within that, and outside it the figures rest on a continuation of the table."
        )
        if loop.actuator.trusted[0] > tested[0]:
            text += (
                " If a resonance lies below it, the filters may add noise there. A table that "
                "reaches further, or a design string, is safer and may remove more."
            )
        yield Caution("actuator", None, text)
    for witness in (it for it in selection.witnesses if it.name in filters):
        if (top := min(witness.rate, target.rate) / 2) < 0.49 * loop.rate:
            text = (
                f"The filter for {witness.name} is not tested above {top:.6g} Hz, where the data "
                "end. Its gain there is only held down. If the data were resampled, check for a "
                "delay."
            )
            yield Caution("unmeasured", witness.name, text)
        steady = sections_response(filters[witness.name], [0.0], loop.rate)[0].real
        (level, swing), (_, spread) = (_mean_and_spread(it.samples) for it in (witness, target))
        seen = abs(steady * level * loop.response(np.array(tested[:1]))[0])
        if abs(level) > swing and seen > _LOUD_OFFSET * spread:
            text = (
                f"{witness.name} has a mean of {level:.3g}, which its filter turns into a steady "
                f"drive of {steady * level:.3g}. Take that offset off at the filter's input."
            )
            yield Caution("offset", witness.name, text)


def _mean_and_spread(samples: Floats) -> tuple[float, float]:
    some = samples[:: max(1, len(samples) // 4099)]
    some = some[np.isfinite(some)]
    return (float(np.median(some)), float(some.std())) if len(some) else (0.0, math.inf)
