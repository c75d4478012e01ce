"""Which of the lines above a table hold its headings and its units."""

import re
from dataclasses import replace

from ...._data.labels import is_time, is_time_unit, is_unit, split_unit
from ..file import File
from .cells import is_number
from .layout import COMMENT, SEPARATORS, SPACES, Kind, Layout, is_comment, kind_of, split
from .zones import find_zone

_HEADER_ROWS = 4  # by judgement: how many rows may be headings
# Words that sentences have and the names of channels lack.
_PROSE = re.compile(
    r"(?<![\w:/-])([Tt]he|[Tt]his|of|with|without|by|from|at|on|for|and|is|are|was|were|not|in|to"
    r"|after|before|during|(?i:recorded|exported|generated|created|saved|written|taken|acquired"
    r"|logged|copyright|series|file))(?![\w/-])|[a-z]{4}[.!:]$"
)
# Those of them that do name channels beside a time, as in "time before after".
_STATES = {"on", "in", "to", "from", "at", "before", "during", "after", "with", "without"}
_WORDED_UNIT = re.compile(r"(?:(?P<name>.*\S) +)?in +(?P<unit>[^\s\d(\[-]\S*)")


def _names_time(cells: list[str]) -> bool:
    names = (split_unit(cell)[0] for cell in cells)
    return any(is_time(name) and not is_unit(name) for name in names)


def with_headings(file: File, lines: list[str], layout: Layout) -> Layout:
    kinds = layout.kinds
    width = max((n + 1 for n, kind in enumerate(kinds) if kind is not Kind.EMPTY), default=1)
    above = [
        (number, _with_bracketed_units(cells))
        for number in range(max(0, layout.first_row - 20), layout.first_row)
        if any(cells := _header_cells(lines[number], layout.separator, width))
    ][-_HEADER_ROWS:]
    needed = sum(kind in (Kind.NUMBER, Kind.DATE) for kind in kinds)
    full = [
        (number, cells)
        for number, cells in above
        if len(cells) >= width and 2 * sum(map(bool, cells)) >= needed + (needed > 2)
    ]
    remarks = [row for row in full if _is_remark(lines[row[0]], row[1], layout)]
    above, full = ([row for row in rows if row not in remarks] for rows in (above, full))
    if not full:
        if remarks:
            file.note(f"line {remarks[-1][0] + 1} was taken for a remark, and not for headings")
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
    described = _names_time(headings) or any(split_unit(cell)[1] for cell in headings)
    if is_comment(lines[header_row]) and not described:
        file.note(f"its columns were named after the comment in line {header_row + 1}")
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


def _is_remark(line: str, cells: list[str], layout: Layout) -> bool:
    """Whether a comment or a title only happens to have as many parts as the table has columns."""
    filled = [cell for cell in cells if cell]
    spaced = len(cells) > 1 and " ".join(cells) == line.lstrip("#%/! ").rstrip()
    if not (spaced or is_comment(line)) or any(split_unit(cell)[1] for cell in filled):
        return False
    kinds = {kind_of(cell) for cell in filled}
    prose = [cell for cell in filled if _PROSE.search(cell)]
    if _names_time(cells):  # "time on off" is a heading, and "time of flight" is not.
        return spaced and bool(set(prose) - _STATES)
    if not is_comment(line) or set(cells) & {"off", "out"}:
        prose = [cell for cell in prose if cell not in ("on", "in")]
    like_a_row = layout.separator == SPACES and not is_comment(line)
    if spaced and not like_a_row and re.fullmatch(r"[A-Z][a-z]{2,}( [a-z]{3,})+", " ".join(cells)):
        return True
    numbered = all(cell.isdigit() for cell in filled)
    figures = is_comment(line) and not numbered and bool(kinds & {Kind.NUMBER, Kind.DATE})
    return bool(prose) or figures or (is_comment(line) and len(filled) > len(layout.kinds))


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
    if separator == SPACES:  # IAGA-2002 closes each line above the table with a bar.
        line = re.sub(r"[ \t]*[|;,]\s*$", "", line)
    if re.match(r'"?sep=|```', line):
        return []
    comment = COMMENT.match(line)
    whole = split(line, separator)
    if comment and len(whole) >= width and whole[0] == "#" and separator != SPACES:
        return whole
    if (comment or width == 1) and re.search(r"\w ?(: | = |=\d)", line):
        return []
    if comment and width == 1 and len(split_unit(line.strip())[0].split()) > 3:
        return []
    if comment:
        line = '"' * ('"' in comment[0]) + line[comment.end() :].strip(" ")
    cells = split(line, separator)
    if separator == SPACES and all(cell.endswith((",", ";")) for cell in cells[:-1]):
        cells = [cell.rstrip(",;") for cell in cells]
    if len(cells) == width or (separator != SPACES and len(cells) > width):
        return cells
    ways = [
        re.split(r"\s{2,}|\t", line.strip()),
        re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", line),
        *(split(line, other) for other in SEPARATORS[:-1]),
    ]
    fallback = cells if separator != SPACES or len(cells) < width else []
    return next((way for way in ways if len(way) == width), fallback)


def _with_bracketed_units(cells: list[str]) -> list[str]:
    """Beside a bare "in s", "C1 in V" is C1 [V]. Elsewhere "Signal in A" may be a whole name."""
    worded = [m for m in map(_WORDED_UNIT.fullmatch, cells) if m and is_unit(m["unit"])]
    if all(found["name"] for found in worded):
        return cells
    bracketed = {m[0]: f"{m['name'] or m[0]} [{m['unit']}]" for m in worded}
    return [bracketed.get(cell, cell) for cell in cells]


def _are_units(cells: list[str], headings: list[str] | None = None) -> bool:
    if headings and any(
        is_time(split_unit(heading)[0])
        and (is_time_unit(cell) or cell in ("", "-", "TS") or find_zone(cell))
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
