"""Binary SAC: a header of 70 floats, 40 integers and 24 words, then float32 samples."""

from datetime import datetime, timedelta

import numpy as np

from ..._base.gpstime import utc_to_gps
from ..._data.channel import ChannelInfo
from ..._data.rates import rate_of_step
from .file import File, Series
from .sources import RawSource, Stored

# All fixed by the format: the header's bytes, and the value of a field that is not set.
_HEADER = 632
_UNSET = -12345
# Places among the header's floats, among its integers, and of its words in bytes.
_DELTA, _BEGIN = 0, 5
_VERSION, _LENGTH, _KIND, _QUANTITY, _EVEN = 6, 9, 15, 16, 35
_STATION, _LOCATION, _COMPONENT, _NETWORK = 440, 464, 600, 608
# By the code of the quantity: displacement, velocity, acceleration and volts.
_UNITS = {6: "nm", 7: "nm/s", 8: "nm/s^2", 50: "V"}


def byte_order(head: bytes) -> str | None:
    """SAC has no signature, but its header version is 6 or 7 in one byte order."""
    for order in "<>" if len(head) >= 440 else "":
        integers = np.frombuffer(head, f"{order}i4", 40, 280)
        if (
            integers[_VERSION] in (6, 7)
            and integers[_EVEN] in (0, 1, _UNSET)
            and integers[_KIND] in (1, 2, 3, 4, 51, _UNSET)
        ):
            return order
    return None


def read(file: File) -> list[Series]:
    head = file.head(_HEADER)
    order = byte_order(head)
    floats = np.frombuffer(head, f"{order}f4", 70)
    integers = np.frombuffer(head, f"{order}i4", 40, 280).tolist()
    if integers[_KIND] in (2, 3):
        raise file.only_spectra()
    if integers[_EVEN] == 0 or integers[_KIND] == 51:
        raise file.error("its samples are not evenly spaced in time: interpolate them first")
    length = integers[_LENGTH]
    end = _HEADER + 4 * length
    if length < 0 or file.size < end:
        raise file.truncated(f"it holds {max(0, file.size - _HEADER) // 4:,} of {length:,} samples")
    step, begin = floats[_DELTA], float(str(floats[_BEGIN]))
    if integers[_VERSION] == 7 and file.size >= end + 16:  # A footer repeats both as float64.
        step, begin = np.fromfile(file.path, f"{order}f8", 2, offset=end)
    start = _reference_time(file, integers) + (0 if begin == _UNSET else float(begin))
    info = ChannelInfo(
        _name(file, head), rate_of_step(step), start, length, _UNITS.get(integers[_QUANTITY], "")
    )
    return [RawSource(info, Stored.of(file), f"{order}f4", _HEADER, 4)]


def _reference_time(file: File, integers: list[int]) -> float:
    year, day, *clock = integers[:6]
    if _UNSET in (year, day):
        return file.default_start
    hour, minute, second, millisecond = (0 if part == _UNSET else part for part in clock)
    moment = datetime(year, 1, 1) + timedelta(days=day - 1, hours=hour, minutes=minute)
    return utc_to_gps(moment) + second + millisecond / 1000


def _name(file: File, head: bytes) -> str:
    codes = [
        head[at : at + 8].split(b"\0")[0].decode("latin-1").strip().replace(str(_UNSET), "")
        for at in (_NETWORK, _STATION, _LOCATION, _COMPONENT)
    ]
    if not codes[-1]:
        return file.stem
    file.reading.short_names[".".join(codes)] = codes[-1]
    return ".".join(codes)
