"""Numbers and lists as a sentence has them."""

import math
from collections.abc import Sequence

import numpy as np


def hertz(frequency: float, detail: float) -> str:
    """With two digits or more: as many as show a tenth of `detail`."""
    digits = 2 + max(0, math.floor(math.log10(frequency)) - math.floor(math.log10(detail)))
    digits = max(digits, min(math.floor(math.log10(frequency)) + 1, 3))
    return np.format_float_positional(frequency, digits, unique=False, fractional=False, trim="-")


def percent(share: float) -> str:
    if share >= 0.9995:
        return "over 99.9 %" if share <= 1 else f"{100 * share:.0f} %"
    return f"{100 * share:.3g} %" if share > 0.99 else f"{100 * share:.2g} %"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if abs(seconds) >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"


def listed(words: Sequence[str], most: int) -> str:
    shown = list(words) if len(words) <= most else [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
