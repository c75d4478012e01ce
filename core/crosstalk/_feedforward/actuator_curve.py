"""A smooth response through a table's points, and past its ends.

Each gap between two points gets a cubic, in whichever of three forms the neighbouring points bear
out best. The logarithm suits power laws, the response itself suits notches, and its reciprocal
suits resonances. Where noise or wide gaps bear out none, a spline that hardly overshoots is used.
"""

import numpy as np

from .._base.types import Complexes, Flags, Floats, Integers
from .actuator_poles import reciprocal_below

_LOGARITHM, _PLAIN, _RECIPROCAL = range(3)
_TRUSTED = 0.01  # by judgement: the estimated relative error up to which a cubic is used
_STENCIL = 6  # derived: the cubic's four points, and one on either side to check it
_FLIP = 2.5  # by judgement: a step of phase, in radians, that at a dip means a change of sign
_HIGHEST_PEAK = 1e3  # by judgement: how far a resonance may rise above the points beside it
_DELAY_POINTS, _DELAY_GUESSES = 16, 64  # by judgement: the fewest points, and the most guesses
_STEEPEST = 6  # derived: the slope of three pendulums in a chain
_END = np.log(2) / 2  # by judgement: half an octave gives the slope at an end
_FARTHEST = np.log(1e6)  # by judgement: how far the magnitude may change past an end


class TableCurve:
    """`frequencies` rise strictly from 0 or more. Two lie above 0 and have a response."""

    def __init__(self, frequencies: Floats, response: Complexes) -> None:
        self._at_zero = complex(response[0]) if frequencies[0] == 0 else None
        f, response = frequencies[frequencies > 0], response[frequencies > 0]
        self._below = reciprocal_below(f, response) if self._at_zero is None else None
        self._frequencies, self._delay = f, _bulk_delay(f, response)
        values = response * np.exp(2j * np.pi * f * self._delay)
        self._ends = complex(response[0]), complex(values[-1])
        x, logs = np.log(f), _logarithms(f, values)
        self._slopes = _end_slope(x, logs.real), _end_slope(x[::-1], logs.real[::-1])
        self._forms, self._cubics = np.full(len(f) - 1, _LOGARITHM), _spline(x, logs)
        crossing = _crosses_zero(values)
        self._forms[crossing] = _PLAIN
        self._cubics[:, crossing] = 0
        self._cubics[:2, crossing] = values[:-1][crossing], np.diff(values)[crossing]
        if len(f) >= _STENCIL:
            self._use_best_cubics(values, logs)

    @property
    def is_settled_below(self) -> bool:
        return self._below is not None

    def _use_best_cubics(self, values: Complexes, logs: Complexes) -> None:
        f, least = self._frequencies, np.full(len(self._forms), _TRUSTED)
        with np.errstate(all="ignore"):  # A zero spoils two forms, whose errors are then NaN.
            forms = {
                _LOGARITHM: (np.log(f), np.where(values == 0, np.nan, logs)),
                _PLAIN: (f, values),
                _RECIPROCAL: (f, 1 / values),
            }
            for form, (x, y) in forms.items():
                cubics, error = _cubics(x, y)
                if form != _LOGARITHM:
                    error /= np.maximum(abs(y[:-1]), abs(y[1:]))
                better = error < least
                least[better], self._forms[better] = error[better], form
                self._cubics[:, better] = cubics[:, better]

    def __call__(self, frequencies: Floats) -> Complexes:
        low, high = self._frequencies[[0, -1]]
        below, above = frequencies < low, frequencies > high
        within = ~(below | above)
        response = np.empty(len(frequencies), complex)
        response[within] = self._between(frequencies[within])
        response[above] = self._ends[1] * _power_law(frequencies[above] / high, self._slopes[1])
        if self._delay:
            response[~below] *= np.exp(-2j * np.pi * self._delay * frequencies[~below])
        share = frequencies[below] / low
        if self._below is not None:
            response[below] = 1 / self._below(1j * frequencies[below])
        elif self._at_zero is None:
            response[below] = self._ends[0] * _power_law(share, self._slopes[0])
        else:  # The real part is even in frequency, and the imaginary part is odd.
            step = self._ends[0] - self._at_zero
            response[below] = self._at_zero + step.real * share**2 + 1j * step.imag * share
        return response

    def _between(self, frequencies: Floats) -> Complexes:
        nodes = self._frequencies
        gap = np.searchsorted(nodes[1:-1], frequencies, side="right")
        forms, low, high = self._forms[gap], nodes[gap], nodes[gap + 1]
        logarithmic, reciprocal = forms == _LOGARITHM, forms == _RECIPROCAL
        beyond, width = (frequencies - low) / low, (high - low) / low
        t = np.where(logarithmic, np.log1p(beyond) / np.log1p(width), beyond / width)
        values = self._cubics[3, gap]
        for coefficients in self._cubics[2::-1]:
            values *= t
            values += coefficients[gap]
        np.exp(values, out=values, where=logarithmic)
        inverse, least = values[reciprocal], abs(self._cubics[0, gap[reciprocal]]) / _HIGHEST_PEAK
        steep = (abs(inverse) < least) & (t[reciprocal] < 1)
        inverse[steep] = least[steep] * np.exp(1j * np.angle(inverse[steep]))
        values[reciprocal] = 1 / inverse
        return values


