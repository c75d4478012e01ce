"""Which channels a data server has."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import translate
from fractions import Fraction

import numpy as np

from ..._base.progress import report
from ..readers.options import LimitError
from .calls import call

NANO = 10**9

_LONGEST_STEP = 86400  # by judgement: seconds between the samples of the slowest trend
_NAMES_A_SECOND = 100  # by judgement: a server that lists fewer is too slow


@dataclass(frozen=True)
class Offer:
    """A channel on a server. `stride` is the nanoseconds in one of its blocks."""

    name: str
    rate: Fraction
    data_type: str
    stride: int

    @property
    def is_series(self) -> bool:
        return self.rate > 0 and bool(re.match("bool|u?int|float", self.data_type))

    @property
    def float_type(self) -> np.dtype:
        """The smallest that holds its samples exactly, and NaN."""
        return np.result_type(self.data_type, np.float32)

    @property
    def step(self) -> int:
        """The fewest whole seconds that hold whole samples and blocks. A server rounds the rest."""
        return math.lcm(self.rate.denominator, self.stride // math.gcd(self.stride, NANO))

    def count(self, seconds: int) -> int:
        return seconds * self.rate.numerator // self.rate.denominator


def offers(address: str, globs: Sequence[str], at: int | None, most: int) -> list[Offer]:
    """By name, the channels that the globs pick in any case, as they were at a GPS time."""
    matches = re.compile("|".join(map(translate, globs)), re.IGNORECASE).match
    found: dict[str, Offer] = {}

    def take(rows: list[tuple[str, float, str, int]]) -> float:
        for name, rate, kind, stride in (row for row in rows if matches(row[0])):
            found[name] = Offer(name, Fraction(rate).limit_denominator(_LONGEST_STEP), kind, stride)
        if len(found) > most:
            raise LimitError(f"more than the limit of {most:,} channels match: narrow the search")
        return len(rows) / _NAMES_A_SECOND

    pattern = "(" + "|".join(map(_expression, globs)) + ")"
    call(address, "find", (pattern, at), take, lambda: report(0, "Searching the data server"))
    return [found[name] for name in sorted(found)]


def _expression(glob: str) -> str:
    """It picks at least what the glob does, in the syntax that all regular expressions share."""

    def part(found: re.Match[str]) -> str:
        text = found[0]
        if text[0] == "*":
            return ".*"
        if not re.fullmatch(r"[\w:-]", text, re.ASCII):
            return "."
        return f"[{text.upper()}{text.lower()}]" if text.isalpha() else text

    # Each further star multiplies the time that a server's matcher can take.
    head, *rest = re.split(r"\*+", glob)
    simple = "*".join([head, *rest[:3], ""]) if len(rest) > 4 else glob
    return re.sub(r"\*+|\[!?+\]?+[^\]]*\]|.", part, simple, flags=re.DOTALL)
