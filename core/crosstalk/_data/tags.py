"""Columns that label a table's rows, and what their headings and labels say about them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats, Integers
from .labels import is_unit, words
from .prefixes import common_unit

_ID = r"(id|no|nr|num|number|code|index|idx)"
# Headings that name channels; those that do beside a column of plain values; those that may.
_NAMES = r"ch|chan|channel|kanal|canal|sensor|variable|metric|parameter|pv|quantity"
_KEYS = (
    r"name|id|tag|tagname|key|signal|var|param|field|series|entity|topic|measurement|device"
    r"|instrument|probe|station"
)
_PLACES = r"source|node|site|location|host|item|axis|component|detector|ifo|address|serial"
_CHANNEL = re.compile(rf"({_NAMES}) ?(name|label|{_ID})?")
_KEY = re.compile(rf"({_NAMES}|{_KEYS}) ?(name|label|{_ID})?")
_SOURCE = re.compile(rf"(\w+ )?({_NAMES}|{_KEYS}|{_PLACES}) ?(name|label|type|{_ID})?")
_POSITION = re.compile(r"depth|height|altitude|level|distance|position")
_SEGMENT = re.compile(rf"(segment|seg|trigger|sweep|trial|shot|run|chunk|trace|cycle) ?{_ID}?")
_VALUE = re.compile(r"values?|val|reading|wert|messwert|valeur|valor")
_SOLE_VALUE = re.compile(rf"(\w+ )?({_VALUE.pattern})|data|result|v|y")
_UNIT = re.compile(r"(\w+ )?(units?|uom|einheit|unité)|unit of measure(ment)?")
_REMARK = re.compile(
    r"\b(status|state|comments?|remarks?|notes?|flags?|quality|mode|events?|markers?|messages?"
    r"|annotations?|alarms?|errors?|warnings?|kommentar|bemerkung|tz|zone|timezone)\b"
)
_STATE = re.compile(
    r"(?i)|ok|on|off|good|bad|fair|poor|weak|strong|high|low|pass|fail(ed)?|warn(ing)?|err(or)?"
    r"|yes|no|(in)?valid|(un)?locked|open|closed|idle|run(ning)?|normal|alarm|fault"
)
_MOST_IDS = 10_000  # by judgement: more different numbers than this are readings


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
        # Marks are sparse, and a position is a channel like any other unless rows share a time.
        blank = "" in self.labels and np.mean(self.codes == self.labels.index("")) > 0.5
        if blank or (self.numeric and _POSITION.fullmatch(said)):
            return Role.REMARK
        if said in ("signal", "trigger") and set(self.labels) <= {"0", "1"}:  # a digital line
            return Role.REMARK
        if not _SOURCE.fullmatch(said):
            return Role.POSSIBLE
        # Whole numbers under "sensor" may well be its readings.
        if self.numeric and not re.search(rf"({_ID}|^ch|^chan|^channel)$", said):
            return Role.LIKELY if plain_values else Role.POSSIBLE
        named = _CHANNEL.fullmatch(said) and (not self.numeric or said.endswith("id"))
        return Role.NAME if named or (plain_values and _KEY.fullmatch(said)) else Role.LIKELY


def names_channels(heading: str) -> bool:
    return words(heading) in ("name", "signal", "field") or bool(_CHANNEL.fullmatch(words(heading)))


def plain_column(headings: Collection[str]) -> str | None:
    """The heading such as "value", which leaves it to another column to say of what."""
    pattern = _SOLE_VALUE if len(headings) == 1 else _VALUE
    found = [heading for heading in headings if pattern.fullmatch(words(heading))]
    return found[0] if len(found) == 1 else None


def numeric_tag(heading: str, values: Floats) -> Tag | None:
    """The column as a tag, if it holds ids under a heading such as sensor_id, or positions."""
    said = words(heading)
    known = values[np.isfinite(values)] if _is_tag_heading(said) else values[:0]
    if not len(known) or not (_POSITION.fullmatch(said) or np.array_equal(known, known.round())):
        return None
    ids, codes = np.unique(values, return_inverse=True)
    if len(ids) > _MOST_IDS:
        return None
    return Tag(heading, codes, [f"{n:.15g}" if np.isfinite(n) else "" for n in ids], True)


def _is_tag_heading(said: str) -> bool:
    return any(pattern.fullmatch(said) for pattern in (_SOURCE, _SEGMENT, _POSITION))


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
            served = served or [name for name in values if name == plain_column(values)]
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
