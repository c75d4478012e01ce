"""Delimited text, as people, spreadsheets and instruments save it."""

from ..file import File, Series
from .channels import table_series
from .decode import open_text
from .export import untouched_export
from .slist import MARK, read_traces
from .table import parse_table


def read(file: File) -> list[Series]:
    with open_text(file) as lines:
        if exported := untouched_export(lines):
            return exported
        lines.seek(0)
        seismic = MARK.match(lines.read(400))
        lines.seek(0)
        if seismic:
            return read_traces(file, lines)
        return table_series(file, parse_table(file, lines))
