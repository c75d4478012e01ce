"""Lists of channels that must not be used, such as those that see the signal."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.errors import CrosstalkError
from .adapters import as_channel_set
from .channelset import ChannelSet

_CHANNELS_KEY = re.compile(r"channels\s*(=|:(?!\S))", re.IGNORECASE)
_OTHER_INI_LINE = re.compile(r"\[.*\]$|;|[\w.-]+\s*(=|:(?!\S))")
# A line of LIGO's channel lists: NAME RATE safe|unsafe clean|flat|glitchy.
_MARKED = re.compile(
    r"(?P<name>[^,;]+?)(?P<rate>[\s,;]+[\d.]+)?[\s,;]+(?P<mark>safe|unsafe\w*|unknown)"
    r"([\s,;]+(clean|flat|glitchy|unknown))?",
    re.IGNORECASE,
)


def read_exclusions(path: str | os.PathLike[str], channels: Any) -> list[str]:
    """The channels that a list of unsafe channels excludes. It warns if there are none.

    Parameters
    ----------
    path : str or path-like
        A text file with a name or a glob on each line, or one of LIGO's channel lists. There, a
        line that is marked ``safe`` excludes nothing, and any other line excludes its channel.
    channels
        As in `clean`.

    Returns
    -------
    list of str
        Their names, to give as `exclude`.

    Examples
    --------
    >>> with open("channels.ini", "w") as file:
    ...     print("[all]", "channels =", " MIC 512 safe", " OMC 512 unsafe", sep="\\n", file=file)
    >>> channels = [Channel(name, np.zeros(8), rate=512) for name in ["DARM", "MIC", "OMC"]]
    >>> crosstalk.read_exclusions("channels.ini", channels)
    ['OMC']
    """
    file, found = Path(path).expanduser(), as_channel_set(channels)
    try:
        content = file.read_bytes()
    except OSError as error:
        raise CrosstalkError(f"{path}: {error.strerror}: check the path") from error
    if not (names := found.match(decode_exclusions(content, found))):
        warnings.warn(f"{file.name} excludes none of the channels: check its names", stacklevel=2)
    return names


def decode_exclusions(content: bytes, channels: ChannelSet) -> list[str]:
    """The names and globs in a list, as any editor saves it.

    A name may hold spaces, so only `channels` can tell "column 2" from a name and its rate.
    """
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise CrosstalkError("the list of exclusions is not text: give one name or glob a line")
    return list(dict.fromkeys(glob for line in _lines(text) for glob in _globs(line, channels)))


def _lines(text: str) -> Iterator[str]:
    """Without comments, and without an INI file's sections and other settings."""
    lines = [re.split(r"(?:^|\s)#", line)[0].strip() for line in text.splitlines()]
    is_ini = any(map(_CHANNELS_KEY.match, lines))
    for line in lines:
        if key := _CHANNELS_KEY.match(line):
            yield line[key.end() :].strip()
        elif not (is_ini and _OTHER_INI_LINE.match(line)):
            yield line


def _globs(line: str, channels: ChannelSet) -> list[str]:
    if line not in channels and (marked := _MARKED.fullmatch(line)):
        name = marked["name"]
        if marked["mark"].lower() != "safe":
            return _picking(name + (marked["rate"] or ""), channels) or [name]
        # Anything more on the line, such as "not", leaves the mark in doubt.
        if name in channels or len(name.split()) == 1:
            return []
    parts = filter(None, map(str.strip, [line] if line in channels else line.split(",")))
    return [glob for part in parts for glob in _picking(part, channels) or [part]]


def _picking(text: str, channels: ChannelSet) -> list[str]:
    """The text if it picks a channel; or else those of its columns, or its words, that do."""
    columns = [re.sub(r"[\s,;]+[\d.]+$", "", text), *re.split(r"[\t;\"']| {2,}", text)]
    for parts in [text], columns + re.split(r"[\s,;\"']+", text):
        # A lone star among other words is a bullet, and a number is a rate.
        globs = (p for p in map(str.strip, parts) if p == text or re.search(r"[^\d.*]", p))
        if found := [glob for glob in dict.fromkeys(globs) if channels.match(glob)]:
            return found
    return []
