"""Numbers as people write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_MISSING = re.compile(
    r"(?i)|-+|\?|\.|[+-]?(nan|inf|infinity|∞)|na|n/a|null|none|nat|<na>|missing|-?1\.#\w+"
    r"|#(n/a|nv|div/0!|value!|ref!|num!|name\?|null!|wert!|zahl!)"
)
_BODIES = {
    mark: re.compile(
        rf"[1-9]\d{{0,2}}([{groups}' ]\d{{3}})+({point}\d*)?"
        rf"|\d+({point}\d*)?|{point}\d+"
    )
    for mark, point, groups in ((".", r"\.", ","), (",", ",", "."))
}
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?(?P<body>[.,]?\d(?:[\d.,']| (?=\d{3}))*)(?<!,)"
    r"(?:[eEdD](?P<power>[-+]?\d+))?"
    r"(?P<after>[-)]?) ?(?P<unit>(?![eE][-+]?$)(?:[^\W\d_]|[%°])[^\s,;|]{0,11})?"
)
_TYPOGRAPHY = str.maketrans("−–’", "--'")
# By convention, as spreadsheets count them.
_LOGICAL = {"true": 1.0, "false": 0.0}


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark, and with any unit after it."""
    found = _match(cell)
    if found is None:
        return cell.lower() in _LOGICAL
    return any(body.fullmatch(found["body"]) for body in _BODIES.values())


def to_number(cell: str, mark: str, unit: str = "") -> float | None:
    """The value, NaN for an empty cell, or None. No unit but `unit` may follow the digits."""
    found = _match(cell)
    if found is None:
        return math.nan if is_missing(cell) else _LOGICAL.get(cell.lower())
    signs = found["sign"] + found["after"]
    if (
        not _BODIES[mark].fullmatch(found["body"])
        or found["unit"] not in (None, unit)
        or signs not in ("", "+", "-", "()")
    ):
        return None
    digits = re.sub(rf"[^\d{mark}]", "", found["body"]).replace(",", ".")
    return float(f"{'-' if signs in ('-', '()') else ''}{digits}e{found['power'] or 0}")


def unit_of(cell: str) -> str:
    found = _match(cell)
    return found["unit"] or "" if found else ""


def usual_unit(cells: Iterable[str]) -> str:
    """The unit that most of the numbers have after them."""
    units = Counter(found["unit"] or "" for found in map(_match, cells) if found)
    return units.most_common(1)[0][0] if units else ""


def decimal_evidence(cells: Iterable[str]) -> Counter[str]:
    """How many cells prove each decimal mark, and how many, such as 1,234, only hold one ("?,")."""
    evidence: Counter[str] = Counter()
    for found in filter(None, map(_match, cells)):
        marks = [mark for mark, body in _BODIES.items() if body.fullmatch(found["body"])]
        held = re.search("[.,]", found["body"])
        if held and found["power"] and len(marks) == 2:
            evidence[held[0]] += 1
        elif held and marks:
            evidence[marks[0] if len(marks) == 1 else "?" + held[0]] += 1
    return evidence


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 400:
        return None
    if not cell.isascii():
        # Superscripts belong to units, so only spaces and full-width forms are folded.
        cell = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or c >= "\uff00" else c for c in cell
        ).translate(_TYPOGRAPHY)
    return _NUMBER.fullmatch(cell)
