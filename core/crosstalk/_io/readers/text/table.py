"""Lines of text to columns of numbers, a block at a time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ...._data.labels import split_unit
from ...._data.prefixes import common_unit
from ...._data.tags import names_channels
from ..file import File
from ..shapes import channels_are_columns
from .beside import take_settings
from .cells import decimal_evidence, is_missing, is_number, to_number, unit_of
from .columns import Column, Table
from .headings import with_headings
from .layout import (
    SPACES,
    Kind,
    Layout,
    find_layout,
    find_separator,
    is_comment,
    kind_of,
    preview_of,
    split,
)

# By judgement: the lines within which the table must begin, and the cells parsed in one block.
_HEAD_LINES = 1000
_CELLS_AT_ONCE = 200_000
_SETTINGS = 40  # by judgement: the rows that settings beside the samples may take
_begins_number = re.compile(r"[-+]?\d").match
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|summe|mean|average|avg|min|max|std|count):?")


def parse_table(
    file: File, lines: Iterator[str], separator: str | None = None, mark: str | None = None
) -> Table:
    head = list(islice(lines, _HEAD_LINES))
    separator = separator or find_separator(file, head)
    if len(head) < _HEAD_LINES and (turned := _turned(file, head, separator)):
        return parse_table(file, iter(turned), "\t")
    layout = with_headings(file, head, find_layout(file, head, separator))
    layout = _with_names_as_text(layout, head)
    parser = _BlockParser(file, layout, preview_of(head, layout.first_row))
    for column in parser.columns:
        column.mark = mark or {"comma": ",", "point": "."}.get(file.options.decimal or "")
    rest, number = chain(head[layout.first_row :], lines), layout.first_row + 1
    while block := list(islice(rest, max(200, _CELLS_AT_ONCE // len(layout.kinds)))):
        if _is_cut_short(block, separator):
            file.note(f"the file is truncated: left out its last line, {block.pop()[-40:]!r}")
        parser.add(block, number)
        number += len(block)
        if (size := 8 * number * len(layout.kinds)) > 8 * file.size:
            file.check_unpacked(size)
    if parser.skipped:
        more = f" and {len(parser.skipped) - 1:,} more" if len(parser.skipped) > 1 else ""
        file.note(f"left out {parser.skipped[0]}{more}: not a row of samples")
    if parser.short:
        file.note(f"{parser.short:,} rows have too few cells, which were left as gaps")
    for column in parser.columns:
        column.finish()
    preamble = head[: layout.first_row]
    table = Table(parser.columns, preamble, parser.preview, layout.extras, parser.inner_blanks)
    if not any(layout.headings):
        take_settings(
            table, [split(line, separator) for line in head[layout.first_row :][:_SETTINGS]]
        )
    return table


def _with_names_as_text(layout: Layout, lines: list[str]) -> Layout:
    """Channels may have names such as 1A and 1B, or be called 1, 2 and ref."""
    kinds = list(layout.kinds)
    for number, heading in enumerate(layout.headings):
        if kinds[number] is Kind.NUMBER and names_channels(heading):
            rows = (split(line, layout.separator) for line in lines[layout.first_row :])
            counts = Counter(row[number] for row in rows if len(row) > number)
            words = [cell for cell in counts if kind_of(cell) is Kind.TEXT and counts[cell] > 1]
            named = words or not common_unit(map(unit_of, counts))
            if named and 1 < len(counts) <= counts.total() / 4 and kinds.count(Kind.NUMBER) > 1:
                kinds[number] = Kind.TEXT
    return replace(layout, kinds=kinds)


def _turned(file: File, lines: list[str], separator: str) -> list[str] | None:
    """The table with rows for columns, if each line is a channel."""
    lines = [line for line in lines if line.strip() and not is_comment(line)]
    width = len(split(lines[-1], separator)) if lines else 0
    if width <= max(len(lines), 16) and file.options.orientation != "rows":
        return None
    rows = [split(line, separator) for line in lines]
    if not rows or not all(
        len(row) == width and all(is_number(c) or is_missing(c) for c in row[1:20]) for row in rows
    ):
        return None
    if channels_are_columns(file, "the table", (len(rows), width), preview_of(lines)):
        return None
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(zip(*rows, strict=True))
    return text.getvalue().splitlines(keepends=True)


def _is_cut_short(block: list[str], separator: str) -> bool:
    """Whether the last line has no end, and lacks cells or digits that every line before has."""
    if block[-1].endswith("\n") or len(block) < 3 or is_comment(block[-1]):
        return False
    *before, last = (split(line, separator) for line in block[-60:] if line.strip())
    if not before or not re.match(r"[-+\d\"]", block[-1].lstrip()):
        return False
    if all(len(row) > len(last) and any(row[len(last) :]) for row in before):
        return True
    tails = [re.sub(r"^[-+]?\d*", "", row[-1]) for row in [*before, last]]
    lengths = set(map(len, tails[:-1]))
    if len(before) < 20 or not last[-1] or float(to_number(last[-1], ".") or 1) == 0:
        return False
    if all(re.search(r"[eE][-+]\d\d$", tail) for tail in tails[:-1]):
        return not re.search(r"[eE][-+]\d\d", tails[-1]) and last[-1][-1] in "0123456789eE+-.,"
    # Only a fixed format writes trailing zeros; otherwise a shorter number is just a round one.
    fixed = len(lengths) == 1 and any(tail.endswith("0") for tail in tails[:-1])
    return fixed and len(tails[-1]) < min(lengths) and not is_missing(last[-1])


class _BlockParser:
    """Converts blocks of lines: plain ones in one call, the others cell by cell."""

    def __init__(self, file: File, layout: Layout, preview: str) -> None:
        self.file, self.separator, self.preview = file, layout.separator, preview
        self.columns = []
        for heading, unit, kind in zip(layout.headings, layout.units, layout.kinds, strict=True):
            name, own_unit = split_unit(heading)
            self.columns.append(Column(heading, name, own_unit or unit, kind))
        self.skipped: list[str] = []
        self.short = self.inner_blanks = self.blanks = 0

    def add(self, lines: list[str], first_line: int) -> None:
        if not lines or self._add_plain(lines):
            return
        numbers, rows = self._rows(lines, first_line)
        if not rows:
            return
        cells_of = list(zip(*rows, strict=True))
        self._settle_marks(cells_of)
        for column, cells in zip(self.columns, cells_of, strict=True):
            column.add(cells, numbers)

    def _add_plain(self, lines: list[str]) -> bool:
        columns = self.columns
        if any(column.kind in (Kind.DATE, Kind.TEXT) for column in columns):
            return False
        marks = {column.mark for column in columns} - {None}
        text = "".join(lines)
        if "," in marks:
            if "." in text or len(marks) > 1 or self.separator == ",":
                return False
            text = text.replace(",", ".")
        width = len(columns)
        while width > 1 and columns[width - 1].kind is Kind.EMPTY:
            width -= 1
        if width < len(columns):
            text = re.sub(rf"(?m)[{re.escape(self.separator)} ]+$", "", text)
        if not text.strip():
            return False
        try:
            delimiter = None if self.separator == SPACES else self.separator
            values = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return False
        if values.shape != (len(lines), width):
            return False
        self.inner_blanks, self.blanks = self.inner_blanks + self.blanks, 0
        for number, column in enumerate(columns):
            empty = number >= width
            column.blocks.append(np.full(len(lines), np.nan) if empty else values[:, number].copy())
            if (
                column.mark is None
                and not empty
                and np.any(values[:, number] != values[:, number].round())
            ):
                column.mark = "," if "," in marks else "."
        return True

    def _rows(self, lines: list[str], first_line: int) -> tuple[list[int], list[list[str]]]:
        width = len(self.columns)
        used = [
            n for n, column in enumerate(self.columns) if column.kind in (Kind.NUMBER, Kind.DATE)
        ]
        used = used or [0]
        needed = used[-1] + 1
        numbers, rows = [], []
        for number, (line, cells) in enumerate(self._roughly_split(lines), first_line):
            if not (needed <= len(cells) <= width and _begins_number(cells[used[0]])) or (
                used[0] and (is_comment(line) or _SUMMARY.fullmatch(cells[0]))
            ):
                cells = split(line, self.separator)
                if not any(cells) and (width > 1 or '"' not in line):
                    self.blanks += 1
                    continue
                if is_comment(line):
                    continue
                if self._is_remark(cells, used):
                    self.skipped.append(f"line {number} ({line.strip()[:40]!r})")
                    continue
                cells = self._fitted(cells, number, needed)
            cells += [""] * (width - len(cells))
            self.inner_blanks, self.blanks = self.inner_blanks + self.blanks, 0
            numbers.append(number)
            rows.append(cells)
        return numbers, rows

    def _roughly_split(self, lines: list[str]) -> Iterator[tuple[str, list[str]]]:
        """Each line and its cells, which may end in spaces."""
        rows: list[list[str]] = []
        if self.separator != SPACES:
            with suppress(csv.Error):
                rows = list(csv.reader(lines, delimiter=self.separator, skipinitialspace=True))
        if len(rows) != len(lines):  # A stray quote has run lines together.
            rows = [split(line, self.separator) for line in lines]
        return zip(lines, rows, strict=True)

    def _is_remark(self, cells: list[str], used: list[int]) -> bool:
        if self.columns[0].kind is not Kind.TEXT and _SUMMARY.fullmatch(cells[0]):
            return True
        if len(cells) == len(self.columns) == 1:  # Skipping it would shift every later sample.
            return cells[0] == self.columns[0].heading != ""
        if len(cells) <= used[-1] and kind_of(cells[0]) is Kind.TEXT:
            return self.columns[0].kind is not Kind.TEXT
        kinds = {kind_of(cells[n]) for n in used[:8] if n < len(cells)}
        return Kind.TEXT in kinds and not kinds & {Kind.NUMBER, Kind.DATE}

    def _fitted(self, cells: list[str], number: int, needed: int) -> list[str]:
        width = len(self.columns)
        if any(map(is_number, cells[width:])) or (self.separator == SPACES and len(cells) < needed):
            raise self.file.error(
                f"line {number} has {len(cells)} cells where the others have {width}: "
                "mend or delete that line"
            )
        if any(cells[width:]):
            self.skipped.append(f"the end of line {number}")
        self.short += len(cells) < needed
        return (cells + [""] * width)[:width]

    def _settle_marks(self, cells_of: list[tuple[str, ...]]) -> None:
        """Each column's decimal mark, from its own cells or else from the other columns'."""
        evidence = {
            n: decimal_evidence(
                islice((c.strip() for c in cells_of[n] if "." in c or "," in c), 100)
            )
            for n, column in enumerate(self.columns)
            if column.mark is None and column.kind in (Kind.NUMBER, Kind.EMPTY)
        }
        for n, found in evidence.items():
            if found["."] or found[","]:
                self.columns[n].mark = "." if found["."] >= found[","] else ","
        doubtful = [n for n, found in evidence.items() if found and not self.columns[n].mark]
        if not doubtful:
            return
        known = {column.mark for column in self.columns} - {None}
        held = set(sum((evidence[n] for n in doubtful), Counter[str]()))
        if len(known) == 1:
            mark = known.pop()
        elif held == {"?."} or (self.separator == "," and "?." in held):
            mark = "."
        elif held == {"?,"} and self.separator == ";":
            mark = ","
            self.file.note("commas were read as decimal marks (if they are not, see --decimal)")
        else:
            cell = next(c for n in doubtful for c in cells_of[n] if "," in c)
            choices = [("comma", "A decimal comma"), ("point", "It separates thousands")]
            raise self.file.ask("decimal", f"What is the comma in {cell!r}?", self.preview, choices)
        for n in doubtful:
            self.columns[n].mark = mark
