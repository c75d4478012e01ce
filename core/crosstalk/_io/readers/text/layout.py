"""From a file's first lines: the separator, where the data begin, and the headings."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise

from ...._data.labels import is_time, is_time_unit, is_unit, split_unit
from ..file import File
from .cells import is_missing, is_number, to_number
from .dates import NO_STAMP, to_stamp

SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*\"?(#(?!(N/A|NV|\w+(/0)?[!?]))|%|//|```|!|\x1a)+")
# By judgement: how much text the layout is guessed from, and how many rows may be headings.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 30_000
_HEADER_ROWS = 4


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
    return bool(_COMMENT.match(line))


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

    scores = {separator: score(separator) for separator in _SEPARATORS}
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
    kinds = [_usual_kind(column) for column in zip(*alike[len(alike) // 3 :], strict=True)]
    first_row = next(
        (n for n in range(len(lines)) if _begins_data(lines, n, separator, kinds)), None
    )
    if first_row is None:
        raise file.no_series("it holds no rows of numbers: give a table of samples")
    layout = Layout(separator, first_row, kinds, [""] * width, [""] * width, {})
    return _with_header(file, lines, layout)


def _usual_kind(column: tuple[Kind, ...]) -> Kind:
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


def _names_time(cells: list[str]) -> bool:
    names = (split_unit(cell)[0] for cell in cells)
    return any(is_time(name) and not is_unit(name) for name in names)


def _is_heading_row(cells: list[str]) -> bool:
    return any(map(is_time, cells)) and not any(map(is_number, cells))


def _is_data(line: str, separator: str, kinds: list[Kind]) -> bool:
    cells = split(line, separator)
    used = [n for n, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.DATE)] or [0]
    if is_comment(line) or len(cells) <= used[-1]:
        return False
    found = {n: kind_of(cells[n]) for n in used}
    wrong = [n for n in used if found[n] not in (kinds[n], Kind.EMPTY)]
    if len(wrong) + list(found.values()).count(Kind.EMPTY) == len(used):
        return not wrong and any(cells[n].strip("-") for n in used)
    if len(wrong) == 1:  # One spoilt cell, unless it is the label of "Points,600" or "time,1,2".
        cell = cells[wrong[0]]
        return wrong[0] != used[0] or (len(used) > 2 and bool(re.search(r"\d", cell)))
    return not wrong


def _with_header(file: File, lines: list[str], layout: Layout) -> Layout:
    kinds = layout.kinds
    width = max((n + 1 for n, kind in enumerate(kinds) if kind is not Kind.EMPTY), default=1)
    above = [
        (number, cells)
        for number in range(max(0, layout.first_row - 20), layout.first_row)
        if any(cells := _header_cells(lines[number], layout.separator, width))
    ][-_HEADER_ROWS:]
    needed = sum(kind in (Kind.NUMBER, Kind.DATE) for kind in kinds)
    full = [
        (number, cells)
        for number, cells in above
        if len(cells) >= width and 2 * sum(map(bool, cells)) >= needed + (needed > 2)
    ]
    if not full:
        return _without_header(file, lines, layout, above[-1] if above else None, width)

    def rank(row: tuple[int, list[str]]) -> tuple[bool, ...]:
        number, cells = row[0], row[1][:width]
        # Names such as "strain" look like units, so it takes a heading above to make them so.
        headed = any(
            n < number and (is_comment(lines[n]) == is_comment(lines[number]) or _names_time(upper))
            for n, upper in full
        )
        return (
            _names_time(cells) or not (headed and _are_units(cells)),
            _names_time(cells),
            sum(map(bool, cells)) >= needed - 1,
            not any(map(is_number, cells)),
            not is_comment(lines[number]),
        )

    header_row, headings = max(reversed(full), key=rank)
    below = [(number, cells) for number, cells in above if number > header_row]
    units = next((cells for _, cells in below if _are_units(cells[:width], headings)), [])
    for number, cells in below:
        if cells is not units and not is_comment(lines[number]):
            file.note(f"left out line {number + 1}, {lines[number].strip()[:40]!r}")
    extras = {h.lower(): u for h, u in zip(headings[width:], units[width:], strict=False) if u}
    size = width if extras else max(len(kinds), len(headings))
    units = [re.sub(r"^[\[(](.*)[\])]$|^-+$", r"\1", unit) for unit in units]
    return replace(
        layout,
        kinds=(kinds + [Kind.EMPTY] * size)[:size],
        headings=[_unguarded(heading) for heading in (headings + [""] * size)[:size]],
        units=(units + [""] * size)[:size],
        extras=extras,
    )


def _without_header(
    file: File, lines: list[str], layout: Layout, last: tuple[int, list[str]] | None, width: int
) -> Layout:
    if last is None or is_comment(lines[last[0]]):
        return layout
    number, cells = last
    names = [cell for cell in cells if cell]
    if any(map(is_number, cells)):
        file.note(f"left out line {number + 1}, {lines[number].strip()[:40]!r}")
    elif len(cells) == width - 1 and _has_unnamed_first_column(lines, layout):
        return replace(layout, headings=["", *cells, *layout.headings[width:]])
    elif len(names) > 1 and layout.separator != SPACES:
        raise file.error(
            f"line {number + 1} names {len(names)} columns but the rows have {width}: name them "
            "all, and if numbers have decimal commas, separate the columns with semicolons"
        )
    return layout


def _has_unnamed_first_column(lines: list[str], layout: Layout) -> bool:
    """R leaves row numbers unnamed, and a space splits a date from its time."""
    firsts = [split(line, layout.separator)[:1] for line in lines[layout.first_row :][:2]]
    return layout.kinds[0] is Kind.DATE or firsts in ([["1"], ["2"]], [["0"], ["1"]])


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    """A line split into `width` headings, if any usual way of writing them gives as many."""
    line = line.lstrip("\ufeff")
    if re.match(r'"?sep=|```', line):
        return []
    comment = _COMMENT.match(line)
    if (comment or width == 1) and re.search(r"\w ?(: | = |=\d)", line):
        return []
    if comment and width == 1 and len(split_unit(line.strip())[0].split()) > 3:
        return []
    if comment:
        whole = split(line, separator)
        if len(whole) >= width and whole[0] == "#" and separator != SPACES:
            return whole
        line = '"' * ('"' in comment[0]) + line[comment.end() :].strip(" ")
    cells = split(line, separator)
    if len(cells) == width or (separator != SPACES and len(cells) > width):
        return cells
    ways = [
        re.split(r"\s{2,}|\t", line.strip()),
        re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", line),
        *(split(line, other) for other in _SEPARATORS[:-1]),
    ]
    fallback = cells if separator != SPACES or len(cells) < width else []
    return next((way for way in ways if len(way) == width), fallback)


def _are_units(cells: list[str], headings: list[str] | None = None) -> bool:
    if headings and any(
        is_time(split_unit(heading)[0]) and (is_time_unit(cell) or cell in ("", "-", "TS"))
        for heading, cell in zip(headings, cells, strict=False)
    ):
        return True
    if any(split_unit(cell)[1] for cell in cells):
        return False
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(is_unit, filled)) > len(filled) - (cells[:1] == ["Sequence"])


def _unguarded(heading: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a heading."""
    return re.sub(r"^'(?=[=+\-@])", "", heading)
