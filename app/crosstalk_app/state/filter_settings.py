"""What decides a feed-forward design beside the `Settings`, and its fields in the link."""

import re
from dataclasses import dataclass, replace
from typing import Any

from crosstalk import Actuator
from crosstalk.typing import Span

from .fields import Field, choice, number, number_text, range_field, whole_number
from .link import FREQUENCIES, Link

MOST_SECTIONS = 10  # what one of foton's filters holds


@dataclass(frozen=True)
class FilterSettings:
    """The defaults are those of released links, and stay even if the library's should change."""

    frequencies: Span | None = None  # the range to improve; None is the whole band
    witnesses: tuple[str, ...] = ()  # none means all that are ticked
    actuator: str = ""  # a design string
    actuator_file: str = ""  # the id of an uploaded one
    columns: str = ""  # the answers to that file's questions
    pair: str = ""
    delay: float = 0.0
    rate: float | None = None  # None is the target's
    max_sections: int = MOST_SECTIONS
    max_q: float = 100.0

    @classmethod
    def of(cls, link: Link) -> "FilterSettings":
        """Without a range of its own, the zoom is the range to improve."""
        given = cls(**{name: link[field] for name, field in FILTER_FIELDS.items()})
        return replace(given, frequencies=given.frequencies or link[FREQUENCIES])


def _file_id(text: str) -> str:
    if not re.fullmatch("[0-9a-f]{16}", text):
        raise ValueError("the 16 characters that name an uploaded actuator")
    return text


def _local(name: str, default: Any, parse: Any, **more: Any) -> Field[Any]:
    return Field(name, default, parse, local=True, **more)


IMPROVE = replace(
    range_field("improve", "a frequency from 0 Hz and a higher one", lowest=0), local=True
)
FILTERED: Field[tuple[str, ...]] = _local("filter", (), str, many=True, names_channels=True)
# Ten sections with all their digits take about 2,000 characters, and a design may chain several.
ACTUATOR: Field[str] = _local("actuator", "", str.strip, longest=20_000)
ACTUATOR_FILE: Field[str] = _local("actuator_file", "", _file_id)
COLUMNS: Field[str] = _local("actuator_columns", "", choice(Actuator.COLUMNS))
PAIR: Field[str] = _local("actuator_pair", "", str)
DELAY: Field[float] = _local(
    "delay", FilterSettings.delay, number(0, 1e6, "seconds, 0 or more"), format=number_text
)
RATE: Field[float | None] = _local(
    "filter_rate", None, number(1e-9, 1e9, "a rate in Hz, such as 16384"), format=number_text
)
SECTIONS: Field[int] = _local(
    "max_sections", FilterSettings.max_sections, whole_number(1, MOST_SECTIONS)
)
MAX_Q: Field[float] = _local(
    "max_q", FilterSettings.max_q, number(1, 1e9, "a Q of 1 or more"), format=number_text
)

FILTER_FIELDS: dict[str, Field[Any]] = {
    "frequencies": IMPROVE,
    "witnesses": FILTERED,
    "actuator": ACTUATOR,
    "actuator_file": ACTUATOR_FILE,
    "columns": COLUMNS,
    "pair": PAIR,
    "delay": DELAY,
    "rate": RATE,
    "max_sections": SECTIONS,
    "max_q": MAX_Q,
}
