"""The points of an actuator's table: what is refused, what is left out and what is doubted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import CrosstalkError
from .._base.types import Complexes, Floats

MOST_POINTS = 600_000  # by judgement: an FFT of 2**20 samples has fewer
_SAME = 1e-9  # by judgement: frequencies that differ by this share are one
_LOW_COHERENCE = 0.8  # by judgement: with ten averages, an error of a tenth
_DISAGREEMENT = 0.1  # by judgement: the share by which repeated points may differ unremarked
_JUMP, _MOST_JUMPS = 1e6, 8  # by judgement: a few such steps may be notches, and more are damage
_EXTREME = 1e100  # derived: squares and products of responses must fit in a float


@dataclass(frozen=True, eq=False)
class Points:
    frequencies: Floats
    response: Complexes
    name: str
    warnings: tuple[str, ...] = ()
    coherence: Floats | None = None


def checked_points(frequencies: ArrayLike, response: ArrayLike, name: str) -> Points:
    remedy = "give frequencies in Hz, and as many complex responses"
    try:
        f, values = np.array(frequencies, complex), np.array(response, complex)
    except (TypeError, ValueError):
        raise refusal(name, f"it does not hold arrays of numbers: {remedy}") from None
    if f.ndim != 1 or f.shape != values.shape:
        raise refusal(name, f"its arrays have the shapes {f.shape} and {values.shape}: {remedy}")
    if f.imag.any():
        raise refusal(name, f"its frequencies are complex: {remedy}, in that order")
    return Points(f.real, values, name)


def tidied(points: Points) -> Points:
    """With finite responses at frequencies that rise strictly. The arrays cannot be changed."""
    name, warnings = points.name, list(points.warnings)
    finite = np.isfinite(points.frequencies) & np.isfinite(points.response)
    if not finite.all():
        warnings.append(
            f"The actuator's table has no finite value at {np.count_nonzero(~finite):,} of its "
            f"{len(finite):,} points, which were left out."
        )
    order = np.flatnonzero(finite)[np.argsort(points.frequencies[finite], kind="stable")]
    f, response = points.frequencies[order], points.response[order]
    _check_values(f, response, name)
    if points.coherence is not None:
        warnings += _low_coherence(f, points.coherence[order])
    firsts = np.flatnonzero(np.r_[True, np.diff(f) > _SAME * f[1:]])
    counts = np.diff(firsts, append=len(f))
    means = np.asarray(np.add.reduceat(response, firsts) / counts, complex)
    apart = abs(response - means.repeat(counts)) > _DISAGREEMENT / 2 * abs(response)
    if 2 * np.count_nonzero(apart) > len(f):
        raise refusal(
            name, "it has several different responses at each frequency: keep one measurement"
        )
    if apart.any():
        warnings.append(
            "The actuator's table repeats frequencies with different responses, first at "
            f"{f[apart][0]:.5g} Hz. They were averaged."
        )
    f = f[firsts]
    _check_values(f, means, name)
    jumps = f[means != 0][1:][abs(np.diff(np.log(abs(means[means != 0])))) > np.log(_JUMP)]
    if len(jumps) > _MOST_JUMPS:
        warnings.append(
            f"The actuator's response jumps a millionfold between {len(jumps):,} pairs of points, "
            f"from {jumps[0]:.4g} Hz on. It is unlikely to be a measurement there."
        )
    f.flags.writeable = means.flags.writeable = False
    return Points(f, means, name, tuple(warnings))


def _check_values(frequencies: Floats, response: Complexes, name: str) -> None:
    if (frequencies < 0).any():
        raise refusal(name, f"it has the frequency {frequencies[0]:g} Hz: give only 0 Hz and above")
    if np.count_nonzero(frequencies) < 2:
        raise refusal(
            name, "it has under two points above 0 Hz: give more, or one number for a flat gain"
        )
    if np.count_nonzero(response[frequencies > 0]) < 2:
        raise refusal(name, "its response is 0, so it can cancel nothing: measure it again")
    for what, sizes in (("response", abs(response)), ("frequency", frequencies)):
        if not 1 / _EXTREME < sizes.max() < _EXTREME:
            raise refusal(
                name, f"its {what} reaches {sizes.max():.3g}: check its columns and units"
            )


def _low_coherence(frequencies: Floats, coherence: Floats) -> list[str]:
    if not len(poor := frequencies[coherence < _LOW_COHERENCE]):
        return []
    where = f"between {poor[0]:.4g} and" if len(poor) > 1 else "at"
    return [
        f"The actuator was measured with a coherence under {_LOW_COHERENCE} at {len(poor):,} of "
        f"{len(frequencies):,} points, {where} {poor[-1]:.4g} Hz. A filter is only as good as "
        "that measurement there."
    ]


def refusal(name: str, text: str) -> CrosstalkError:
    return CrosstalkError(f"{name or 'the actuator'}: {text}")
