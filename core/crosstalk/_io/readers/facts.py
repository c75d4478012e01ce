"""The attributes and scalars that give an array its rate, start and unit."""

import functools
import math
import re
from typing import Any

import numpy as np

from ..._data.labels import SECONDS_IN, time_unit
from ..._data.rates import rate_of_step
from .file import File
from .text.dates import to_gps
from .timing import epoch_to_gps

# By `fact_key`: numbers, text, or lists of text.
Facts = dict[str, Any]

_RATES = (
    "samplerate", "samplingrate", "ratehz", "rate", "fs", "sr", "srate", "fsamp", "fsample",
    "samplingfrequency", "samplefrequency", "samplingfreq", "sampleratehz", "samplingratehz",
    "fshz",
)  # fmt: skip
_STEPS = (
    "dx",
    "xspacing",
    "dt",
    "deltat",
    "delta",
    "sampleinterval",
    "samplinginterval",
    "tinterval",
)
_GPS_STARTS = ("x0", "xstart", "gpsstart", "startgps", "gpstime", "gps", "t0", "start", "epoch")
_OTHER_STARTS = ("starttime", "tstart", "utcstart", "startutc", "unixstart", "startunix")


@functools.lru_cache(maxsize=256)
def fact_key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def plain(value: Any) -> Any:
    """A number, text, a list of text, or None."""
    if isinstance(value, np.floating | np.integer):
        return value
    array = np.asarray(value)
    if array.dtype.kind in "iuf":
        return array.reshape(())[()] if array.size == 1 else None
    if array.dtype.kind == "M" and array.size == 1:
        return f"{array.reshape(())}Z"
    items = array.ravel().tolist() if array.dtype.kind in "SUO" else []
    texts = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]
    if not texts or not all(isinstance(text, str) for text in texts):
        return None
    texts = [text.encode(errors="replace").decode().strip("\0 ") for text in texts]
    return texts[0] if len(texts) == 1 else texts


def text_of(facts: Facts, *keys: str) -> str:
    return next((facts[key] for key in keys if isinstance(facts.get(key), str)), "")


def labels_of(facts: Facts, count: int, *keys: str) -> list[str]:
    lists = (facts[key] for key in keys if isinstance(facts.get(key), list))
    return next((labels for labels in lists if len(labels) == count), [])


def unit_of(facts: Facts) -> str:
    return text_of(facts, "unit", "units", "yunits", "yunit")


def inherited(outer: Facts, inner: Facts) -> Facts:
    """A group's facts as they hold for a member, whose own rate or start replaces the group's."""
    dropped = {"name", "label", "channel", "dx", "x0", "delta"}
    for keys in (_RATES + _STEPS, _GPS_STARTS + _OTHER_STARTS):
        if not inner.keys().isdisjoint(keys):
            dropped.update(keys)
    return {key: value for key, value in outer.items() if key not in dropped} | inner


def rate_of(facts: Facts, name: str = "") -> float | None:
    """The rate that is stated for the array `name`, as in mic_fs, or else for all."""
    for own in dict.fromkeys([fact_key(name), ""]):
        for kind in _RATES + _STEPS:
            value = facts.get(own + kind, facts.get(kind + own))
            if value is None or (number := _number(value)) is None or number <= 0:
                continue
            if kind in _RATES:
                return float(str(number))
            scale = _scale(facts)
            return rate_of_step(number if scale == 1 else float(number) * scale)
    return None


def start_of(file: File, facts: Facts) -> float:
    for key in (key for key in _GPS_STARTS + _OTHER_STARTS if key in facts):
        if (number := _number(facts[key])) is not None:
            seconds = float(number) * _scale(facts)
            return seconds if key in _GPS_STARTS[:6] else _numeric_start(file, key, seconds)
        if isinstance(facts[key], str) and (moment := to_gps(facts[key])):
            if not moment[1] and "utc" not in key:
                file.note("its start names no time zone and was read as UTC")
            return moment[0]
    return file.default_start


def _numeric_start(file: File, key: str, seconds: float) -> float:
    # These keys are the field's own for GPS time, so they need a remark only if it cannot be.
    usual = key in _GPS_STARTS and seconds < 1.6e9 and not file.options.epoch
    return seconds if usual else epoch_to_gps(file, key, seconds, key.replace("epoch", ""))


def _scale(facts: Facts) -> float:
    return SECONDS_IN[time_unit(text_of(facts, "xunit", "xunits")) or "s"]


def _number(value: Any) -> Any:
    if isinstance(value, str):
        found = re.fullmatch(r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?) ?(Hz|s)?", value)
        value = float(found[1]) if found else None
    return value if isinstance(value, int | float | np.number) and math.isfinite(value) else None
