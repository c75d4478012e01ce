"""Arrays that hold spectra, which must not pass for time series."""

import re

import numpy as np

from ..._data.labels import is_frequency, words
from .array_rows import PEEK, ArrayRow, preview_of
from .facts import Facts, rate_of, text_of
from .file import File
from .text.columns import Column
from .text.layout import Kind
from .text.lookalikes import seems_spectrum, swings
from .tree import Array

# Words that name a spectrum. PSD is not among them, since it also names a position sensor.
_SPECTRAL = re.compile(
    r"\b(spectr(um|a|ogram)|periodogram|asd|csd|p[xy]{2}|fft|coherence|transfer function)\b"
)
# By judgement: the rows and the columns of a table that are looked at.
_MOST_ROWS, _MOST_COLUMNS = 2**16, 8


def names_frequencies(name: str, facts: Facts) -> bool:
    """Also freq_axis and fvec; but not one with a rate of its own, which is a series."""
    plain = re.sub(r" ?(axis|vec|vector|bins|array)$", "", words(name))
    return is_frequency(name) or (is_frequency(plain) and not rate_of(facts))


def has_frequency_axis(array: Array) -> bool:
    facts = array.facts
    frequency_axis = text_of(facts, "xunit", "xunits").endswith("Hz")
    return frequency_axis or any(key in facts for key in ("df", "deltaf", "dy", "yindex"))


def is_spectrum_table(rows: list[ArrayRow]) -> bool:
    """Whether the first of several columns is named as a frequency, and rises."""
    first = rows[0]
    return (
        len(rows) > 1
        and is_frequency(first.label)
        and bool(np.all(np.diff(first.values(PEEK)) > 0))
    )


def is_named_spectrum(file: File, row: ArrayRow) -> bool:
    """A file's rate is often saved beside a spectrum, and does not make a series of it."""
    if rate_of(row.array.facts):
        return False
    said = words(f"{row.array.name or file.stem} {row.label}")
    if re.search(r"(/|sqrt|rt|√)\W*Hz|Hz\W*-", row.unit):
        return True
    if _SPECTRAL.search(said):  # The values tell a spectrum from a series such as fft_input.
        return row.array.dtype.kind == "c" or not swings(row.values(PEEK))
    if "psd" in said.split() and row.values(PEEK).min() >= 0:
        file.note(f"{row.name!r} may be a spectrum, but was read as a time series")
    return False


def ask_if_spectrum(file: File, axis: ArrayRow, others: list[ArrayRow]) -> None:
    """An even first column without a name may hold frequencies, as it may in a text table."""
    if not others or file.options.time_column or file.options.time_unit or file.options.rate:
        return
    first, *rest = (
        Column(row.label, row.label, row.unit, Kind.NUMBER, row.values(_MOST_ROWS))
        for row in (axis, *others[:_MOST_COLUMNS])
    )
    if all(np.isfinite(column.values).any() for column in rest) and seems_spectrum(first, rest, []):
        question = (
            f"Does {axis.name!r} hold times? Its table looks like a spectrum, which is of no use."
        )
        raise file.ask(
            "time_column", question, preview_of([axis, *others]), [(axis.name, "It holds times")]
        )
