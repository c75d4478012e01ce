"""Columns that label a table's rows, and what their headings and labels say about them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats, Integers
from .labels import is_unit, words
from .prefixes import common_unit

_ID = r"(id|no|nr|num|number|code|index|idx)"
_NAMES = (
    r"ch|chan|channel|kanal|canal|sensor|signal|variable|var|metric|param|parameter|field|series"
    r"|pv|quantity|entity|topic"
)
_SOURCES = (
    r"name|id|tag|key|source|device|instrument|probe|node|station|site|location|host|measurement"
    r"|measure|item|point|axis|component|detector|ifo|address|serial|tagname"
)
_CHANNEL = re.compile(rf"({_NAMES}) ?(name|label|{_ID})?")
_SOURCE = re.compile(rf"(\w+ )?({_NAMES}|{_SOURCES}) ?(name|label|type|{_ID})?")
_SEGMENT = re.compile(rf"(segment|seg|trigger|sweep|trial|shot|run|chunk|trace|cycle) ?{_ID}?")
_VALUE = re.compile(r"(\w+ )?(values?|val|reading|wert|messwert|valeur|valor)|data|result|v|y")
_UNIT = re.compile(r"(\w+ )?(units?|uom|einheit|unité)|unit of measure(ment)?")
_REMARK = re.compile(
    r"\b(status|state|comments?|remarks?|notes?|flags?|quality|mode|events?|markers?|messages?"
    r"|annotations?|alarms?|errors?|warnings?|kommentar|bemerkung|tz|zone|timezone)\b"
)
_STATE = re.compile(
    r"(?i)|ok|on|off|good|bad|fair|poor|weak|strong|high|low|pass|fail(ed)?|warn(ing)?|err(or)?"
    r"|yes|no|(in)?valid|(un)?locked|open|closed|idle|run(ning)?|normal|alarm|fault"
)


class Role(IntEnum):
    """How surely a column tells channels apart, by its heading and its labels alone."""

    NAME, LIKELY, POSSIBLE, REMARK = range(4)


@dataclass(frozen=True, eq=False)
class Tag:
    """A column whose row k holds `labels[codes[k]]`."""

    heading: str
    codes: Integers
    labels: Sequence[str]
    numeric: bool = False

    @property
    def holds_units(self) -> bool:
        return not self.numeric and bool(_UNIT.fullmatch(words(self.heading)))

    @property
    def counts_segments(self) -> bool:
        return self.numeric and bool(_SEGMENT.fullmatch(words(self.heading)))

    def label(self, row: int) -> str:
        label = self.labels[self.codes[row]]
        return f"{self.heading} {label}" if self.counts_segments else label

    def role(self, plain_values: bool) -> Role:
        """`plain_values` says that the samples are under a heading that names no channel."""
        said = words(self.heading)
        if _REMARK.search(said) or all(map(_STATE.fullmatch, self.labels)):
            return Role.REMARK
        if self.holds_units and common_unit(filter(None, self.labels)):
            return Role.REMARK
        if not _SOURCE.fullmatch(said):
            return Role.POSSIBLE
        # Whole numbers under "sensor" may well be its readings.
        if self.numeric and not re.search(rf"({_ID}|^ch|^chan|^channel)$", said):
            return Role.LIKELY if plain_values else Role.POSSIBLE
        named = _CHANNEL.fullmatch(said) and (not self.numeric or said.endswith("id"))
        return Role.NAME if named or plain_values else Role.LIKELY


def names_channels(heading: str) -> bool:
    said = words(heading)
    return said == "name" or bool(_CHANNEL.fullmatch(said))


def is_plain_value(heading: str) -> bool:
    """True for "value" and "reading", which leave it to another column to say of what."""
    return bool(_VALUE.fullmatch(words(heading)))


def numeric_tag(heading: str, values: Floats) -> Tag | None:
    """The column as a tag, if it holds whole numbers under a heading such as sensor_id."""
    said = words(heading)
    if not (_SOURCE.fullmatch(said) or _SEGMENT.fullmatch(said)):
        return None
    known = np.isfinite(values)
    if not known.any() or not np.array_equal(values[known], values[known].round()):
        return None
    ids, codes = np.unique(values, return_inverse=True)
    return Tag(heading, codes, [f"{n:.0f}" if np.isfinite(n) else "" for n in ids], True)


def unit_tags(
    tags: Sequence[Tag], headings: Sequence[str], values: Sequence[str]
) -> dict[str, Tag]:
    """The column that gives the unit of each of `values`. `headings` are all, in their order."""
    found: dict[str, Tag] = {}
    units = [tag for tag in tags if tag.holds_units]
    for tag in units:
        own = words(tag.heading).rpartition(" ")[0]
        before = [name for name in headings[: headings.index(tag.heading)] if name in values]
        served = [name for name in values if own and words(name) == own]
        if len(units) == 1:
            served = served or [name for name in values if is_plain_value(name)]
            served = served or (
                list(values) if any(names_channels(t.heading) for t in tags) else []
            )
        found |= dict.fromkeys(served or before[-1:], tag)
    return found


def in_one_unit(name: str, values: Floats, tag: Tag, rows: Integers) -> tuple[Floats, str]:
    """A channel's values, which are those of `rows`, and the unit that `tag` gives them."""
    codes = tag.codes[rows]
    units = [tag.labels[code] for code in np.unique(codes[np.isfinite(values)])]
    if not (units := [unit for unit in units if unit]):
        return values, ""
    if common := common_unit(units):
        sizes = np.array([common[1].get(label, 1.0) for label in tag.labels])
        return values * sizes[codes], common[0]
    if sum(map(is_unit, units)) < 2:  # A unit may be a machine, too.
        return values, ""
    raise CrosstalkError(
        f"{name!r} is in {units[0]!r} in some rows and in {units[1]!r} in others: "
        "convert them to one unit, or name the channels in a column headed 'channel'"
    )
