"""A prediction that others can take over from, moment by moment, where they leave less power."""

import numpy as np

from .._base.types import Complexes, Flags, Floats
from .._coherence.spectra import Traces
from .._dsp.plane import INDEPENDENT, LASTING_INDEPENDENT, Plane
from .._dsp.trace import Trace
from .._dsp.window import ramp

# By judgement. Evidence is a log likelihood ratio, which chance takes past x once in e^x.
_BEYOND_CHANCE = 14.0  # the evidence from which another prediction takes over from a trusted one
_FADE = 4.0  # so much more of it completes that
_SLIGHT = 0.5  # the most that one moment's log ratio of powers counts for over a longer time
_NARROW = 0.03  # the width of a narrow band, as a share of its frequency
RISEN = 2.5  # times its level, from which a prediction is more than ordinary
REACH = 1.5  # moments on each side of a gap, which the smoothing of a power joins to it


class Mixture:
    """Unless it is `free`, it changes only where it is suspect. `residual` is used up."""

    def __init__(
        self, traces: Traces, gated: Flags, predicted: Complexes, residual: Complexes, *, free: bool
    ) -> None:
        self.traces, self.plane, self.free = traces, traces.plane, free
        self.seen = seen_in(self.plane, traces.target)
        self.ordinary = self.seen & ~gated
        self.predicted, self.power = predicted, self.plane.power(residual, self.seen)
        self.target = np.add(residual, predicted, out=residual)
        self._kept: Floats | float = 1.0  # the share that no other prediction has taken

    def left_by(self, predicted: Complexes, near: Flags | None = None) -> Floats:
        return self.plane.power(self.target - predicted, self.seen, near)

    def troubled(self) -> Flags:
        """Where the residual is loud. Nowhere else can much be gained."""
        return self.plane.loudness(self.power / self.plane.level(self.power, self.ordinary)) > 1

    def offer(self, other: Complexes, suspect: Flags, allowed: Flags | bool = True) -> None:
        shares = shares_of(self.plane, self.power, self.left_by(other), suspect) * allowed
        self._take(other, shares if self.free else shares * suspect)

    def offer_narrowly(self, other: Complexes, suspect: Flags) -> None:
        """First in narrow bands, so that a fault at one frequency costs only that."""
        if self.free:
            if not shares_of(self.plane, self.power, self.left_by(other), suspect).any():
                return
            plane = self.traces.once("narrow plane", lambda: Plane(self.traces.grid, _NARROW))
            seen = seen_in(plane, self.traces.target)
            present = plane.power(self.target - self.predicted, seen)
            shares = shares_of(plane, present, plane.power(self.target - other, seen))
            self.offer(self.predicted + plane.part(other - self.predicted, shares), suspect)
        self.offer(other, suspect)

    def impose(self, other: Complexes, shares: Floats) -> None:
        """The target may only object. If it chose, it would choose what cancels its own signal."""
        if shares.any():
            harm = INDEPENDENT * log_gain(self.left_by(other), self.power)
            objection = ramp((harm - _BEYOND_CHANCE) / _FADE)
            self._take(other, shares * self._kept * (1 - objection))

    def _take(self, other: Complexes, shares: Floats) -> None:
        if shares.any():
            self.predicted = self.predicted + self.plane.part(other - self.predicted, shares)
            self.power, self._kept = self.left_by(self.predicted), self._kept * (1 - shares)


def seen_in(plane: Plane, target: Trace) -> Flags:
    inside = plane.during([(0, target.grid.duration)], -0.25)
    return inside & ~plane.during(target.times(target.gaps))


def shares_of(
    plane: Plane, present: Floats, other: Floats, suspect: Flags | bool = False
) -> Floats:
    """What goes to another prediction, from the power that each leaves."""
    gain = log_gain(present, other)
    brief = INDEPENDENT * gain
    lasting = LASTING_INDEPENDENT * plane.lasting(np.clip(gain, -_SLIGHT, _SLIGHT))
    return np.maximum(
        ramp((brief - np.where(suspect, 0, _BEYOND_CHANCE)) / _FADE),
        ramp(1 + (lasting - _BEYOND_CHANCE) / _FADE) * ramp(1 + brief / _FADE),
    )


def log_gain(before: Floats, after: Floats) -> Floats:
    return np.log(before + 1e-300) - np.log(after + 1e-300)
