"""What the name of a column or an array says about it."""

import functools
import re
import unicodedata

# Fixed by the definitions of the units.
SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}

_TIME_UNITS = {
    "s": r"s|secs?|seconds?|sek|sekunden?|secondes?|segundos?|secondi|秒|с",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"[uμ]s|[uμ]secs?|micros|microseconds?",
    "ns": r"ns|nsecs?|nanos|nanoseconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
}
_TIME_UNIT = re.compile("|".join(f"(?P<{key}>{names})" for key, names in _TIME_UNITS.items()))
_TIME = re.compile(
    r"t|times?|time ?stamps?|date ?time|date|datum|utc|gps|unix|posix|epoch|mjd|elapsed|zeit"
    r"|zeitstempel|uhrzeit|temps|tempo|tiempo|fecha|tijd|tid|czas|время|时间|時間|時刻|시간"
    r"|(gps|unix|utc|epoch|elapsed)(time|sec|seconds)|tt|tvec|tout|x value"
)
_TIME_QUALIFIER = re.compile(
    r"in|of|since|from|start|rel|relative|abs|absolute|local|sample|stamp|axis|vec|vector|\d+"
)
_INDEX = re.compile(
    r"|#|n|i|k|no|nr|id|idx|index|row|line|seq|sequence|x|unnamed 0|level 0|"
    r"(samples?|points?|record|row|scan|frame) ?(no|nr|num|number|index|id|count)?"
)
_FREQUENCY = re.compile(
    r"(f|ff|((fourier|offset|angular) )?(freqs?|frequenc(y|ies))|frequenz|fréquence)"
    r"( (in )?([kmg] ?)?hz)?|[kmg]?hz"
)
_UNIT = re.compile(
    r"°\w?|%|1|[fpnuµμmckMG]?(s|m|g|V|A|W|N|T|K|C|F|J|Hz|Pa|bar|rad|Ohm|Ω|Torr|Vpp|Vrms)|rtHz|"
    r"(?i:dB\w*|deg\w*|volts?|amps?|amperes?|watts?|counts?|cts?|strain|cyc|cycles|ppm|rpm|psi|"
    r"none|arb|adu|met(er|re)s?|pascals?|kelvin|celsius|(utc|gmt)( ?[-+][\d:]+)?)"
)
_LIKE_A_UNIT = re.compile(r"[\[(].*[\])]|-*|a\.u\.?|(?i:[ymdhs:. /-]{5,})")


@functools.lru_cache(maxsize=256)
def words(name: str) -> str:
    """Lower case, with single spaces for punctuation and between camel-case words."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).lower()))


def split_unit(heading: str) -> tuple[str, str]:
    """("mic", "Pa") for "mic (Pa)" or "mic [Pa]"."""
    found = re.fullmatch(r"(.*?\S)\s*(?:\[([^\[]*)\]|[(（]((?:[^(（]|\([^()]*\))*)[)）])", heading)
    if not found or (unit := (found[2] or found[3] or "").strip()).isdigit() and unit != "1":  # noqa: RUF021
        return heading, ""
    return found[1], "" if unit == "-" else unit


def time_unit(name: str, unit: str = "") -> str | None:
    """The unit of time that a label names, as a key of `SECONDS_IN`."""
    for word in [*words(unit).split(), *reversed(words(name).split())]:
        if found := _TIME_UNIT.fullmatch(word):
            return found.lastgroup
    return None


def is_time_unit(unit: str) -> bool:
    return " " not in words(unit) and time_unit(unit) is not None


@functools.lru_cache(maxsize=256)
def is_time(name: str) -> bool:
    """True for "Time", "t_ms", "GPS time" and "seconds"; false for "rise time" or "GPS_X"."""
    if _TIME.fullmatch(text := words(name)):
        return True
    rest = [word for word in text.split() if not _TIME_QUALIFIER.fullmatch(word)]
    if len(rest) == 1 and len(rest[0]) > 1 and text != "min" and time_unit(rest[0]):
        return True
    rest = [word for word in rest if not time_unit(word)]
    return bool(rest) and all(map(_TIME.fullmatch, rest))


def is_index(name: str) -> bool:
    return bool(_INDEX.fullmatch(words(name)))


def is_frequency(name: str, unit: str = "") -> bool:
    return bool(_FREQUENCY.fullmatch(words(name)) or re.fullmatch("[kMG]?Hz", unit))


def is_unit(text: str) -> bool:
    factors = re.split(r"[/*· ]", re.sub(r"\^-?\d|(?<=s)2|[²³√]", "", text))
    return bool(_LIKE_A_UNIT.fullmatch(text)) or all(
        _UNIT.fullmatch(factor) or is_time_unit(factor) for factor in factors
    )
