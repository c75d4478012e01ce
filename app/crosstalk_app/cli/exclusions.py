"""`--exclude` and `--exclude-from`, which say what they did: a miss lets an unsafe channel in."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet
from crosstalk.unstable import decode_exclusions

from ..state.picking import idle_globs
from .terminal import tell


def add_exclusion_arguments(add: Callable[..., Any]) -> None:
    """`add` adds a repeatable flag."""
    add("--exclude", metavar="GLOB", help="never use these channels; repeatable")
    add(
        "--exclude-from",
        type=Path,
        metavar="FILE",
        help="nor those in this file of globs, or LIGO channel list; repeatable",
    )


def excluded_by(args: argparse.Namespace, channels: ChannelSet) -> tuple[str, ...]:
    globs = list(args.exclude or ())
    if idle := idle_globs(globs, channels):
        tell("warning", f"--exclude matches none of the {len(channels):,} channels with {idle}")
    for path in args.exclude_from or ():
        listed = decode_exclusions(path.read_bytes(), channels)
        count, idle = len(channels.match(listed)), idle_globs(listed, channels)
        many = f"{count:,}" if count else "none"
        said = f"{path.name} excludes {many} of the {len(channels):,} channels"
        tell("note" if count else "warning", said + (f"; nothing matches {idle}" if idle else ""))
        globs += listed
    return tuple(globs)
