"""`crosstalk info`: what the files hold."""

import argparse
import json
import math
from typing import Any

import numpy as np

from crosstalk import ChannelSet
from crosstalk._progress import report
from crosstalk._readers import stored_blocks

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


def describe(channels: ChannelSet, name: str) -> dict[str, Any]:
    """A channel's description and statistics, which are None if it has no finite sample."""
    count, mean, std = 0, 0.0, 0.0
    for block in stored_blocks(channels, name):
        finite = block[np.isfinite(block)]
        if not len(finite):
            continue
        # A power of two scales exactly, and keeps squares from overflowing or vanishing.
        scale = math.ldexp(1.0, math.frexp(np.abs(finite).max())[1] - 1)
        finite /= scale
        count += len(finite)
        new = len(finite) / count
        block_mean, between = float(finite.mean()) * scale, math.sqrt(new * (1 - new))
        std = math.hypot(
            std * math.sqrt(1 - new),
            float(finite.std()) * scale * math.sqrt(new),
            block_mean * between - mean * between,
        )
        mean = mean * (1 - new) + block_mean * new
    info = channels.info(name)
    statistics = {"mean": mean, "rms": math.hypot(mean, std), "std": std}
    return {
        **{field: getattr(info, field) for field in ("name", "rate", "start", "unit", "length")},
        **(statistics if count else dict.fromkeys(statistics)),
        "missing": info.length - count,
    }


def _table(rows: list[dict[str, Any]]) -> str:
    columns = []
    for key, (heading, style) in _COLUMNS.items():
        cells = ["-" if row[key] is None else printable(format(row[key], style)) for row in rows]
        width = max(map(len, [heading, *cells]))
        columns.append([c.rjust(width) if style else c.ljust(width) for c in [heading, *cells]])
    return "\n".join("  ".join(line) for line in zip(*columns, strict=True))