def _bulk_delay(frequencies: Floats, response: Complexes) -> float:
    """The delay that evens the phase most. Without it, wide gaps would lose whole turns."""
    if len(frequencies) < _DELAY_POINTS:
        return 0.0
    widths = 2 * np.pi * np.diff(frequencies)
    steps = np.angle(np.exp(1j * np.diff(np.angle(response))))
    blocks = np.array_split(-steps / widths, min(len(steps) // 3, _DELAY_GUESSES))
    guesses = [float(np.median(block)) for block in blocks]
    evenness = [np.cos(steps + widths * delay).sum() for delay in guesses]
    # A delay that gains less than one point's worth is too short to matter.
    return guesses[np.argmax(evenness)] if max(evenness) > np.cos(steps).sum() + 1 else 0.0


def _logarithms(frequencies: Floats, values: Complexes) -> Complexes:
    """With the phase unwrapped, and with zeros bridged so that they bend no neighbour."""
    given = values != 0
    logs = np.log(abs(values[given])) + 1j * np.unwrap(np.angle(values[given]))
    return np.interp(np.log(frequencies), np.log(frequencies[given]), logs)


def _crosses_zero(values: Complexes) -> Flags:
    size = np.pad(abs(values), 1)
    dips = (size[1:-2] < size[:-3]) & (size[2:-1] < size[3:])
    flips = np.cos(np.diff(np.angle(values))) < np.cos(_FLIP)
    return (dips & flips) | (values[:-1] == 0) | (values[1:] == 0)


def _spline(x: Floats, y: Complexes) -> Complexes:
    """Hermite cubics, by power of the share of the gap."""
    widths, rises = np.diff(x), np.diff(y)
    slopes = _limited_slopes(widths, rises.real) + 1j * _limited_slopes(widths, rises.imag)
    first, last = slopes[:-1] * widths, slopes[1:] * widths
    return np.array([y[:-1], first, 3 * rises - 2 * first - last, first + last - 2 * rises])


def _limited_slopes(widths: Floats, rises: Floats) -> Floats:
    """A parabola's, but at most three times either secant, which keeps a steady rise steady."""
    secants = rises / widths
    slopes = (secants[:-1] * widths[1:] + secants[1:] * widths[:-1]) / (widths[:-1] + widths[1:])
    most = 3 * np.minimum(abs(secants[:-1]), abs(secants[1:]))
    return np.r_[secants[0], np.clip(slopes, -most, most), secants[-1]]


def _cubics(x: Floats, y: Complexes) -> tuple[Complexes, Floats]:
    """For each gap, the cubic through the four nearest points, and Newton's next term halfway."""
    differences = [y]
    for order in range(1, 5):
        differences.append(np.diff(differences[-1]) / (x[order:] - x[:-order]))
    gaps, widths = np.arange(len(x) - 1), np.diff(x)
    first: Integers = np.clip(gaps - 1, 0, len(x) - 4)
    cubics = np.zeros((4, len(gaps)), complex)
    for order in (3, 2, 1, 0):
        cubics = np.roll(cubics, 1, axis=0) * widths + cubics * (x[:-1] - x[first + order])
        cubics[0] += differences[order][first]
    cubics[0] = y[:-1]  # exactly, so that a zero stays one
    checks = np.clip(gaps - 2, 0, len(x) - _STENCIL)
    fourth = np.maximum(abs(differences[4][checks]), abs(differences[4][checks + 1]))
    reach = np.prod([x[:-1] + widths / 2 - x[first + order] for order in range(4)], axis=0)
    return cubics, fourth * abs(reach)


def _end_slope(x: Floats, y: Floats) -> float:
    """At the first point. A median, since a measurement is at its worst near its ends."""
    count = max(2, int(np.count_nonzero(abs(x - x[0]) <= _END)))
    half = count // 2
    slopes = (y[half:count] - y[: count - half]) / (x[half:count] - x[: count - half])
    return float(np.clip(np.median(slopes), -_STEEPEST, _STEEPEST))


def _power_law(ratio: Floats, slope: float) -> Floats:
    distance = np.log(np.clip(ratio, np.exp(-_FARTHEST), np.exp(_FARTHEST)))
    return np.exp(np.clip(slope * distance, -_FARTHEST, _FARTHEST))
