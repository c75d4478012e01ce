"""Time zones that a heading or a preamble names, and local times converted from them."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ...._base.gpstime import unix_to_gps
from ...._base.types import Floats

# Hours ahead of UTC, fixed by each zone's definition.
HOURS_AHEAD: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "west": 1}
HOURS_AHEAD |= {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3}
HOURS_AHEAD |= {"sast": 2, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5}
HOURS_AHEAD |= {"acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10}
HOURS_AHEAD |= {"akst": -9, "akdt": -8, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cdt": -5}
HOURS_AHEAD |= {"est": -5, "edt": -4}
# People write these all year, whether or not their clocks change in summer.
_WINTER = {"wet", "cet", "mez", "eet", "acst", "aest", "nzst", "akst", "pst", "mst", "est"}
_SPELT = {
    "coordinated universal": "utc", "greenwich mean": "gmt", "central european": "cet",
    "central european summer": "cest", "japan standard": "jst", "eastern standard": "est",
    "eastern daylight": "edt", "central daylight": "cdt", "mountain standard": "mst",
    "mountain daylight": "mdt", "pacific standard": "pst", "pacific daylight": "pdt",
}  # fmt: skip
_IN_WORDS = re.compile(
    r"(?i)\b((?:[a-z]+ ){0,2}(?:standard|daylight|summer|european|universal|greenwich mean)"
    r"|eastern|central|mountain|pacific) time\b"
)
_PLACE = re.compile(
    r"\b(Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US"
    r"|Canada)(/[A-Za-z][\w+-]*){1,2}"
)
_OFFSET = re.compile(
    r"(?i)(?:(?:utc|gmt|\but) ?|(?:^|[\s(\[])(?=[-+]\d\d:?\d\d\b))"
    r"(?P<sign>[-+]) ?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d)|(?P<part>\.\d+))?(?!\d)"
)
# Each of these stands for several zones, or for none in particular.
_VAGUE = re.compile(r"(?<![A-Za-z])([A-Z]{1,2}[SD]T|[ECMPL]T|(?i:local|ortszeit))(?![A-Za-z])")
_ZONE_KEY = re.compile(
    r"(?i)(?<![a-z])(?:time[ _-]?zone|tz|zeitzone|(?:utc|gmt)[ _-]?offset"
    r"|offset (?:from|to) (?:utc|gmt))"
    r"(?![a-z])(?: *\((?:h|hours?)\))?(?P<mark>[\s:=,;\"]*)(?P<text>.*)"
)
_TIMES_ARE = re.compile(
    r"(?i)\b(?:time(?: ?stamp)?s|dates|all time\w*"
    r"|time(?: ?stamp)?(?= is| in| ?[:=]))\b(?P<text>\D.*)"
)
# Elsewhere in a preamble, only these forms are surely zones.
_PLAINLY_ZONE = re.compile(rf"(UTC|GMT) ?[-+−] ?\d[\d:]*|\([A-Z]{{2,3}}T\)|{_PLACE.pattern}")
# The line that begins a file of geomagnetic data, whose times are in UTC by definition.
IAGA = re.compile(r"(?i)\W*format\W+IAGA-?2002")
QUARTER_HOUR = 900  # seconds; by convention, clocks change only at its multiples
_UNIX_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Zone:
    """`rules` is None if `name` does not say which zone is meant."""

    name: str
    rules: tzinfo | None

    @property
    def remark(self) -> str:
        """What to tell of times in this zone, if anything."""
        if self.rules is None:
            return (
                f"its time zone {self.name!r} is ambiguous or unknown, so its times were read as "
                "UTC (write it like UTC+02:00 or Europe/Rome)"
            )
        if self.name.lower() in _WINTER:
            return f"its times were read as {self.name}, which is {self.rules} even in summer"
        return (
            ""
            if self.rules.utcoffset(None) == timedelta()
            else f"its times were read as {self.name}"
        )


UTC = Zone("UTC", timezone(timedelta()))


def find_zone(text: str) -> Zone | None:
    text = text.replace("−", "-").replace("–", "-")
    if place := _PLACE.search(text):
        try:
            return Zone(place[0], ZoneInfo(place[0]))
        except (KeyError, ValueError, OSError):
            return Zone(place[0], None)
    if found := _OFFSET.search(text):
        hours = int(found["hours"]) + int(found["minutes"] or 0) / 60 + float(found["part"] or 0)
        hours *= -1 if found["sign"] == "-" else 1
        # By definition, no zone is further from UTC.
        rules = timezone(timedelta(hours=hours)) if abs(hours) <= 14 else None
        return Zone(str(rules or found[0].strip()), rules)
    for word in re.findall(r"[A-Za-z]{2,}", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)):
        # In lower case, some are ordinary words.
        if word.lower() in HOURS_AHEAD and (
            word.isupper() or word.lower() not in ("west", "wet", "est", "ut")
        ):
            return Zone(word.upper(), timezone(timedelta(hours=HOURS_AHEAD[word.lower()])))
    if spelt := _IN_WORDS.search(text):
        short = _SPELT.get(re.sub(r"^.*\b(in|are|is|time) ", "", spelt[1].lower()))
        return find_zone(short.upper()) if short else Zone(spelt[0], None)
    vague = _VAGUE.search(text)
    return Zone(vague[0], None) if vague else None


def stated_zone(preamble: list[str]) -> Zone | None:
    """The zone of a table's times. That of a time of export, say, may be another."""
    zones = [zone for zone in map(_declared_zone, preamble) if zone]
    if not zones:
        undated = (
            line for line in preamble if not re.search(r"\d:\d\d(:\d\d| [^\d]*[A-Z]{3})", line)
        )
        marks = (found[0] for found in map(_PLAINLY_ZONE.search, undated) if found)
        zones = [zone for zone in map(find_zone, marks) if zone and zone.rules]
    known = [zone for zone in zones if zone.rules]
    # A place and its offset may well agree, but UTC and another zone leave the choice open.
    if len({zone.rules == UTC.rules for zone in known}) > 1:
        return Zone(" or ".join(dict.fromkeys(zone.name for zone in known)), None)
    return next(iter(known or zones), None)


