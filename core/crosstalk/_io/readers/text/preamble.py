"""What the lines above a table say about its rate, start, time zone and fill values."""

import math
import re
from dataclasses import dataclass, field

from ...._base.gpstime import gps_to_utc, utc_to_gps
from ...._data.channel import ChannelInfo
from ...._data.labels import SECONDS_IN, time_unit
from ...record import CSV_MARK
from ..file import File
from ..rates import rate_of_written_step
from .cells import decimal_evidence, to_number
from .dates import to_gps
from .export import described_series
from .fill_values import Fill, declared_fills
from .zones import Zone, find_zone, stated_zone

_KEY = r"(?i)^[\W_]*(?:{})\b *(?:[\[(](?P<unit>[^\])]*)[\])])?[\s:=,;\"]+"
_VALUE = r"(?P<number>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?) *(?P<after>[a-zµμ/]*)"
_RATE = re.compile(
    _KEY.format(r"(?:sampl\w*|acquisition|scan|data)[ _]?(?:rate|freq\w*?)(?:_hz)?|rate(?:_hz)?|fs")
    + _VALUE
)
_STEP = re.compile(
    _KEY.format(r"sampl\w*[ _]?(?:interval|period)|dt|delta[ _]?t|time step") + _VALUE
)
_START = re.compile(
    _KEY.format(r"acquired|(?:gps|utc)?[ _]?start(?:[ _]?(?:time|gps|utc))?|t0") + r"(?P<text>.+)"
)
# A rate that these words stand beside is surely one of samples; and may not be that of the rows.
_OF_SAMPLES = re.compile(r"(?i)sampl|acqui|fs|hz|sa?/s|sps")
_THINNED = re.compile(r"(?i)decimat|(down|sub|re)-?sampl")
_AFTER_CLOCK = re.compile(r" *[(\[].*| +[A-Za-z][\w/+-]{2,}$")
_GWOSC = re.compile(r"has (?P<rate>\d+) samples per second|starting GPS (?P<start>\d+)")


@dataclass
class Preamble:
    rate: float | None = None
    rate_is_firm: bool = True
    start: float | None = None
    zoneless: bool = False
    zone: Zone | None = None
    fills: list[Fill] = field(default_factory=list)
    # The description of the series in one of our own exports.
    exported: list[ChannelInfo] = field(default_factory=list)


def parse_preamble(file: File, lines: list[str]) -> Preamble:
    said, start_zone = Preamble(), None
    for line in lines:
        if line.lstrip('"').startswith(CSV_MARK):
            said.exported = said.exported or described_series(line)
            continue
        said.fills += declared_fills(line)
        if found := _RATE.match(line):
            unit = re.fullmatch(r"([kKMGm]?)(?i:hz|sa?/s|sps|samples/s\w*)|", _unit(found))
            if unit and (value := _value(found)):
                powers = {"k": 3, "K": 3, "M": 6, "G": 9, "m": -3}
                said.rate = float(f"{value * 10.0 ** powers.get(unit[1], 0):.15g}")
                said.rate_is_firm = bool(_OF_SAMPLES.search(found[0]))
        elif found := _STEP.match(line):
            key = time_unit(_unit(found) or "s")
            if key and (value := _value(found)):
                said.rate = said.rate or rate_of_written_step(file, repr(value), SECONDS_IN[key])
        elif found := _GWOSC.search(line):
            said.rate = float(found["rate"]) if found["rate"] else said.rate
            said.start = float(found["start"]) if found["start"] else said.start
        elif found := _START.match(line):
            text = found["text"].strip(' \t,;"')
            if moment := to_gps(text) or to_gps(_AFTER_CLOCK.sub("", text)):
                said.start, said.zoneless = moment[0], not moment[1]
                start_zone = find_zone(line)
            elif "gps" in line.lower() and re.fullmatch(r"\d{9,10}(\.\d*)?", text):
                said.start = float(text)
    said.rate_is_firm &= not any(map(_THINNED.search, lines))
    said.zone = stated_zone([line for line in lines if CSV_MARK not in line]) or start_zone
    if (
        said.start is not None
        and said.zoneless
        and (zone := start_zone or said.zone)
        and zone.rules
    ):
        local = gps_to_utc(said.start)
        said.start, said.zoneless = utc_to_gps(local.replace(tzinfo=zone.rules)), False
    return said


def _unit(found: re.Match[str]) -> str:
    return found["after"] or found["unit"] or ""


def _value(found: re.Match[str]) -> float | None:
    """None for a number such as 1,000, which could be two things."""
    evidence = decimal_evidence([found["number"]])
    value = None if evidence["?,"] else to_number(found["number"], "," if evidence[","] else ".")
    return value if value and math.isfinite(value) else None
