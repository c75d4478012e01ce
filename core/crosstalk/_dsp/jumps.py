"""Find sudden, lasting changes of level.

A jump is a change that stands out at some scale of time, and whose removal leaves nothing that
stands out at any. A glitch, a loud stretch and a step that decays all fail the second test.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.types import Floats, Integers
from .._data.fills import probed
from . import prediction

# By judgement:
_WIDENING = 8  # from one scale of the search to the next
_FEWEST_BLOCKS = 24  # at the coarsest scale
_OUTSTANDING = 8.0  # standard deviations of the changes at one scale
_ORDINARY = 5.0  # of those, which may be left around a jump
_PLAIN = 3.0  # times a channel's wandering: a jump's return is then no chance
_LEFT = 0.2  # of the jump, which may be left in any case
_SIDE = 6  # blocks on each side that show the level there
_MOST = 64  # in a channel; more are its character
_EDGE = 12  # samples on each side, over which a filter may have spread a jump
_EDGE_GAIN = 4.0  # in variances for each of those samples: what shows that it did
_ORDER = 16  # of the predictor that weighs the samples around a jump


@dataclass(frozen=True, eq=False)
class Jump:
    index: int  # of the first sample at the new level
    size: float
    edge: Floats  # how the samples around `index` differ from a sharp step


def levelled(samples: Floats, jumps: list[Jump]) -> Floats:
    steps = np.zeros(len(samples))
    np.add.at(steps, [jump.index for jump in jumps], [jump.size for jump in jumps])
    np.cumsum(steps, out=steps)
    for jump in jumps:
        steps[jump.index - len(jump.edge) // 2 :][: len(jump.edge)] += jump.edge
    return np.subtract(samples, steps, out=steps)


def find_jumps(samples: Floats, extent: float, cuts: Integers, lost: Integers) -> list[Jump]:
    """`extent` bounds their range. Before each of the `cuts`, a gap of `lost` was taken out."""
    scales = _Scale.all(samples, _WIDENING)
    places: dict[int, _Scale] = {}  # each with the finest scale that shows it
    for scale in scales:
        for place in scale.candidates(extent):
            if all(abs(place - other) > _SIDE * scale.width for other in places):
                places[place] = scale
            if len(places) > _MOST:
                return []
    if not places:
        return []
    bounds = [0, *sorted(places), len(samples)]
    quiet = prediction.typical_stretch(samples, np.repeat(bounds[1:-1], 2).reshape(-1, 2))
    taps = prediction.error_filter([quiet - quiet.mean()], _ORDER)
    jumps = []
    for last, place, following in zip(bounds, bounds[1:], bounds[2:], strict=False):
        width, least = places[place].width, _OUTSTANDING * places[place].deviation
        reach = max(prediction.CONTEXT // 2, 2 * _SIDE * width)
        first, end = max(last + _EDGE, place - reach), min(following - _EDGE, place + reach)
        jump = _measured(samples[first:end], first, place, 2 * width, taps)
        if jump and abs(jump.size) > least:
            jumps.append(jump)

    def natural(jump: Jump) -> bool:
        """Whether the channel may have wandered so far within a gap."""
        gap = lost[np.abs(cuts - jump.index) <= _EDGE].sum()
        scale = next((scale for scale in scales if 2 * scale.width >= gap), scales[-1])
        return (
            gap > 0
            and abs(jump.size)
            < _OUTSTANDING * scale.deviation + abs(scale.usual) * gap / scale.width
        )

    return lasting(samples, [jump for jump in jumps if not natural(jump)])


def lasting(samples: Floats, jumps: list[Jump]) -> list[Jump]:
    """Those of the jumps whose removal, together, leaves nothing that stands out."""
    scales = _Scale.all(samples, 2) if jumps else []
    while jumps:  # one half of a pair may have passed only beside the other
        left = _Scale.all(levelled(samples, jumps), 2)
        sound = [jump for jump in jumps if all(map(partial(_lasts, jump), scales, left))]
        if len(sound) == len(jumps):
            break
        jumps = sound
    return jumps


class _Scale:
    """The means of blocks, and their changes over two blocks: a jump may fall inside one."""

    def __init__(self, means: Floats, width: int) -> None:
        self.means, self.width = means, width
        places = probed(len(means) - 2)
        changes = means[places + 2] - means[places]
        self.usual = float(np.sort(changes)[len(changes) // 2])
        sizes = np.sort(
            np.abs(changes[changes != 0] - self.usual)
        )  # a stepped channel mostly rests
        # The eighth decile of a Gaussian's size is 1.28 sigma.
        self.deviation = float(sizes[len(sizes) * 4 // 5]) / 1.28 if len(sizes) else np.inf

    @classmethod
    def all(cls, samples: Floats, widening: int) -> list["_Scale"]:
        scales: list[_Scale] = []
        while len(samples) >= _FEWEST_BLOCKS:
            scales.append(cls(samples, widening ** len(scales)))
            whole = samples[: len(samples) - len(samples) % widening]
            samples = whole.reshape(-1, widening) @ np.full(widening, 1 / widening)
        return scales

    def wandering(self) -> float:
        """The standard deviation of the changes from one side of a jump to the other."""
        places = probed(len(self.means) - _SIDE)
        changes = self.means[places + _SIDE] - self.means[places]
        return float(np.median(np.abs(changes - np.median(changes)))) / 0.6745

    def candidates(self, extent: float) -> list[int]:
        """The samples near which the level changes, and stays changed for some blocks."""
        limit = _OUTSTANDING * self.deviation
        if not 0 < limit < extent:
            return []
        changes = self.means[2:] - self.means[:-2]
        found = np.flatnonzero((changes > self.usual + limit) | (changes < self.usual - limit))
        found = found[(found >= _SIDE) & (found < len(changes) - _SIDE)]
        sizes, side = changes[found] - self.usual, np.arange(_SIDE)
        before = self.means[found[:, None] - side] + self.usual / 2 * side
        after = self.means[found[:, None] + 2 + side] - self.usual / 2 * side
        # Every block on one side lies well beyond every block on the other.
        apart = np.where(
            sizes > 0,
            after.min(axis=1) - before.max(axis=1),
            before.min(axis=1) - after.max(axis=1),
        )
        lasting = apart > np.abs(sizes) / 2
        order = np.argsort(-np.abs(sizes[lasting]))
        return ((found[lasting][order] + 1) * self.width + self.width // 2).tolist()


def _lasts(jump: Jump, recorded: _Scale, left: _Scale) -> bool:
    """Whether at one scale, what is `left` is calm around the jump and does not take it back."""
    middle, size = jump.index // left.width, abs(jump.size)
    first = max(middle - _SIDE, 0)
    near = left.means[first : middle + _SIDE + 1]
    near = np.sign(jump.size) * (near - left.usual / 2 * np.arange(len(near)))
    if np.abs(near[2:] - near[:-2]).max() > max(_ORDINARY * left.deviation, _LEFT * size):
        return False
    before, after = near[: middle - first], near[middle - first + 1 :]
    plain = (
        size > _PLAIN * min(recorded.wandering(), left.wandering()) and len(before) and len(after)
    )
    return not (plain and np.median(before) - np.median(after) > size / 2)


def _measured(part: Floats, first: int, place: int, slack: int, taps: Floats) -> Jump | None:
    """The step within `slack` of `place` that best explains the part's prediction errors."""
    order = len(taps) - 1
    spare = order + _EDGE + 1
    tried = np.arange(
        max(place - first - slack, spare), min(place - first + slack, len(part) - spare)
    )
    if not len(tried):
        return None
    errors = np.convolve(part - part[tried[0]], taps, "valid")
    errors -= errors.mean()
    # The errors' product with those of a unit step at each sample, and the latter's energy.
    pull = np.cumsum(np.convolve(errors, taps[::-1])[::-1])[::-1][tried]
    response, later = np.cumsum(taps)[:-1], len(part) - tried - order
    energy = response @ response + later * taps.sum() ** 2
    energy -= (response.sum() + later * taps.sum()) ** 2 / len(errors)
    index = int(tried[np.argmax(pull**2 / energy)])
    times = np.arange(len(part))
    shapes = [times >= index, times >= 0, *(times == index + k for k in range(-_EDGE, _EDGE))]
    design = np.stack([np.convolve(shape, taps, "valid") for shape in shapes], axis=1)
    design[:, 1] = 1
    fits = [np.linalg.lstsq(design[:, :count], errors)[0] for count in (2, len(shapes))]
    left = [np.square(errors - design[:, : len(fit)] @ fit).sum() for fit in fits]
    best = fits[int(left[0] - left[1] > _EDGE_GAIN * 2 * _EDGE * left[1] / len(errors))]
    return Jump(first + index, float(best[0]), best[2:])