def _declared_zone(line: str) -> Zone | None:
    if IAGA.match(line):
        return UTC
    if found := _ZONE_KEY.search(line):
        text = found["text"].strip(' \t,;"|')
        hours = re.match(r"([-+]?)(\d[\d:.]*)", text)
        zone = find_zone(f"UTC{hours[1] or '+'}{hours[2]}" if hours else text)
        return zone or (Zone(text[:40], None) if text and found["mark"].strip() else None)
    found = _TIMES_ARE.search(line)
    return find_zone(found["text"]) if found else None


def from_local(minutes: Floats, seconds: Floats, rules: tzinfo) -> Floats:
    """The true GPS times of whole `minutes` that were read as UTC, with `seconds` after each."""
    known = np.isfinite(minutes)
    # There are fewer than 60 leap seconds to take off.
    local = np.floor((minutes[known] - unix_to_gps(0)) / 60) * 60
    quarters, which = np.unique(local // QUARTER_HOUR, return_inverse=True)
    first, second = (
        np.array([_ahead(quarter * QUARTER_HOUR, rules, fold) for quarter in quarters])[which]
        for fold in (0, 1)
    )
    again = _in_repeated_hour(local + seconds[known], first > second)
    true = minutes.copy()
    true[known] = unix_to_gps(local - np.where(again, second, first))
    return true


def _ahead(local: float, rules: tzinfo, fold: int) -> float:
    moment = (_UNIX_EPOCH + timedelta(seconds=local)).replace(fold=fold)
    return (rules.utcoffset(moment) or timedelta()).total_seconds()


def _in_repeated_hour(local: Floats, twofold: np.ndarray) -> np.ndarray:
    """Of the rows in the hour that comes twice in autumn, those after the clock went back."""
    again = np.zeros(len(local), dtype=bool)
    if not twofold.any():
        return again
    rows = np.flatnonzero(twofold)
    rows = rows[::-1] if local[-1] < local[0] else rows
    for run in np.split(rows, np.flatnonzero(np.abs(np.diff(rows)) > 1) + 1):
        steps = np.diff(local[run])
        if len(steps) and steps.min() <= 0 and (steps.min() < 0 or len(steps) == 1):
            again[run[np.argmin(steps) + 1 :]] = True
    return again
