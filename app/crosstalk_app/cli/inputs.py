"""The arguments that name input files and answer their questions, shared by the commands."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet, CrosstalkError, DataServer
from crosstalk.typing import Span
from crosstalk.unstable import ReadOptions, read_files

from ..state.clocks import FORM, Retiming
from ..state.times import EXAMPLE, in_gps
from .terminal import tell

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
    sources = "files, folders or lists of frames; or a data server's grpc:// address"
    parser.add_argument("files", **count, type=_source, metavar="FILE", help=sources)
    if required:
        parser.add_argument(
            "--channels",
            action="append",
            metavar="GLOB",
            help="take only these channels, and the target, as the set; repeatable",
        )
    group = parser.add_argument_group("for files that leave something open")
    for option, (metavar, meaning) in _ANSWERS.items():
        about = ": ".join(filter(None, [meaning, ", ".join(ReadOptions.choices(option))]))
        group.add_argument(ReadOptions.flag(option), metavar=metavar, help=about)


def _source(text: str) -> Path | str:
    """An address stays text, since a path would lose one of its slashes."""
    return text if re.match(r"[A-Za-z][\w+.-]+://", text) else Path(text)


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


def server_of(args: argparse.Namespace) -> DataServer | None:
    if not (addresses := [source for source in args.files if isinstance(source, str)]):
        return None
    server = DataServer(addresses[0])
    if len(args.files) > 1 or given_answers(args):
        raise CrosstalkError(
            "a data server is read by itself: leave out the other paths and the reading flags"
        )
    return server


def read_inputs(
    args: argparse.Namespace, span: Span | None, needed: Sequence[str], usual: Sequence[str]
) -> ChannelSet:
    """The set that the arguments name, for work within `span`. Its notes go to stderr.

    It has the `needed` channels whatever `--channels` says. Without that flag, a server is also
    asked for the `usual` ones.
    """
    if server := server_of(args):
        if span is None:
            raise CrosstalkError("a data server needs --span START END, in GPS seconds or in UTC")
        channels = server.read(span, [*needed, *(args.channels or usual)])
    else:
        channels = read_files(args.files, ReadOptions.from_strings(given_answers(args)), span=span)
    if args.channels:
        kept = {*channels.match(args.channels, required=True), *channels.match(needed)}
        channels = channels.subset(name for name in channels if name in kept)
    tell_notes(channels)
    return channels


def tell_notes(channels: ChannelSet) -> None:
    for note in channels.notes:
        tell("note", note)


def label_of(source: Path | str) -> str:
    return source if isinstance(source, str) else source.name
