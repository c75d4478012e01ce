"""Which reader an actuator's file needs."""

import json
import re

from .._base.errors import CrosstalkError
from .._base.wording import format_size
from .actuator_columns import COLUMNS, table_points
from .actuator_diaggui import diaggui_points
from .actuator_points import Points, refusal
from .actuator_text import parse_table

MOST_BYTES = 2**26  # by judgement: room for an FFT measurement of a dozen channels


def read_points(data: bytes, name: str, columns: str | None, pair: str | None) -> Points:
    if columns is not None and columns not in COLUMNS:
        raise CrosstalkError(
            f"the actuator's columns must be one of {', '.join(COLUMNS)}, not {columns!r}"
        )
    if len(data) > MOST_BYTES:
        raise refusal(
            name, f"it is larger than {format_size(MOST_BYTES)}: export the one transfer function"
        )
    text = _decoded(data)
    if not text.strip():
        raise refusal(name, "the file is empty: copy or export it again")
    if re.search(r"[\0-\x08]", text[:4096]):
        raise refusal(name, "it is not text: export the response as CSV, or save it from diaggui")
    if re.match(r"\s*<[?!A-Za-z]", text):
        if columns:
            raise refusal(name, "it is XML, which has no columns to name: leave that answer out")
        return diaggui_points(text, name, pair)
    if pair:
        raise refusal(name, "it is a table, which has no pairs of channels: leave that answer out")
    return table_points(parse_table(text, name), columns)


def _decoded(data: bytes) -> str:
    try:
        # JSON's rule knows every byte-order mark, and UTF-16 without one.
        return data.decode(json.detect_encoding(data))
    except UnicodeError:
        return data.decode("cp1252", "replace")  # Only a degree sign can matter.
