"""Excel workbooks. Each sheet is read as the text that it would be saved as."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from dataclasses import replace
from typing import Any

from python_calamine import CalamineWorkbook

from . import guard
from .file import File, Series
from .join import renamed
from .options import NoSeriesError
from .text.channels import table_series
from .text.table import parse_table

# By judgement: the memory that calamine is taken to need for each cell, even an empty one.
_BYTES_A_CELL = 32
# By judgement: a cell in xls takes six bytes or more, so such a sheet is over 99% empty.
_MOST_CELLS_A_BYTE = 20
_STRAY = "a sheet has cells far outside its table: delete them"
_CELL = re.compile(rb"""\sr\s*=\s*["']\$?([A-Za-z]+)\$?(\d+)""")


def read(file: File) -> list[Series]:
    _check_extent(file)
    with file.path.open("rb") as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
    found: list[tuple[str, Series]] = []
    skipped = []
    for name in workbook.sheet_names:
        cells = workbook.get_sheet_by_name(name)
        if file.head(2) != b"PK" and cells.height * cells.width > _MOST_CELLS_A_BYTE * file.size:
            raise file.error(_STRAY)
        rows = cells.to_python()
        if not rows:
            continue
        sheet = replace(file, name=f"{file.name}/{name}") if len(workbook.sheet_names) > 1 else file
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_text, r) for r in rows)
        text.seek(0)
        try:
            found += [(name, one) for one in table_series(sheet, parse_table(sheet, text, "\t"))]
        except NoSeriesError as error:
            skipped.append(error)
    if skipped and not found:
        raise skipped[0]
    file.reading.notes += [f"skipped {error}" for error in skipped]
    counts = Counter((series.info.name, series.info.start) for _, series in found)
    return [
        renamed(series, f"{name}/{series.info.name}")
        if counts[series.info.name, series.info.start] > 1
        else series
        for name, series in found
    ]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return " ".join(str(cell).split())


def _check_extent(file: File) -> None:
    """calamine fills the whole rectangle around a sheet's cells, however far one strays."""
    if file.head(2) != b"PK":
        return
    with zipfile.ZipFile(file.path) as archive:
        for member in archive.infolist():
            rows = columns = cells = 0
            with archive.open(member) as stream:
                tail = b""
                while block := stream.read(2**22):
                    guard.allow(len(block) / guard.PARSED)
                    places, tail = _CELL.findall(tail + block), block[-32:]
                    cells += len(places)
                    rows = max(rows, *(int(row) for _, row in places), 0)
                    columns = max(columns, *map(_column, {letters for letters, _ in places}), 0)
            file.check_unpacked(rows * columns * _BYTES_A_CELL)
            if rows * columns > 10**7 + 20 * cells:
                raise file.error(_STRAY)


def _column(letters: bytes) -> int:
    return sum((letter % 32) * 26**place for place, letter in enumerate(reversed(letters)))
