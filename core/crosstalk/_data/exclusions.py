"""Globs for channels that must not be used, such as those that see the signal."""

import codecs
import re

from .._base.errors import CrosstalkError


def parse_exclusions(text: str) -> list[str]:
    """One glob a line, or several between commas. `#` at a word's start begins a comment."""
    lines = (re.split(r"(?:^|\s)#", line)[0] for line in text.lstrip("\ufeff").splitlines())
    globs = (part.strip() for line in lines for part in line.split(","))
    return list(dict.fromkeys(filter(None, globs)))


def decode_exclusions(content: bytes) -> list[str]:
    """The globs in a file, as any editor saves it."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise CrosstalkError("the list of exclusions is not text: give one name or glob a line")
    return parse_exclusions(text)
