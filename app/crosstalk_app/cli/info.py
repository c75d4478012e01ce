"""`crosstalk info`: what the files hold."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from crosstalk import CrosstalkError, describe, read
from crosstalk.unstable import ReadOptions, report

from .inputs import add_input_arguments, given_answers, moment, server_of, tell_notes
from .terminal import printable, terminal_progress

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
        help="list the channels in files, or on a data server",
        description="List each channel's rate, start, unit, length and statistics. "
        "rms includes the mean and std does not; both leave out missing samples. "
        "Without --span, a data server gives only names and rates.",
    )
    add_input_arguments(parser)
    parser.add_argument(
        "--span",
        nargs=2,
        type=moment,
        metavar=("START", "END"),
        help="seconds (GPS, or from the start), or UTC",
    )
    parser.add_argument("--json", action="store_true", help="print a JSON list of channels")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    with terminal_progress():
        if (server := server_of(args)) and not args.span:
            rates = server.find(args.channels or "*")
            rows = [{"name": name, "rate": rate} for name, rate in rates.items()]
        else:
            rows = _described(args)
    if not rows:
        raise CrosstalkError("no channel matches: check the names, or widen --channels")
    print(json.dumps(rows, indent=2, allow_nan=False) if args.json else _table(rows))


def _described(args: argparse.Namespace) -> list[dict[str, Any]]:
    options = asdict(ReadOptions.from_strings(given_answers(args)))
    channels, rows = read(args.files, span=args.span, channels=args.channels, **options), []
    tell_notes(channels)
    for number, name in enumerate(channels):
        report(number / len(channels), "Reading channels")
        rows.append(describe(channels, name))
    return rows


def _table(rows: list[dict[str, Any]]) -> str:
    columns = []
    for key in (key for key in _COLUMNS if key in rows[0]):
        heading, style = _COLUMNS[key]
        cells = ["-" if row[key] is None else printable(format(row[key], style)) for row in rows]
        width = max(map(len, [heading, *cells]))
        columns.append([c.rjust(width) if style else c.ljust(width) for c in [heading, *cells]])
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))
