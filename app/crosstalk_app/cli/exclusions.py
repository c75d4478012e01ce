"""`--exclude` and `--exclude-from`, which say what they did: a miss lets an unsafe channel in."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet
from crosstalk.unstable import decode_exclusions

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
    if globs and not channels.match(globs):
        tell("warning", f"--exclude matches none of the {len(channels):,} channels")
    for path in args.exclude_from or ():
        listed = decode_exclusions(path.read_bytes(), channels)
        if count := len(channels.match(listed)):
            tell("note", f"{path.name} excludes {count:,} of the {len(channels):,} channels")
        else:
            tell("warning", f"{path.name} excludes none of the {len(channels):,} channels")
        globs += listed
    return tuple(globs)
