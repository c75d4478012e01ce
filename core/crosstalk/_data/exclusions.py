"""Lists of channels that must not be used, such as those that see the signal."""

import codecs
import os
import re
import unicodedata
import warnings
from typing import Any

from .._base.errors import CrosstalkError
from .._base.files import expanded
from .adapters import as_channel_set
from .channelset import ChannelSet

_KEY = re.compile(r"(?P<key>[\w.-]+)\s*(=|:(?!\S))")
_SECTION = re.compile(r"\[[^\]]*\]")
_UNSAFE = re.compile(r"unsafe|exclu", re.IGNORECASE)
# A line of LIGO's channel lists: NAME RATE safe|unsafe clean|flat|glitchy.
_MARKED = re.compile(
    r"(?P<name>[^,;]+?)(?P<rate>[\s,;]+[\d.]+( ?Hz)?)?[\s,;]+(?P<mark>safe|unsafe\w*|unknown)"
    r"([\s,;]+(clean|flat|glitchy|unknown))?(\s+;.*)?",
    re.IGNORECASE,
)
# What a detector's tools write where its prefix belongs.
_ANY_DETECTOR = re.compile(r"(%\(ifo\)s|\$?\{ifo\}|\$ifo)(?=:)", re.IGNORECASE)
_WITHOUT_DETECTOR = re.compile(r"[A-Z]{2,}-[\w*-]+")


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
    file, found = expanded(path), as_channel_set(channels)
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


def _lines(text: str) -> list[str]:
    """Without comments, and without what an INI file says of other things."""
    visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
    visible = _ANY_DETECTOR.sub("*", re.sub("[\u2010-\u2015\u2212]", "-", visible))
    lines = [re.split(r"(?:^|\s)#|^\s*;", line)[0].strip() for line in visible.splitlines()]
    under: list[tuple[str, str]] = []
    key = ""
    for line in lines:
        if _SECTION.fullmatch(line):
            key = ""
        elif found := _KEY.match(line):
            key = found["key"].lower()
            under.append((key, line[found.end() :].strip()))
        else:
            under.append((key, line))
    keys = {key for key, _ in under}
    if not any(key.endswith("channels") for key in keys):
        return lines
    # Where one setting lists the unsafe channels, the others list channels that are wanted.
    lists = {key for key in keys if key.endswith("channels") and not key.startswith("safe")}
    wanted = set(filter(_UNSAFE.search, lists)) or {"", *lists}
    return [line for key, line in under if key in wanted or _UNSAFE.search(f"{key} {line}")]


def _globs(line: str, channels: ChannelSet) -> list[str]:
    if line in channels:
        return [line]
    if marked := _MARKED.fullmatch(line.replace('"', "")):
        name = marked["name"]
        if marked["mark"].lower() != "safe":
            return _picking(name + (marked["rate"] or ""), channels) or [name]
        # Anything more on the line, such as "not", leaves the mark in doubt.
        if name in channels or len(name.split()) == 1:
            return []
    parts = filter(None, map(str.strip, line.split(",")))
    return [glob for part in parts for glob in _picking(part, channels) or [part]]


def _picking(text: str, channels: ChannelSet) -> list[str]:
    """The text if it picks a channel; or else those of its columns, or its words, that do."""
    columns = [re.sub(r"[\s,;]+[\d.]+( ?Hz)?$", "", text), *re.split(r"[\t;\"'|`]| {2,}", text)]
    words = [word.strip(".:") for word in re.findall(r"[\w:.*?-]+", text)]
    loose = [word.replace(".*", "*") for word in words]
    loose += [f"*:{word}" for word in words if _WITHOUT_DETECTOR.fullmatch(word)]
    for parts in [text], [*columns, *text.split(), *words], loose:
        # A lone star among other words is a bullet, and a number is a rate.
        globs = (p for p in map(str.strip, parts) if p == text or re.search(r"[^\d.*?]", p))
        if found := [glob for glob in dict.fromkeys(globs) if channels.match(glob)]:
            return found
    return []
