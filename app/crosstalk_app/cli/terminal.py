"""Text, notes and a progress line that any terminal can show."""

import io
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from crosstalk.unstable import watching

_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24


def tolerate_any_text() -> None:
    """Escape the characters that the output's encoding lacks, as cp1252 lacks Ω and √."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """Text from a file as it is printed, with no control character that a terminal would obey."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    safe = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return safe.encode(encoding, "backslashreplace").decode(encoding)


def tell(kind: str, text: str) -> None:
    """A "note" or a "warning", on stderr."""
    erase = "\r\x1b[K" if sys.stderr.isatty() else ""  # the progress line
    print(f"{erase}{kind}: {printable(text)}", file=sys.stderr, flush=True)


def plain(text: str) -> str:
    """The page's numbers with signs that any terminal, and any script, can read."""
    return text.replace("−", "-").replace("×", "x")


@contextmanager
def terminal_progress(stream: TextIO | None = None) -> Iterator[None]:
    """Show the block's progress on stderr, and erase it at the end. Silent in a pipe or a log."""
    stream = stream or sys.stderr
    if not stream.isatty():
        yield
        return
    line = _ProgressLine(stream)
    try:
        with watching(line.show):
            yield
    finally:
        line.erase()


class _ProgressLine:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._drawn_at = -_REDRAW_SECONDS
        self._length = 0

    def show(self, fraction: float, activity: str) -> None:
        if time.monotonic() - self._drawn_at < _REDRAW_SECONDS:
            return
        self._drawn_at = time.monotonic()
        fraction = min(1.0, max(0.0, fraction))
        bar = "#" * round(fraction * _BAR_WIDTH)
        text = (
            f"[{bar:-<{_BAR_WIDTH}}] {fraction:4.0%} {''.join(filter(str.isprintable, activity))}"
        )
        self._draw(text[: shutil.get_terminal_size().columns - 1])

    def erase(self) -> None:
        if self._length:
            self._draw("")

    def _draw(self, text: str) -> None:
        self._stream.write(f"\r{text:<{self._length}}\r")
        self._stream.flush()
        self._length = len(text)
