"""Times as people type and read them: GPS seconds, or UTC."""

import math
import re
from datetime import datetime, timedelta

from crosstalk import gps_to_utc, utc_to_gps
from crosstalk.typing import Span

EXAMPLE = "2024-05-17T16:53:12"

_GPS_TIMES = (1e8, 1e10)  # a time outside these is no GPS time
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
# ISO 8601, or "May 17 2024 16:53:12 UTC" as LIGO's tconvert writes it.
_MOMENT = re.compile(
    r"(?:(?P<day>\d{4}-\d\d-\d\d)|(?P<month>[a-z]{3}) +(?P<number>\d\d?) +(?P<year>\d{4}))"
    r"(?:(?:T| +)(?P<clock>\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(?P<zone>[+-]\d\d:\d\d)?)?"
    r"(?: *(?:Z|UTC))?",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = re.compile(r"\d\d:\d\d(:\d\d(\.\d+)?)?( *(Z|UTC))?", re.IGNORECASE | re.ASCII)


def in_gps(text: str) -> str:
    """The text with each date and time as GPS seconds. Raises ValueError for one that is wrong."""

    def seconds(match: re.Match[str]) -> str:
        try:
            day = match["day"] or "{year}-{:02}-{number:0>2}".format(
                _MONTHS.index(match["month"].lower()) + 1, **match.groupdict()
            )
            moment = datetime.fromisoformat(f"{day}T{match['clock'] or '00'}{match['zone'] or ''}")
            return repr(utc_to_gps(moment))
        except (ValueError, OverflowError):
            raise ValueError(f"a date and time that exists, like {EXAMPLE}") from None

    return _MOMENT.sub(seconds, text)


def with_days(text: str, data: Span) -> str:
    """A span whose ends may be times of day alone. They fall on the day of what precedes them."""
    if not (is_gps(data[0]) and _CLOCK.search(text := in_gps(text))):
        return text
    first, comma, last = text.partition(",")
    first = _dated(first, data[0], data[1])
    start = float(first) if re.fullmatch(r"[\d.]+", first.strip()) else data[0]
    return first + comma + _dated(last, start if is_gps(start) else data[0], math.inf)


def _dated(text: str, start: float, end: float) -> str:
    if not _CLOCK.fullmatch(text.strip()):
        return text
    day = gps_to_utc(start).date()
    today, next_day = (float(in_gps(f"{it} {text.strip()}")) for it in (day, day + timedelta(1)))
    return repr(next_day if today < math.floor(start) and next_day < end else today)


def is_gps(time: float) -> bool:
    return _GPS_TIMES[0] < time < _GPS_TIMES[1]


def utc_text(gps: float, decimals: int = 3) -> str:
    """Like 2024-05-17 16:53:12.5, without its zone."""
    text = f"{gps_to_utc(round(gps, decimals)):%Y-%m-%d %H:%M:%S.%f}"[: 20 + decimals]
    return text.rstrip("0").removesuffix(".")


def utc_range(span: Span, decimals: int = 3) -> str:
    """With the date once if it can be. Empty if these are no GPS times."""
    if not all(map(is_gps, span)):
        return ""
    first, last = (utc_text(time, decimals) for time in span)
    return f"{first} to {last.removeprefix(first[:11])} UTC"


def span_text(span: Span) -> str:
    decimals = 2 if span[1] - span[0] > 1 else 6
    seconds = "{:.15g} to {:.15g} s".format(*(round(it, decimals) for it in span))
    utc = utc_range(span, decimals)
    return f"{seconds} ({utc})" if utc else seconds
