"""The record in an export, and the labels of its series. Writing and reading share them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._data.channel import ChannelInfo
from .._version import __version__

FORMAT_VERSION = 1  # fixed by the format: a key that is only added does not raise it
CSV_MARK = "# crosstalk: "
TIME_HEADING = "time [s]"


def record_of(metadata: Mapping[str, Any], infos: Sequence[ChannelInfo] = ()) -> str:
    record: dict[str, Any] = {"format_version": FORMAT_VERSION, "version": __version__}
    if len(infos) == 1:
        record["series"] = vars(infos[0])
    elif infos:
        record["channels"] = [vars(info) for info in infos]
    try:
        return json.dumps({**record, "settings": dict(metadata)}, default=_plain)
    except (TypeError, ValueError) as error:
        raise CrosstalkError(
            "the metadata cannot be stored as JSON: give a dict of text, numbers, lists and dicts"
        ) from error


def recorded_series(record: str) -> list[ChannelInfo]:
    """The series that a file's record describes: none if it has none, or was mangled."""
    kinds = {"name": str, "rate": float, "start": float, "length": int, "unit": str}
    try:
        parsed = json.JSONDecoder().raw_decode(record.lstrip())[0]
        described = [parsed["series"]] if "series" in parsed else parsed["channels"]
        infos = [ChannelInfo(*(kind(one[k]) for k, kind in kinds.items())) for one in described]
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return []
    return infos if all(info.rate > 0 for info in infos) else []


def dataset_keys(infos: Sequence[ChannelInfo]) -> list[str]:
    """The name of each series' dataset. HDF5 reads a slash as a group, and a point as itself."""
    names = [_hdf5_text(info.name) for info in infos]
    keys = [name.replace("/", "_") if name.strip(".") else "series" for name in names]
    return _distinct(keys, [info.name for info in infos])


def dataset_attributes(infos: Sequence[ChannelInfo]) -> list[dict[str, Any]]:
    """What gwpy needs on each dataset. It passes them to its constructor, so we add none."""

    def unit(text: str) -> str:
        # astropy parses "dB(mW)" and "m, s", but gwpy then fails, and for the whole file.
        return re.sub(r"^([\s(]*(?:dB|dex|mag)\s*)\((.*)\)", r"\1[\2]", text).replace(",", ";")

    return [
        {
            "name": _hdf5_text(info.name),
            "unit": unit(_hdf5_text(info.unit)),
            "x0": info.start,
            "dx": 1 / info.rate,
            "xunit": "s",
        }
        for info in infos
    ]


def column_headings(infos: Sequence[ChannelInfo]) -> list[str]:
    """The heading of each series' column, as it stands in the file."""
    plain = [f"{info.name} [{info.unit}]" if info.unit else info.name for info in infos]
    headings = [spreadsheet_safe(_encodable(heading)) for heading in plain]
    if len(infos) == 1:
        return headings
    return _distinct([heading.strip() for heading in headings], plain, [TIME_HEADING])


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, whether it splits at , or ; or tabs."""
    text = re.sub(r"[\x00-\x1f]", " ", text)
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", text)


def _distinct(labels: list[str], originals: list[str], taken: Iterable[str] = ()) -> list[str]:
    """The labels, numbered where they collide. One that needed no escaping keeps its own."""
    used, distinct = set(taken), list(labels)
    for place in sorted(range(len(labels)), key=lambda n: labels[n] != originals[n]):
        count = 1
        while distinct[place] in used:
            count += 1
            distinct[place] = f"{labels[place]} #{count}"
        used.add(distinct[place])
    return distinct


def _hdf5_text(text: str) -> str:
    return _encodable(text).replace("\0", "")


def _encodable(text: str) -> str:
    """A name taken from a file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
