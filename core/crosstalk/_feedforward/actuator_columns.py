"""Which columns of a table hold the response, and in what form. What is not plain is asked."""

import re

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Complexes, Floats
from .._io.readers.options import AmbiguousFileError
from .actuator_headings import FREQUENCY_UNIT, Quantity
from .actuator_points import Points, refusal
from .actuator_text import ResponseTable

COLUMNS = {
    "re-im": "Real and imaginary parts",
    "mag-deg": "Magnitude, and phase in degrees",
    "db-deg": "Magnitude in dB, and phase in degrees",
    "mag-rad": "Magnitude, and phase in radians",
    "db-rad": "Magnitude in dB, and phase in radians",
}
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3} | dict.fromkeys("µμu", 1e-6)
_LIKE_DECIBELS = 1.0, 200.0  # by judgement: positive magnitudes within these could be dB
_NEVER_DECIBELS = 1e-3, 1e3  # by judgement: no column of dB has its largest value outside these
_FEWEST_DEGREES = 60  # by judgement: an unwrapped phase seldom has this many radians
_ROUNDING = 1.01  # by judgement: how far rounding may carry a value past another
_ASIDE = (Quantity.FREQUENCY, Quantity.COHERENCE, Quantity.OTHER)
_CARTESIAN, _POLAR = (Quantity.REAL, Quantity.IMAGINARY), (Quantity.MAGNITUDE, Quantity.PHASE)


def table_points(table: ResponseTable, columns: str | None) -> Points:
    warnings = list(table.warnings)
    axis = _frequency_column(table)
    frequencies = table.columns[axis].real * _hertz_in(table, table.headings[axis].unit)
    with np.errstate(all="ignore"):  # Rows that are not finite are left out later.
        response = _response(table, axis, columns, warnings)
    coherent = _holding(table, Quantity.COHERENCE)
    coherence = table.columns[coherent[0]].real if len(coherent) == 1 else None
    return Points(frequencies, response, table.name, tuple(warnings), coherence)


def _holding(table: ResponseTable, quantity: Quantity) -> list[int]:
    return [n for n, heading in enumerate(table.headings) if heading.quantity is quantity]


def _name_them(table: ResponseTable, cause: str) -> CrosstalkError:
    return refusal(table.name, f"{cause}: head the columns like 'frequency [Hz], real, imag'")


def _frequency_column(table: ResponseTable) -> int:
    if named := _holding(table, Quantity.FREQUENCY):
        return max(named, key=lambda n: bool(FREQUENCY_UNIT.fullmatch(table.headings[n].unit)))
    first, *others = table.columns
    if table.headings[0].quantity is not Quantity.UNKNOWN or first[np.isfinite(first)].imag.any():
        raise _name_them(table, "it has no column of frequencies")
    rises = np.diff(first.real[np.isfinite(first)])
    if min(np.count_nonzero(rises > 0), np.count_nonzero(rises < 0)) > 1 + len(rises) / 10:
        raise _name_them(table, "its first column is in no order, so may not be the frequency")
    if len(others) > 2 and first[0] in (0, 1) and (rises == 1).all():
        steps = np.diff(others[0].real)
        if (others[0].real >= 0).all() and ((steps > 0).all() or (steps < 0).all()):
            raise _name_them(table, "its first column may count the rows, or be the frequency")
    return 0


def _hertz_in(table: ResponseTable, unit: str) -> float:
    if not unit:
        # A unit that follows no number may be meant for the column.
        said = re.sub(r"\d\s*[A-Za-zµμ/]+", "", "\n".join(table.above))
        for found in FREQUENCY_UNIT.finditer(said):
            if found[1] != "":
                raise _name_them(table, f"it mentions {found[0]}, but not in a heading")
        return 1.0
    known = FREQUENCY_UNIT.fullmatch(unit)
    if known and known[1] is None:
        return 1 / (2 * np.pi)
    if known and known[1] in _PREFIXES and unit not in ("mhz", "MHZ"):
        return _PREFIXES[known[1]]
    raise _name_them(table, f"{unit[:20]!r} does not make the frequency's unit plain")


