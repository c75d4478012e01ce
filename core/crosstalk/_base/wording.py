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
    """With two digits, or three where two would round a part up to the whole."""
    if share >= 0.9995:
        return "over 99.9 %" if share <= 1 else f"{100 * share:.0f} %"
    digits = 3 if share > 0.99 else 2
    return f"{np.format_float_positional(100 * share, digits, fractional=False, trim='-')} %"


def duration(seconds: float) -> str:
    """A short time, in s, ms or µs."""
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if abs(seconds) >= 0.9995 * size:
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"
    return f"{seconds / 1e-6:.3g} µs"


def listed(words: Sequence[str], most: int, last: str = " and ") -> str:
    """Like "a, b and c", with `last` before the last word; or "a, b and 5 more", past `most`."""
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return last.join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def format_size(size: float) -> str:
    """Bytes, as 12 MiB or 1.5 GiB."""
    units = ("B", "KiB", "MiB", "GiB", "TiB")
    power = max((p for p in range(len(units)) if size >= 1024**p), default=0)
    scaled = size / 1024**power
    return f"{round(scaled, 2 if scaled < 10 else 0):g} {units[power]}"


def with_error(value: float, error: float, sign: str = "", between: str = " ± ") -> str:
    """To the error's second digit, and to two or three decimals at most."""
    digits = 1 - math.floor(math.log10(error)) if 0 < error < math.inf else 2
    digits = min(max(digits, 0), 3)
    return f"{value:{sign}z.{digits}f}{between}{error:.{digits}f}"
