"""A path's delay, from the slope of its phase."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._base.types import Complexes, Floats
from .._base.wording import duration

# All by judgement.
_FEWEST_CELLS = 3  # two points lie on any line
_GROUPS = 1024  # of cells, to bound the work of the fine search
_HIGHEST = 0.98  # so that a few cells of near-perfect coherence do not decide alone
_CHANCE = 1e-4  # that noise alone gives a delay
_MEASURED = 5.0  # standard errors
_AGREEMENT = 0.15  # of the delay, between thirds of the range
_STRAIGHT = 0.85  # of the coherent amplitude, which one straight phase must gather
_SQUARE = 0.1  # radians: a delay's phase starts from a multiple of 90 degrees at 0 Hz
_NARROW = 0.25  # rms width over frequency
_LEADING_TURN = 0.15  # radians, rms over the range


@dataclass(frozen=True)
class Delay:
    """The group delay from witness to target, negative where the target comes first.

    Attributes
    ----------
    seconds, error : float
        ``-d(phase) / d(2 pi f)``, and its standard error.
    uniform : bool
        Whether one delay describes the whole range. A resonance has a group delay too.
    turn : float
        The radians by which it turns the phase, as an rms over the range.
    """

    seconds: float
    error: float
    uniform: bool
    turn: float

    def __str__(self) -> str:
        """Marked as approximate where the delay varies with frequency."""
        return ("" if self.fits else "≈ ") + duration(self.seconds).replace("-", "−")

    @property
    def measured(self) -> bool:
        """Whether it differs from zero beyond doubt."""
        return abs(self.seconds) > _MEASURED * self.error

    @property
    def fits(self) -> bool:
        """Whether the coupling behaves as a pure delay."""
        return self.measured and self.uniform

    @property
    def target_leads(self) -> bool:
        """Whether the target plainly comes first, judged by this witness alone."""
        return self.measured and self.seconds < 0 and self.turn > _LEADING_TURN


def fit_delay(
    f: Floats, correlation: np.ndarray, shares: np.ndarray, independent_bins: float
) -> Delay | None:
    """From rho in evenly spaced cells of `independent_bins` each, and its expected square."""
    coupled = np.flatnonzero(shares)
    if len(coupled) < _FEWEST_CELLS:
        return None
    inside = slice(coupled[0], coupled[-1] + 1)
    f, shares = f[inside], shares[inside].astype(float)
    weights = np.sqrt(shares) / (1 - np.minimum(shares, _HIGHEST))
    phasors = weights * correlation[inside]
    count = fft.next_fast_len(4 * len(f))
    spacing = 1 / (count * (f[1] - f[0]))
    heights_by_lag = np.abs(fft.ifft(phasors, count, norm="forward"))
    # A slice of a weak coupling may hold too little to place it, and noise would then choose.
    if heights_by_lag.max() ** 2 * independent_bins / (weights**2).sum() < np.log(count / _CHANCE):
        return None
    coarse = ((int(heights_by_lag.argmax()) + count // 2) % count - count // 2) * spacing

    expected = weights * np.sqrt(shares)
    starts = np.unique(np.linspace(0, len(f), _GROUPS, endpoint=False).astype(int))
    sums, heights, moments = (
        np.add.reduceat(values, starts)
        for values in (phasors * np.exp(2j * np.pi * f * coarse), expected, expected * f)
    )
    sums, heights, moments = (values[heights > 0] for values in (sums, heights, moments))
    centres, information = moments / heights, 2 * independent_bins * heights
    if len(centres) < _FEWEST_CELLS:
        return None
    step, spread = _peak(centres, sums, spacing), _spread(centres, information)
    seconds = coarse + step
    turned = sums * np.exp(2j * np.pi * centres * step)
    uniform = abs(turned.sum()) > _STRAIGHT * heights.sum()
    thirds = np.searchsorted(np.cumsum(heights), heights.sum() * np.array([1, 2]) / 3)
    for part in np.split(np.arange(len(centres)), thirds):
        if len(part) >= 2:
            width = _spread(centres[part], information[part])
            error = 1 / (2 * np.pi * width * np.sqrt(information[part].sum()))
            change = _peak(centres[part], turned[part], 0.3 / width)
            uniform &= abs(change) < max(_AGREEMENT * abs(seconds), 4 * error)
    error = 1 / (2 * np.pi * spread * np.sqrt(information.sum()))
    turn = float(2 * np.pi * abs(seconds) * spread)
    middle = np.average(centres, weights=heights)
    slack = max(_SQUARE, 3.5 * 2 * np.pi * error * np.hypot(middle, spread))
    # Over a narrow range a resonance turns the phase as a delay does, so more is asked there.
    if turn < 1 and spread < _NARROW * middle:
        uniform &= abs(np.angle(turned.sum() ** 2) / 2) < min(slack, 2 * _SQUARE)
    else:
        uniform &= abs(np.angle(turned.sum() ** 4) / 4) < slack
    return Delay(float(seconds), float(error), bool(uniform), turn)


def _spread(f: Floats, weights: Floats) -> float:
    return float(np.sqrt(np.average((f - np.average(f, weights=weights)) ** 2, weights=weights)))


def _peak(f: Floats, phasors: Complexes, reach: float) -> float:
    """The delay within `reach` of zero that lines the phasors up best."""
    best = 0.0
    for _ in range(4):
        trials = best + np.linspace(-reach, reach, 17)
        best = trials[np.abs(np.exp(2j * np.pi * np.outer(trials, f - f[0])) @ phasors).argmax()]
        reach /= 8
    return float(best)
