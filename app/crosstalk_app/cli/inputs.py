"""The arguments that name input files and answer their questions, shared by the commands."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet
from crosstalk.unstable import ReadOptions, read_files

from ..state.clocks import FORM, Retiming
from ..state.times import EXAMPLE, in_gps

_ANSWERS = {
    "rate": ("HZ", "sample rate of files that give none"),
    "start": ("GPS", "start time of files that give none"),
    "time_column": ("NAME", "a table's time column: its heading, its number from 1, or none"),
    "time_unit": ("UNIT", "what the time column counts"),
    "epoch": ("EPOCH", "what it counts from"),
    "day_first": ("yes|no", "whether 01/02/2024 is the first of February"),
    "orientation": ("AXIS", "where an array's channels are"),
    "encoding": ("NAME", "encoding of text files, such as cp1252"),
    "decimal": ("MARK", "decimal mark of text files"),
}


def add_input_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    count: dict[str, Any] = {"nargs": "+"} if required else {"nargs": "*", "default": []}
    parser.add_argument("files", **count, type=Path, metavar="FILE", help="files or folders")
    group = parser.add_argument_group("for files that leave something open")
    for option, (metavar, meaning) in _ANSWERS.items():
        about = ": ".join(filter(None, [meaning, ", ".join(ReadOptions.choices(option))]))
        group.add_argument(ReadOptions.flag(option), metavar=metavar, help=about)


def add_retime_argument(add: Callable[..., Any]) -> None:
    add(
        "--retime",
        type=_retiming,
        action="append",
        default=[],
        metavar="NAME,...",
        help=f"correct a clock as a warning says, with {FORM}; repeatable",
    )


def _retiming(text: str) -> Retiming:
    try:
        return Retiming.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"give {error}, not {text!r}") from None


def moment(text: str) -> float:
    """One end of a span or a gate."""
    try:
        return float(in_gps(text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give seconds, or a UTC time that exists like {EXAMPLE}, not {text!r}"
        ) from None


def given_answers(args: argparse.Namespace) -> dict[str, str]:
    return {option: text for option in _ANSWERS if (text := getattr(args, option))}


def read_inputs(args: argparse.Namespace) -> ChannelSet:
    """The set that the arguments name. What reading skipped or assumed goes to stderr."""
    channels = read_files(args.files, ReadOptions.from_strings(given_answers(args)))
    for note in channels.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    return channels


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
