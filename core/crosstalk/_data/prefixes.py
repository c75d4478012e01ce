"""Units that differ only in their prefix, as where a display changes range from row to row."""

import functools
import re
from collections.abc import Iterable

from .labels import SECONDS_IN, is_time_unit, is_unit, time_unit

# Fixed by the SI and by IEC 80000-13. K is a common misspelling of k.
_PREFIXES = {"": 1.0, "f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_PREFIXES |= {"m": 1e-3, "c": 1e-2, "h": 1e2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40}
# Beside those that `is_unit` knows. A prefix on a power, as in mm², is raised with it.
_OTHER_BASES = re.compile(r"([Bb]|bit|Wh|Ah|VA|var|eV|Sv|Gy|[LlHS]|lx|VDC|VAC|ADC|AAC)(/\w+)?|bps|")
_POWER = re.compile(r"[^/*· ]*[\d²³]")


def common_unit(units: Iterable[str]) -> tuple[str, dict[str, float]] | None:
    """The unit without a prefix, and each unit's size in it; or None if they share none."""
    return _common_unit(frozenset(units))


@functools.lru_cache(maxsize=256)
def _common_unit(units: frozenset[str]) -> tuple[str, dict[str, float]] | None:
    if len(units) <= 1:
        return min(units, default=""), dict.fromkeys(units, 1.0)
    if all(unit.islower() and is_time_unit(unit) for unit in units):
        return "s", {unit: SECONDS_IN[time_unit(unit) or "s"] for unit in units}
    shortest = min(units, key=len)
    for base in (shortest[cut:] for cut in range(3)):
        known = (is_unit(base) or _OTHER_BASES.fullmatch(base)) and not _POWER.match(base)
        prefixes = {unit: unit.removesuffix(base) for unit in units if unit.endswith(base)}
        if known and len(prefixes) == len(units) and set(prefixes.values()) <= set(_PREFIXES):
            # Alone, these letters are as likely to be units: metres, kelvins, teslas and hours.
            if not base and len(units & {"m", "K", "T", "h", "G"}) == len(units - {""}):
                return None
            return base, {unit: _PREFIXES[prefix] for unit, prefix in prefixes.items()}
    return None
