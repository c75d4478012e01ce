"""The numbers and the headings of an actuator's table, from its text."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._base.types import Complexes
from .._io.readers.file import printable
from .._io.readers.text.cells import decimal_evidence, is_missing, is_number, to_number, usual_unit
from .._io.readers.text.layout import COMMENT, SPACES, is_comment, preview_of, sample_of, split
from .actuator_headings import Heading, Quantity, heading_of
from .actuator_points import MOST_POINTS, refusal

# Spaces come before commas, which between spaces are decimal marks.
_SEPARATORS = ("\t", ";", "|", SPACES, ",")
# All by judgement: the lines that may hold headings, and the most that a table may have.
_HEADER_LINES, _MOST_COLUMNS, _MOST_CELLS, _LONGEST_LINE = 20, 64, 3 * MOST_POINTS, 4096
_SIDEWAYS = 8  # by judgement: with this many columns, a few rows may be a table on its side
_COMPLEX = re.compile(r"\(?[-+\d.,][-+\d.,eE]{0,80}[ij]\)?|\([-+naif\d.e]{1,80}j\)")
_SPACED_COMPLEX = re.compile(r"(?<=\d) ([-+]) (?=[\d.][-+\d.eE]{0,40}[ij])")
_SPICE_PAIR = re.compile(r"\(([^(),]{1,40}dB),([^(),]{1,40})\)")

Row = tuple[int, list[str]]  # a line's number from 1, and its cells


@dataclass(frozen=True, eq=False)
class ResponseTable:
    name: str
    headings: list[Heading]
    columns: Complexes  # with NaN for what is missing
    above: list[str]  # the last lines before the numbers
    preview: str
    warnings: list[str]


def parse_table(text: str, name: str) -> ResponseTable:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > 2 * MOST_POINTS or sum(map(text.count, ",;|\t")) > 4 * _MOST_CELLS:
        raise refusal(name, "the table is too large: keep fewer rows and columns")
    text = _SPICE_PAIR.sub(r"\1\t\2", _SPACED_COMPLEX.sub(r"\1", text))
    lines = _upright(text.split("\n"))
    lines = [line[:_LONGEST_LINE] for line in lines]  # No row of so few columns is longer.
    separator, width = _layout(lines, name)
    if width > _MOST_COLUMNS or width * len(lines) > 2 * _MOST_CELLS:
        raise refusal(name, "the table is too large: keep fewer rows and columns")
    first = _first_row(lines, separator, width)
    rows, warnings = _rows(lines, first, separator, width, name)
    above = [line for line in lines[:first] if line.strip(' \t,;|"-=+:')][-_HEADER_LINES:]
    sample = [cells for _, cells in rows[:: 1 + len(rows) // 500]]
    mark = _decimal_mark(sample, separator, name)
    by_column = zip(*sample, strict=True)
    units = [usual_unit(c for c in cells if not _is_complex(c)) for cells in by_column]
    used = [n for n in range(width) if any(_is_value(cells[n]) for cells in sample)]
    columns = np.array([_column(rows, n, mark, units[n], name) for n in used], complex)
    titles = _titles(above, separator, width, used)
    headings = [heading_of(f"{titles[n]} [{units[n]}]" if units[n] else titles[n]) for n in used]
    preview = "\n".join(map(printable, preview_of(lines, first).expandtabs().split("\n")))
    return ResponseTable(name, headings, columns, above, preview, warnings)


def _is_complex(cell: str) -> bool:
    return bool(_COMPLEX.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or _is_complex(cell)


def _begins_value(cell: str) -> bool:
    return bool(cell) and (cell[0].isdigit() or _is_value(cell) or is_missing(cell))


def _cells(line: str, separator: str) -> list[str]:
    if "#" in line or "//" in line:
        line = re.split(r"(?<=\s)(?:#(?![A-Z])|//)", line, maxsplit=1)[0]
    return split(line, separator)


def _upright(lines: list[str]) -> list[str]:
    """`numpy.savetxt(path, [f, re, im])` writes each quantity as a row."""
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    if not 2 <= len(filled) <= 4 or max(map(len, filled)) > 60 * MOST_POINTS:
        return lines
    for separator in _SEPARATORS:
        if not _SIDEWAYS <= filled[0].count(separator) <= 2 * MOST_POINTS:
            continue
        rows = [split(line, separator) for line in filled]
        alike = len(set(map(len, rows))) == 1 and len(rows[0]) >= _SIDEWAYS
        if alike and all(map(_is_value, rows[0][1:_SIDEWAYS])):
            return ["\t".join(cells) for cells in zip(*rows, strict=True)]
    return lines


def _layout(lines: list[str], name: str) -> tuple[str, int]:
    """The separator that puts most text in the numbers of equally wide rows, and that width."""
    sample = sample_of(lines[: len(lines) // 2]) + sample_of(lines[len(lines) // 2 :])
    scores: Counter[tuple[str, int]] = Counter()
    for separator in _SEPARATORS:
        for line in sample:
            cells = _cells(line, separator)
            if len(values := [*filter(_is_value, cells)]) > 1:
                scores[separator, len(cells)] += 100 * len("".join(values)) // len("".join(cells))
    if not scores:
        raise refusal(
            name, "it holds no rows of numbers: give a table of frequency, real and imaginary part"
        )
    return scores.most_common(1)[0][0]


def _names_frequency(cells: list[str]) -> bool:
    quantities = (heading_of(cell).quantity for cell in cells[:_MOST_COLUMNS])
    return len(cells) > 1 and Quantity.FREQUENCY in quantities


def _first_row(lines: list[str], separator: str, width: int) -> int:
    def rows(begin: int) -> Iterator[tuple[int, list[str]]]:
        for index in range(begin, len(lines)):
            if lines[index].strip() and not is_comment(lines[index]):
                yield index, _cells(lines[index], separator)

    def is_row(cells: list[str]) -> bool:
        count = sum(map(_is_value, cells))
        return count > 1 and (len(cells) == width or count == len(cells) > 2)

    first = next(index for index, cells in rows(0) if is_row(cells))
    if not any(_names_frequency(split(line, separator)) for line in lines[:first][-2:]):
        # An instrument's settings may look like a row, above the headings.
        for index, cells in rows(first):
            if index > first + _HEADER_LINES:
                break
            if not any(map(_is_value, cells)) and _names_frequency(cells):
                return next((n for n, cells in rows(index) if is_row(cells)), first)
    numbered = [cell for cell in _cells(lines[first], separator) if cell]
    if numbered == [str(n) for n in range(len(numbered))] and "." in "".join(lines[first:][:3]):
        return first + 1  # pandas heads unnamed columns so
    return first


def _rows(
    lines: list[str], first: int, separator: str, width: int, name: str
) -> tuple[list[Row], list[str]]:
    rows: list[Row] = []
    odd: list[Row] = []
    header = {line.strip() for line in lines[:first]}
    for number, line in enumerate(lines[first:], first + 1):
        if not line.strip(' \t,;|"') or is_comment(line) or line.strip() in header:
            continue
        cells = _cells(line, separator)
        if separator != SPACES and len(cells) == width - 1 and rows and not rows[-1][1][-1]:
            cells.append("")
        if len(cells) < width or any(cells[width:]) or not any(map(_begins_value, cells)):
            odd.append((number, cells))
        elif odd:
            break
        else:
            rows.append((number, cells[:width]))
    else:  # What follows the last row is a footer, or a row that was cut off.
        cut = [number for number, cells in odd if cells and _is_value(cells[0])]
        if rows and len(cut) <= 1:
            return rows, [f"Line {n} of {name} is not a whole row, and was left out." for n in cut]
    number = odd[0][0] if odd else first + 1
    shown = printable(lines[number - 1].strip()[:60].expandtabs(1))
    raise refusal(name, f"line {number}, {shown!r}, is not a row of {width} numbers: correct it")


def _decimal_mark(sample: list[list[str]], separator: str, name: str) -> str:
    cells = [cell for row in sample for cell in row]
    if separator == "," and len(sample[0]) > 4:
        fractions = all(cell.isdigit() for row in sample for cell in row[1::2])
        if fractions and not any("." in cell for cell in cells):
            raise refusal(
                name, "its commas seem to be decimal marks too: separate the columns by semicolons"
            )
    evidence = decimal_evidence(cells)
    if evidence["?,"] and not (evidence["."] or evidence[","] or evidence["?."]):
        example = next(cell for cell in cells if "," in cell)
        raise refusal(name, f"{example!r} may be a fraction or thousands: write decimal points")
    return "," if evidence[","] > evidence["."] else "."


def _column(rows: list[Row], column: int, mark: str, unit: str, name: str) -> list[complex]:
    values = []
    for number, cells in rows:
        if (value := _value(cells[column], mark, unit)) is None:
            shown = printable(cells[column][:40])
            raise refusal(
                name, f"line {number} has {shown!r}, unlike the numbers in its column: correct it"
            )
        values.append(value)
    return values


def _value(cell: str, mark: str, unit: str) -> complex | None:
    if mark == ".":
        with suppress(ValueError):
            return float(cell)
    if _is_complex(cell):
        with suppress(ValueError):
            return complex(re.sub(r"i(?=\)?$)", "j", cell).replace("+-", "-").replace(mark, "."))
    # Minus infinity is a zero in decibels.
    return -math.inf if cell.lower() == "-inf" else to_number(cell, mark, unit)


def _titles(above: list[str], separator: str, width: int, used: list[int]) -> list[str]:
    """The line that names most columns, joined with a line of units below it."""

    def known(cells: list[str]) -> int:
        return len({heading_of(cell).quantity for cell in cells} - {Quantity.UNKNOWN})

    found = [_title_cells(line, separator, width, used) for line in above]
    options = [
        (known(cells), n, cells)
        for n, ways in enumerate(found)
        for cells in ways
        # A remark may happen to have a word for each column.
        if _names_frequency(cells) or (known(cells) and cells == split(above[n], separator))
    ]
    if not options:
        return [""] * width
    most, line, titles = max(options, key=lambda option: option[:2])
    # Units such as "Hz dB deg" name as many columns as the headings above them do.
    for names in found[line - 1] if line else ():
        if known(names) > 1 and all(len(cell.strip("[]()")) <= 7 for cell in titles):
            joined = _joined(names, titles)
            if known(joined) >= most:
                return joined
    return _joined(titles, found[line + 1][0]) if any(found[line + 1 : line + 2]) else titles


def _joined(names: list[str], units: list[str]) -> list[str]:
    units = [unit.strip("[]()- ") for unit in units]
    return [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)]


def _title_cells(line: str, separator: str, width: int, used: list[int]) -> list[list[str]]:
    """Each usual way to split a line that gives a heading for each column."""
    bare = line[comment.end() :] if (comment := COMMENT.match(line)) else line
    bare = re.sub(r"(?i)^\s*(columns?|cols|format|fields)\s*[:=]", "", bare).strip(" ")
    ways = [
        *(split(bare, other) for other in (separator, ",", ";", "\t") if other != SPACES),
        re.split(r"\s{2,}|\t", bare.strip()),
        re.findall(r"[^\s,;]+(?:\s+(?:[\[(][^\])]{0,40}[\])]|(?:in|/) \S+|part\b))?", bare),
        split(bare, SPACES),
    ]
    fitting = []
    for cells in ways:
        if not any(cells[width:]) and len(cells) > used[-1]:
            fitting.append([*cells, *[""] * width][:width])
        elif len(cells) == len(used):
            named = dict(zip(used, cells, strict=True))
            fitting.append([named.get(n, "") for n in range(width)])
    return [cells for cells in fitting[:1] if not any(map(_is_value, cells))]
