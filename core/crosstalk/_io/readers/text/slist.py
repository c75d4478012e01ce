"""SLIST and TSPAIR, the text forms of seismic traces, in which one line heads each trace."""

import re
from collections.abc import Iterable

import numpy as np

from ...._data.channel import Channel
from ..file import File, Series
from .dates import to_gps

MARK = re.compile(r"\s*TIMESERIES .*, *(SLIST|TSPAIR)\b")
_HEADER = re.compile(
    r"\s*TIMESERIES (?P<source>[^,]*), *(?P<count>\d+) samples, *(?P<rate>[\d.eE+-]+) sps,"
    r"(?P<start>[^,]+), *(?P<form>SLIST|TSPAIR) *(?:,[^,]*(?:,(?P<unit>.*))?)?"
)


def read_traces(file: File, lines: Iterable[str]) -> list[Series]:
    traces: list[tuple[str, list[str]]] = []
    for line in lines:
        if line.lstrip().startswith("TIMESERIES"):
            traces.append((line.strip(), []))
            file.check_channels(len(traces) - 1)
        elif traces:
            traces[-1][1].append(line)
    return [_trace(file, header, rows) for header, rows in traces]


def _trace(file: File, header: str, rows: list[str]) -> Channel:
    found = _HEADER.fullmatch(header)
    start = to_gps(found["start"]) if found else None
    if found is None or start is None or not float(found["rate"]) > 0:
        raise file.error(f"{header[:100]!r} is no SLIST or TSPAIR header: export the file again")
    cells = " ".join(rows).split()
    cells = cells[1::2] if found["form"] == "TSPAIR" else cells
    detail = f"a {found['form']} trace holds {len(cells):,} of {int(found['count']):,} samples"
    if len(cells) < int(found["count"]):
        raise file.truncated(detail)
    if len(cells) > int(found["count"]):
        raise file.error(f"the file is damaged ({detail}): export it again")
    name, unit = _name(file, found["source"].strip()), (found["unit"] or "").strip()
    return Channel(name, np.array(cells, dtype=np.float64), float(found["rate"]), start[0], unit)


def _name(file: File, source: str) -> str:
    """XX.STA..BHZ for XX_STA__BHZ_D or FDSN:XX_STA__B_H_Z, as miniSEED would give."""
    codes = source.removeprefix("FDSN:").split("_")
    if len(codes) < 4:
        return source or file.stem
    channel = "".join(codes[3:6]) if source.startswith("FDSN:") else codes[3]
    name = ".".join([*codes[:3], channel]) if channel else source.strip("_") or file.stem
    file.reading.short_names[name] = channel
    return name
