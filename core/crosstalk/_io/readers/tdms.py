"""National Instruments TDMS, with its scaling applied."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from nptdms import TdmsFile
from numpy.typing import NDArray

from ..._base.gpstime import utc_to_gps
from ..._data.channel import ChannelInfo
from .arrays import tree_series
from .facts import Facts, fact_key, plain
from .file import File, Series, naming_damage
from .sources import Stored
from .tree import Array, Group, Pick, unix_seconds

# Fixed by the format: the bytes that begin each segment, and their flag for the byte order.
_LEAD_IN = 28
_BIG_ENDIAN = 0x40


@dataclass(frozen=True)
class TdmsSource:
    info: ChannelInfo
    file: Stored
    group: str
    channel: str
    pick: Pick

    def read(self, first: int, last: int) -> NDArray[Any]:
        # Given a stream, npTDMS does not look for an index file beside it.
        with naming_damage(self.file.name), self.file.unchanged_path().open("rb") as stream:
            values = TdmsFile.open(stream)[self.group][self.channel].read_data(first, last - first)
        return unix_seconds(values) if values.dtype.kind == "M" else self.pick.numbers(values)


def read(file: File) -> list[Series]:
    if file.head(4) == b"TDSh":
        raise file.no_series("it is only an index: give the .tdms file")
    _check_segments(file)
    with file.path.open("rb") as stream:
        content = TdmsFile.read_metadata(stream)
    root, stored = Group(""), Stored.of(file)
    for group in content.groups():
        arrays = [_array(stored, group.name, channel) for channel in group.channels()]
        shared = {**_facts(content.properties), **_facts(group.properties)}
        root.groups.append(Group(group.name, shared, arrays))
    return tree_series(file, root)


def _check_segments(file: File) -> None:
    """npTDMS returns what there is of a truncated file, so follow the segments' lengths."""
    position, size = 0, file.size
    with file.path.open("rb") as stream:
        while position + _LEAD_IN <= size:
            stream.seek(position)
            lead_in = stream.read(_LEAD_IN)
            if not lead_in.startswith(b"TDSm"):
                raise ValueError(f"no segment begins at byte {position:,}")
            order = ">" if lead_in[4] & _BIG_ENDIAN else "<"
            (length,) = struct.unpack_from(f"{order}Q", lead_in, 12)
            if length == 2**64 - 1:
                file.note("it was never closed, so it may be truncated; it was read to its end")
                return
            position += _LEAD_IN + length
    if position != size:
        raise file.truncated("its last segment is incomplete")


def _array(file: Stored, group: str, channel: Any) -> Array:
    key, dtype, name = channel.name, channel.dtype, channel.name
    if dtype.kind == "M":
        dtype, name = np.dtype(np.float64), "unix time"
    facts = {**_facts(channel.properties), "name": channel.name}
    return Array(
        name,
        (len(channel),),
        dtype,
        lambda info, pick: TdmsSource(info, file, group, key, pick),
        facts,
    )


def _facts(properties: dict[str, Any]) -> Facts:
    facts = {fact_key(key): plain(value) for key, value in properties.items() if key != "name"}
    renamed = {"dt": "wfincrement", "unit": "unitstring", "xunit": "wfxunitstring"}
    facts |= {ours: facts[theirs] for ours, theirs in renamed.items() if theirs in facts}
    offset, moment = properties.get("wf_start_offset", 0.0), properties.get("wf_start_time")
    # A start at LabVIEW's epoch, 1904, means that the times are relative.
    if isinstance(moment, np.datetime64) and moment > np.datetime64("1970"):
        facts["gpsstart"] = utc_to_gps(moment.astype("M8[us]").item()) + offset
    elif offset:
        facts["gpsstart"] = offset
    return facts
