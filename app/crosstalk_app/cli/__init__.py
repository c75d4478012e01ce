"""The `crosstalk` command. Each subcommand is a module whose `add_parser` sets `run`."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from crosstalk import CrosstalkError, __version__

from . import clean, info, scan, serve
from .terminal import tolerate_any_text

_COMMANDS = {"serve": serve, "info": info, "clean": clean, "scan": scan}
_BAD_INPUT, _BAD_USAGE, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation in someone's script would break when a later release adds a flag.
        super().__init__(**{"allow_abbrev": False, **options})

    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_USAGE, f"{self.prog}: {_one_line(message)} (see '{self.prog} --help')\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. With no command, serve the dashboard."""
    tolerate_any_text()
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or _starts_dashboard(words[0]):
        words.insert(0, "serve")
    try:
        args = _parser().parse_args(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        status = args.run(args) or 0
        sys.stdout.flush()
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
    except KeyboardInterrupt:
        return _fail("interrupted", _INTERRUPTED)
    return status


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


def _fail(message: str, status: int = _BAD_INPUT) -> int:
    print(f"crosstalk: {_one_line(message)}", file=sys.stderr)
    return status


def _one_line(message: str) -> str:
    """Names from files may hold line breaks or a terminal's escape codes."""
    return "".join(letter if letter.isprintable() else " " for letter in message)
