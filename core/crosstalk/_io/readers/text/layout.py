"""From a file's first lines: the separator, where the data begin, and what each column holds."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

from ...._data.labels import is_time
from ..file import File
from .cells import is_missing, is_number, to_number
from .dates import NO_STAMP, to_stamp

SPACES = " "
SEPARATORS = ("\t", ";", "|", ",", SPACES)
COMMENT = re.compile(r"\s*\"?(#(?!(N/A|NV|\w+(/0)?[!?]))|%|//|```|!|\x1a)+")
# By judgement: how much text the layout is guessed from.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 30_000


class Kind(Enum):
    EMPTY, NUMBER, DATE, TEXT = range(4)


@dataclass(frozen=True)
class Layout:
    separator: str
    first_row: int
    kinds: list[Kind]
    headings: list[str]
    units: list[str]
    # Cells to the right of the data, by heading, where Rigol keeps the start and the step.
    extras: dict[str, str]


def is_comment(line: str) -> bool:
    return bool(COMMENT.match(line))


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [c.strip('"') for c in re.findall(r'"[^"]*"|[^ \t\n]+', line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_number(cell):
        return Kind.NUMBER
    return Kind.TEXT if to_stamp(cell) is NO_STAMP else Kind.DATE


def sample_of(lines: list[str]) -> list[str]:
    """The last lines that could be data, which are the least likely to be a preamble."""
    sample: list[str] = []
    size = 0
    for line in reversed(lines):
        if line.strip(' \t\n,;|"') and not is_comment(line):
            sample.append(line)
            size += len(line)
            if len(sample) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 3):
                break
    return sample[::-1]


def find_separator(file: File, lines: list[str]) -> str:
    """The one that leaves the largest share of the text in cells that are numbers or dates."""
    sample = [line[:_SAMPLE_CHARACTERS] for line in sample_of(lines)]
    sample = [line for line in sample if re.search(r"\d", line)]

    def score(separator: str) -> float:
        if separator != SPACES and 2 * sum(separator in line for line in sample) <= len(sample):
            return 0
        shares = []
        for line in sample:
            cells = split(line, separator)
            good = sum(len(cell) for cell in cells if kind_of(cell) is not Kind.TEXT)
            shares.append(good / max(1, sum(map(len, cells))))
        return sorted(shares)[len(shares) // 2] if shares else 0

    scores = {separator: score(separator) for separator in SEPARATORS}
    # Spaces split text and units into more pieces, some of which look like numbers by chance.
    scores[SPACES] *= 1 if scores[SPACES] == 1 else 0.7
    best = max(scores, key=lambda separator: scores[separator])
    if best == "," and _is_one_column(file, lines, sample):
        return ";"
    return best


def _is_one_column(file: File, lines: list[str], sample: list[str]) -> bool:
    """Whether lines such as 12,5 are one number each rather than two."""
    rows = [line.strip() for line in sample if not re.search(r"[a-df-zA-DF-Z]", line)]
    if not rows or not all(is_number(row) and " " not in row for row in rows):
        return False
    if file.options.decimal and not any("." in row for row in rows):
        return file.options.decimal == "comma"
    above = [line for line in lines if re.search(r"[^\W\d_eE]", line) and not is_comment(line)]
    if any("," in line for line in above[-1:]):
        return False
    if any(re.search(r",0\d", row) or "," not in row for row in rows):
        return True
    wholes = [row.partition(",")[0] for row in rows]
    if all(w.isdigit() for w in wholes) and all(int(a) < int(b) for a, b in pairwise(wholes)):
        return False
    if above or any("." in row for row in rows):
        return bool(above)
    choices = [("comma", "One number with a decimal comma"), ("point", "Two columns")]
    question = f"Is {rows[0]!r} one number or two?"
    raise file.ask("decimal", question, preview_of(lines), choices)


def preview_of(lines: list[str], first_row: int = 0) -> str:
    shown = lines[max(0, first_row - 2) :][:8]
    return "\n".join(line.rstrip()[:160] for line in shown)


def find_layout(file: File, lines: list[str], separator: str) -> Layout:
    rows = [[kind_of(cell) for cell in split(line, separator)] for line in sample_of(lines)]
    numeric = [
        row
        for row in rows
        if Kind.NUMBER in row and (separator != SPACES or 2 * row.count(Kind.TEXT) <= len(row))
    ]
    if not numeric and rows and all(set(row) == {Kind.EMPTY} for row in rows[-3:]):
        numeric = rows[-3:]
    widths = Counter(map(len, reversed(numeric))).most_common(1)
    if not widths or (len(rows) > 20 and 3 * widths[0][1] < len(rows)):
        raise file.no_series("it holds no rows of numbers: give a table of samples")
    width = widths[0][0]
    file.check_channels(width - 3)
    alike = [row for row in numeric if len(row) == width]
    kinds = [usual_kind(column) for column in zip(*alike[len(alike) // 3 :], strict=True)]
    first_row = next(
        (n for n in range(len(lines)) if _begins_data(lines, n, separator, kinds)), None
    )
    if first_row is None:
        raise file.no_series("it holds no rows of numbers: give a table of samples")
    return Layout(separator, first_row, kinds, [""] * width, [""] * width, {})


def usual_kind(column: tuple[Kind, ...]) -> Kind:
    counts = Counter(kind for kind in reversed(column) if kind is not Kind.EMPTY)
    return counts.most_common(1)[0][0] if counts else Kind.EMPTY


def _begins_data(lines: list[str], number: int, separator: str, kinds: list[Kind]) -> bool:
    if not _is_data(lines[number], separator, kinds):
        return False
    later = [line for line in lines[number + 1 : number + 40] if not is_comment(line)]
    rows = [row for row in (split(line, separator) for line in later) if any(row)][:3]
    if any(_is_heading_row(row) for row in rows):
        return False
    return not _is_numbering(split(lines[number], separator), rows) or any(
        line.strip() and not is_comment(line) for line in lines[:number]
    )


def _is_numbering(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the cells are 0, 1, 2..., as pandas heads unnamed columns, and not samples."""
    named = cells if cells[0] else cells[1:]
    if len(cells) < 2 or named != [str(n) for n in range(len(named))]:
        return False
    firsts = [to_number(row[0], ".") or 0 for row in [cells, *rows]]
    whole = all(cell.lstrip("-").isdigit() for row in rows for cell in row)
    return not cells[0] or not (whole or all(a < b for a, b in pairwise(firsts)))


def _is_heading_row(cells: list[str]) -> bool:
    return any(map(is_time, cells)) and not any(map(is_number, cells))


def _is_data(line: str, separator: str, kinds: list[Kind]) -> bool:
    cells = split(line, separator)
    used = [n for n, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.DATE)] or [0]
    if is_comment(line) or len(cells) <= used[-1]:
        return False
    if cells[0].lower() == "missing" and cells[1:] and all(c[:2] == "-9" for c in cells[1:]):
        return False  # It declares each column's fill value.
    found = {n: kind_of(cells[n]) for n in used}
    wrong = [n for n in used if found[n] not in (kinds[n], Kind.EMPTY)]
    if len(wrong) + list(found.values()).count(Kind.EMPTY) == len(used):
        return not wrong and any(cells[n].strip("-") for n in used)
    if len(wrong) == 1:  # One spoilt cell, unless it is the label of "Points,600" or "time,1,2".
        cell = cells[wrong[0]]
        return wrong[0] != used[0] or (len(used) > 2 and bool(re.search(r"\d", cell)))
    return not wrong
