"""Parsing and errors. Each subcommand is a module whose `add_parser` sets `run`."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from crosstalk import CrosstalkError, __version__

from . import clean, feedforward, info, scan, serve
from .interrupts import CtrlC
from .terminal import tolerate_any_text

_COMMANDS = {"serve": serve, "info": info, "clean": clean, "scan": scan, "feedforward": feedforward}
_BAD_INPUT, _BAD_USAGE, _PIPE_CLOSED = 1, 2, 141
# No flag begins so. By itself argparse knows -5 and -0.5, and takes -5e-05 or -inf for a flag.
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|(inf|infinity|nan)$)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation in someone's script would break when a later release adds a flag.
        super().__init__(**{"allow_abbrev": False, **options})
        self._negative_number_matcher = _NEGATIVE_NUMBER

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_USAGE, f"{self.prog}: {_one_line(message)} (see '{self.prog} --help')\n")


def run(argv: Sequence[str], ctrl_c: CtrlC) -> int:
    tolerate_any_text()
    words = list(argv)
    if not words or _starts_dashboard(words[0]):
        words.insert(0, "serve")
    try:
        args = _parser().parse_args(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return _work(args, ctrl_c)
    except CrosstalkError as error:
        return _fail(str(error))
    except BrokenPipeError:
        # The reader (`head`, say) has left. Python flushes once more at exit, which must not fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        named = error.filename and error.strerror
        return _fail(f"{error.filename}: {error.strerror}" if named else str(error))
    except MemoryError:
        return _fail("out of memory: choose a shorter span or fewer channels")


def _work(args: argparse.Namespace, ctrl_c: CtrlC) -> int:
    try:
        ctrl_c.is_working = True
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except Exception:
        if ctrl_c.was_pressed:  # a library has made an error of its own out of it
            return ctrl_c.tell()
        raise
    finally:
        ctrl_c.is_working = False


def _starts_dashboard(word: str) -> bool:
    """A flag or a file does. Any other word is a command, so that a mistyped one is named."""
    if word in (*_COMMANDS, "-h", "--help", "--version"):
        return False
    return word.startswith("-") or bool(set(word) & {".", "/", os.sep}) or os.path.lexists(word)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="crosstalk",
        description="Find and remove cross-talk in multi-channel data. "
        "With no command, serve the dashboard: `crosstalk FILE...` opens it on those files.",
    )
    parser.add_argument("--version", action="version", version=f"crosstalk {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS.values():
        command.add_parser(subparsers)
    return parser


def _fail(message: str) -> int:
    print(f"crosstalk: {_one_line(message)}", file=sys.stderr)
    return _BAD_INPUT


def _one_line(message: str) -> str:
    """Names from files may hold line breaks or a terminal's escape codes."""
    return "".join(letter if letter.isprintable() else " " for letter in message)
