"""`crosstalk scan`: which channels could remove noise from a target."""

import argparse
import json
from dataclasses import asdict
from functools import partial
from typing import Any

from crosstalk import Candidate, Scan, __version__, scan

from ..runtime.defaults import default_of
from ..state.clocks import retimed
from ..text.reductions import could_remove
from .exclusions import add_exclusion_arguments, excluded_by
from .inputs import add_input_arguments, add_retime_argument, moment, read_inputs
from .terminal import plain, printable, terminal_progress

_FORMAT_VERSION = 1
_SKIPPED_LISTED = 10
_EVIDENCE = {"sure": "sure", "line": "lines only", "transient": "transients only"}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "scan",
        help="rank channels by the noise they could remove",
        description="Rank every channel by the noise that it alone could remove from the target. "
        "The score is the rms over log frequency of the decibels removed.",
    )
    add_input_arguments(parser)
    add = parser.add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    pair: dict[str, Any] = {"nargs": 2, "type": float}
    times = pair | {"type": moment}
    add("--target", required=True, metavar="NAME", help="the channel to explain")
    add("--witness", metavar="GLOB", help="scan only these channels; repeatable", **many)
    add_exclusion_arguments(partial(add, **many))
    add("--range", metavar=("LOW", "HIGH"), help="rank between these frequencies, in Hz", **pair)
    add(
        "--span", metavar=("START", "END"), help="seconds (GPS, or from the start), or UTC", **times
    )
    add("--gate", metavar=("START", "END"), help="a stretch to leave out", **times, **many)
    add_retime_argument(add)
    add(
        "--no-gating",
        action="store_true",
        help="search the data only as they are, with no separate look at loud transients",
    )
    add(
        "--false-alarm",
        type=float,
        default=default_of(scan, "false_alarm"),
        metavar="P",
        help="the chance that unrelated channels show anything at all (default %(default)s)",
    )
    add("--top", type=int, default=20, metavar="N", help="rows in the table (default %(default)s)")
    add("--suggest", action="store_true", help="also pick a few witnesses without redundancy")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--json", action="store_true", help="print every channel's figures as JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    with terminal_progress():
        recorded = read_inputs(args, args.span, [args.target], args.witness or ["*"])
        channels = retimed(recorded, args.retime)
        found = scan(
            channels,
            args.target,
            args.witness or None,
            exclude=excluded_by(args, channels),
            frequencies=args.range,
            span=args.span,
            false_alarm=args.false_alarm,
            gates=args.gate,
            gating=not args.no_gating,
            scheduler=args.scheduler,
        )
        suggested = found.suggest() if args.suggest else None
    if args.json:
        print(json.dumps(_record(found, suggested), indent=2, allow_nan=False))
    else:
        print("\n".join(map(printable, _summary(found, suggested, max(args.top, 1)))))


def _record(found: Scan, suggested: list[str] | None) -> dict[str, Any]:
    return {
        "format": _FORMAT_VERSION,
        "version": __version__,
        "target": found.target,
        "span": found.span,
        "frequency_range": found.frequency_range,
        "ranking": found.ranking,
        "channels": [asdict(it) | {"change_db": it.change_db} for it in found.candidates],
        "skipped": found.skipped,
        "excluded": found.excluded,
        **({} if suggested is None else {"suggested": suggested}),
    }


def _summary(found: Scan, suggested: list[str] | None, top: int) -> list[str]:
    low, high = found.frequency_range
    significant = [c for c in found.candidates if c.evidence != "none"]
    lines = [
        f"{found.target}, {low:.4g} to {high:.4g} Hz: {len(significant)} of "
        f"{len(found.candidates)} channels are coherent with it beyond chance."
    ]
    if significant:
        lines += ["", *_table(significant[:top])]
    if len(significant) > top:
        lines.append(f"... and {len(significant) - top} more: raise --top")
    if any(c.evidence != "sure" for c in significant[:top]):
        lines += ["", "A line or a transient in common does not show a path to the target."]
    if suggested is not None:
        lines += ["", "Suggested witnesses: " + (", ".join(suggested) or "none")]
    if found.excluded:
        lines.append(f"Excluded: {len(found.excluded)}")
    skipped = [f"Skipped {name}: {reason}" for name, reason in found.skipped.items()]
    if len(skipped) > _SKIPPED_LISTED:
        skipped[_SKIPPED_LISTED:] = [f"... and {len(skipped) - _SKIPPED_LISTED} more: see --json"]
    return lines + skipped


def _table(candidates: list[Candidate]) -> list[str]:
    width = max(len("channel"), *(len(printable(c.name)) for c in candidates))
    lines = [f"rank  {'channel':<{width}}  score  mean [dB]  peak share    at [Hz]  evidence"]
    for rank, c in enumerate(candidates, 1):
        change = plain(could_remove(c))
        frequency = "-" if c.peak_frequency is None else f"{c.peak_frequency:.5g}"
        lines.append(
            f"{rank:>4}  {printable(c.name):<{width}}  {c.score:5.2f}  {change:>9}  "
            f"{c.peak_share:10.3f}  {frequency:>9}  {_EVIDENCE[c.evidence]}"
        )
    return lines
