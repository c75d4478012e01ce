"""`crosstalk info`: what the files hold."""

import argparse
import json
from typing import Any

from crosstalk import describe
from crosstalk.unstable import report

from .inputs import add_input_arguments, printable, read_inputs
from .terminal import terminal_progress

_COLUMNS = {
    "name": ("name", ""),
    "rate": ("rate [Hz]", ".11g"),
    "start": ("start [s]", ".16g"),
    "unit": ("unit", ""),
    "length": ("length", "d"),
    "mean": ("mean", ".6g"),
    "rms": ("rms", ".6g"),
    "std": ("std", ".6g"),
    "missing": ("missing", "d"),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="list the channels in files",
        description="List each channel's rate, start, unit, length and statistics. "
        "rms includes the mean and std does not; both leave out missing samples.",
    )
    add_input_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print a JSON list of channels")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    channels = read_inputs(args)
    rows = []
    with terminal_progress():
        for number, name in enumerate(channels):
            report(number / len(channels), "Reading channels")
            rows.append(describe(channels, name))
    print(json.dumps(rows, indent=2, allow_nan=False) if args.json else _table(rows))


def _table(rows: list[dict[str, Any]]) -> str:
    columns = []
    for key, (heading, style) in _COLUMNS.items():
        cells = ["-" if row[key] is None else printable(format(row[key], style)) for row in rows]
        width = max(map(len, [heading, *cells]))
        columns.append([c.rjust(width) if style else c.ljust(width) for c in [heading, *cells]])
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))