def _response(
    table: ResponseTable, axis: int, columns: str | None, warnings: list[str]
) -> Complexes:
    free = [n for n, it in enumerate(table.headings) if n != axis and it.quantity not in _ASIDE]
    cartesian, polar = (all(_holding(table, it) for it in pair) for pair in (_CARTESIAN, _POLAR))
    whole = [n for n in free if np.nan_to_num(table.columns[n].imag).any()]
    if cartesian and not (polar and columns not in (None, "re-im")):
        _check_answer(table, columns, "re-im")
        real, imaginary = (table.columns[_only(table, it)].real for it in _CARTESIAN)
        return real + 1j * imaginary
    if whole:
        _check_answer(table, columns, "re-im")
        if len(whole) > 1:
            raise refusal(table.name, f"it has {len(whole)} complex columns: keep one response")
        return table.columns[whole[0]]
    if not polar and (altered := _holding(table, Quantity.ALTERED)):
        text = table.headings[altered[0]].text[:40]
        raise refusal(table.name, f"{text!r} is no plain magnitude, phase or part: convert it")
    if len(free) < 2:
        raise refusal(
            table.name,
            "it has one number for each frequency: add the phase, or give Re and Im",
        )
    first, second = (
        (_only(table, it) for it in _POLAR) if polar else _unnamed(table, free, warnings)
    )
    a, b = table.columns[[first, second]].real
    said = _said(table, first, second)
    _check_answer(table, columns, said)
    form = columns or (_plain_polar(said, a, b, warnings) if polar else _plain_unnamed(said, a))
    if form not in COLUMNS:
        choices = [choice for choice in COLUMNS.items() if re.fullmatch(form, choice[0])]
        question = "What do the two columns of the response hold?"
        raise AmbiguousFileError(table.name, "columns", question, choices, table.preview)
    if form == "re-im":
        return a + 1j * b
    if form.startswith("mag") and (a < 0).any():
        raise refusal(table.name, f"a magnitude is {a[a < 0][0]:g}: if it is in dB, say so")
    size = 10 ** (a / 20) if form.startswith("db") else a
    return size * np.exp(1j * (np.radians(b) if form.endswith("deg") else b))


def _only(table: ResponseTable, quantity: Quantity) -> int:
    """The column of this quantity. Others may only repeat it in another unit."""
    found = _holding(table, quantity)
    if quantity is Quantity.MAGNITUDE:  # Beside a gain, an oscilloscope lists its drive.
        found = [n for n in found if "amp" not in table.headings[n].text.lower()] or found
    found.sort(key=lambda n: not table.headings[n].unit)
    units = [table.headings[n].unit for n in found]
    if len(set(units)) < len(found):
        texts = " and ".join(repr(table.headings[n].text[:40]) for n in found[:2])
        raise refusal(table.name, f"it has both {texts}: keep the columns of one response")
    return found[0]


def _unnamed(table: ResponseTable, free: list[int], warnings: list[str]) -> tuple[int, int]:
    first, second = free[:2]
    if len(free) > 3:
        warnings.append(
            f"The actuator's table has {len(free)} columns that may hold a response. "
            "The first two were used."
        )
    a, b = table.headings[first], table.headings[second]
    if a.quantity in (_CARTESIAN[1], _POLAR[1]) or b.quantity in (_CARTESIAN[0], _POLAR[0]):
        raise _name_them(table, f"{a.text[:40]!r} and {b.text[:40]!r} do not make a response")
    return first, second


def _said(table: ResponseTable, first: int, second: int) -> str:
    """A pattern for the answers that the headings allow."""
    a, b = table.headings[first], table.headings[second]
    cartesian, polar = ({a.quantity, b.quantity} & set(pair) for pair in (_CARTESIAN, _POLAR))
    if cartesian and polar:
        raise _name_them(table, f"{a.text[:40]!r} and {b.text[:40]!r} do not make a response")
    if cartesian or polar:
        return "re-im" if cartesian else f"{a.unit or '(mag|db)'}-{b.unit or '(deg|rad)'}"
    return ".*"


def _check_answer(table: ResponseTable, columns: str | None, said: str) -> None:
    if columns and not re.fullmatch(said, columns):
        allowed = " or ".join(form for form in COLUMNS if re.fullmatch(said, form))
        raise refusal(table.name, f"it says that its columns are {allowed}: do not give {columns}")


def _plain_unnamed(said: str, first: Floats) -> str:
    """Negative numbers are no magnitudes, and huge or tiny ones no decibels."""
    first = first[np.isfinite(first)]
    if said == ".*" and (first < 0).any():
        low, high = _NEVER_DECIBELS
        return "re-im|db-.*" if low < abs(first).max() < high else "re-im"
    return said


def _plain_polar(said: str, size: Floats, phase: Floats, warnings: list[str]) -> str:
    """The pattern, with each unit that the headings lack but the values make plain."""
    scale, angle = said.split("-")
    finite = np.isfinite(size) & np.isfinite(phase)
    size, phase = size[finite], phase[finite]
    if len(size) < 2:
        return "mag-deg"  # It is refused for its length.
    low, high = _LIKE_DECIBELS
    if scale.startswith("(") and size.min() >= 0 and (size.min() < low or size.max() > high):
        scale = "mag"
    if angle.startswith("("):
        reach = abs(phase).max()
        # A magnitude cannot double without turning the phase by more than a few degrees.
        changes = np.ptp(size) > 6 if scale == "db" else size.max() > 2 * size.min() >= 0
        if not reach or _FEWEST_DEGREES < reach <= 360:
            angle = "deg"
        elif changes and 1 < reach <= 2 * np.pi * _ROUNDING:
            angle = "rad"
        if reach and not angle.startswith("("):
            unit = "degrees" if angle == "deg" else "radians"
            warnings.append(f"The actuator's phase has no unit, and was read as {unit}.")
    return f"{scale}-{angle}"
