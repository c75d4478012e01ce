"""The numbers that a preamble or a format declares to stand for missing samples."""

import re
from dataclasses import dataclass

import numpy as np

from ...._base.types import Floats
from ...._data.labels import is_time, words
from ..file import File, quoted
from .columns import Column
from .layout import Kind
from .zones import IAGA

# Fixed by the format: a sample that is missing, and an element that is not recorded.
_IAGA_FILLS = (99999.0, 88888.0)
_ABSENT = r"(?:missing|fill|no[ _-]?data|bad|invalid|null|undefined|gaps|nan|fehlwert)"
_NUMBER = r"[-+]?\d+(?:\.\d*|,\d{1,2}(?!\d))?(?:e[-+]?\d+)?(?![\d%]| ?%|[-:/]\d)"
_NUMBERS = rf"(?P<numbers>{_NUMBER}(?:\"?(?: *[,;] *| +(?:or |and )?)\"?{_NUMBER})*)"
_KEY_FIRST = re.compile(
    rf"(?i)(?<![a-z]){_ABSENT}(?P<between>(?:[^\d.]|(?<=[a-z])\d){{0,60}}?)(?<![a-z\d]){_NUMBERS}"
)
# What may follow the first word. "Fill level" and "null offset" declare nothing.
_OF_SAMPLES = re.compile(
    r"(?i)[\W_]*($|val|data|sampl|flag|code|mark|number|point|reading|entr|obs|measure|indicat"
    r"|(is|are|or|and|for|in|as)\b)"
)
_NUMBER_FIRST = re.compile(
    rf"(?i)(?<![\w.]){_NUMBERS}\"?(?P<between> *(?:[=:]|(?:indicate|denote|mean|mark|represent|"
    rf"signif|stand|flag|is|are)[a-z ]{{0,30}}?)) *{_ABSENT}\b"
)
# After "missing values" may come their count, but not after these words.
_DECLARES = re.compile(
    r"(?i)value(?!s)|flag|code|marker|indicat|denot|represent|marked|written|set to|\bas\b|mean"
)
_COUNTS = re.compile(r"(?i)\b(count|number|total|rows?|channels?|threshold|limit|time|length)\b")
_NINES = re.compile(r"9{3,}(\.9*)?|99\.9+")
# By judgement: a value this many ranges of the other samples away from them is none of them.
_FAR = 10


@dataclass(frozen=True)
class Fill:
    """A number that stands for no sample, and the words that may name the columns it is for."""

    value: float
    scope: str = ""


def declared_fills(line: str) -> list[Fill]:
    if IAGA.match(line):
        return [Fill(value) for value in _IAGA_FILLS]
    fills = []
    line = line[:400].replace("−", "-")
    keyed = (found for found in _KEY_FIRST.finditer(line) if _OF_SAMPLES.match(found["between"]))
    for found in [*_NUMBER_FIRST.finditer(line)] or keyed:
        counted = _COUNTS.search(line[: found.start("numbers")])
        declared = _DECLARES.search(found["between"]) and not counted
        scope = " ".join([line[: found.start()], found["between"]])
        for text in re.findall(_NUMBER, found["numbers"], re.IGNORECASE):
            value = float(text.replace(",", "."))
            if declared or _is_customary(value):
                fills.append(Fill(value, words(scope)))
    return fills


def _is_customary(value: float) -> bool:
    """Whether a number is no count: negative, all nines, or the end of a type's range."""
    nines = _NINES.fullmatch(f"{value:.12g}")
    return value < 0 or value > 1e9 or bool(nines) or value in (32767, 65535)


def leave_gaps(file: File, columns: list[Column], fills: list[Fill]) -> None:
    numbers = [c for c in columns if c.kind is Kind.NUMBER and not is_time(c.name)]
    for fill in dict.fromkeys(fills):
        named = [c for c in numbers if _is_named(c, fill.scope)]
        counts = {}
        for column in named or numbers:
            # The samples may have been through float32, or be written with fewer digits.
            slack = 0 if fill.value.is_integer() and abs(fill.value) < 1e9 else 1e-7
            filled = np.abs(column.values - fill.value) <= slack * abs(fill.value)
            if filled.any():
                column.values = np.where(filled, np.nan, column.values)
                counts[column.name] = np.count_nonzero(filled)
        if counts:
            file.note(
                f"{sum(counts.values()):,} samples of {quoted(list(counts))} hold the fill value "
                f"{fill.value:.10g} and were left as gaps"
            )
    suspects = {column.name: _undeclared_fill(column.values) for column in numbers}
    for value in dict.fromkeys(filter(None, suspects.values())):
        file.note(
            f"{value:.10g} in {quoted([name for name in suspects if suspects[name] == value])} "
            f"was read as data: if it marks gaps, add the line '# missing value: {value:.10g}'"
        )


def _undeclared_fill(values: Floats) -> float | None:
    """A number of nines that lies far from all the other samples."""
    for extreme in (np.fmin, np.fmax) if len(values) else ():
        end = float(extreme.reduce(values))
        if _NINES.fullmatch(f"{abs(end):.12g}"):
            rest = values[np.isfinite(values) & (values != end)]
            if len(rest) and np.abs(rest - end).min() > _FAR * np.ptp(rest) > 0:
                return end
    return None


def _is_named(column: Column, scope: str) -> bool:
    name = words(column.name)
    return name not in ("value", "values", "data", "flag", "a", "") and f" {name} " in f" {scope} "
