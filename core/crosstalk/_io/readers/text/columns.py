"""A table's columns, and their cells converted to numbers, dates or labels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...._base.types import Floats, Integers
from ...._data.prefixes import common_unit
from .cells import is_missing, to_number, unit_of, usual_unit
from .dates import to_stamps
from .layout import Kind

# By judgement, to bound memory: a column with more labels than this is free text.
MOST_LABELS = 200_000


@dataclass(eq=False)
class Column:
    heading: str
    name: str
    unit: str
    kind: Kind
    # Numbers; for dates one `Stamp` a row; for text each row's number in `labels`.
    values: Floats = field(default_factory=lambda: np.empty(0))
    blocks: list[Floats] = field(default_factory=list)
    mark: str | None = None
    unreadable: int = 0
    example: str = ""
    labels: dict[str, int] = field(default_factory=dict)
    # The units after the numbers, if the heading gives none.
    cell_units: set[str] = field(default_factory=set)
    single_precision: bool = False

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        """Convert a block of cells, which stand in `lines`."""
        if self.kind is Kind.DATE:
            self.blocks.append(stamps := to_stamps(cells))
            for row in np.flatnonzero(np.isnan(stamps[:, 2])).tolist():
                if not is_missing(cells[row].strip()):
                    self._count_unreadable(lines[row], cells[row])
        elif self.kind is Kind.TEXT:
            self.blocks.append(self._codes(cells))
        else:
            self.blocks.append(self._numbers(cells, lines))

    def finish(self) -> None:
        self.values, self.blocks = np.concatenate(self.blocks or [np.empty(0)]), []
        if len(self.cell_units) > 1 and (common := common_unit(self.cell_units)):
            self.values, self.unit = self.values * common[1][self.unit], common[0]

    def _codes(self, cells: Sequence[str]) -> Floats:
        if len(self.labels) > MOST_LABELS:
            return np.zeros(len(cells))
        labels = self.labels
        codes = {c: labels.setdefault(c.strip(), len(labels)) for c in dict.fromkeys(cells)}
        return np.fromiter(map(codes.__getitem__, cells), np.float64, len(cells))

    def _numbers(self, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        text = "\t".join(cells)
        if not text.strip():
            return np.full(len(cells), np.nan)
        if "_" not in text and not (self.mark == "," and "." in text):
            plain = [cell.replace(",", ".") for cell in cells] if self.mark == "," else cells
            with suppress(ValueError):
                return np.array([cell or "nan" for cell in plain], dtype=np.float64)
        cells = [cell.strip() for cell in cells]
        usual = usual_unit(cells[:200])
        if usual and not self.unit:
            self.unit, self.cell_units = usual, {usual}
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            value = to_number(cell, self.mark or ".", self.unit)
            if self.unit in ("k", "K", "M") and usual and value and not unit_of(cell):
                value = None  # After 999 may come 1.00 K, which is no temperature.
            # Among bare numbers, one with a unit is more likely a remark than a change of range.
            if value is None and usual:
                value = self._converted(cell)
            values[row] = np.nan if value is None else value
            if value is None:
                self._count_unreadable(lines[row], cell)
        return values

    def _converted(self, cell: str) -> float | None:
        """The value in the column's unit, if the cell's unit differs only in its prefix."""
        unit = unit_of(cell)
        value = to_number(cell, self.mark or ".", unit)
        if value is None or not (common := common_unit({self.unit, unit, *self.cell_units})):
            return None
        if self.cell_units:
            self.cell_units.add(unit)
        return value * common[1][unit] / common[1][self.unit]

    def _count_unreadable(self, line: int, cell: str) -> None:
        self.unreadable += 1
        self.example = self.example or f"{cell[:40]!r} in line {line}"

    def of_rows(self, rows: Integers) -> "Column":
        return replace(self, values=self.values[rows])


@dataclass
class Table:
    columns: list[Column]
    preamble: list[str]
    preview: str
    extras: dict[str, str] = field(default_factory=dict)
    blank_rows: int = 0
