"""`crosstalk feedforward`: its flags, as arguments of `feedforward`."""

import argparse
import json
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from crosstalk import (
    Actuator,
    AmbiguousFileError,
    ChannelSet,
    Comparison,
    CrosstalkError,
    FeedForward,
    feedforward,
)
from crosstalk.unstable import check_outputs, listed

from ..paths import expanded
from ..runtime.defaults import default_of
from ..state.clocks import retimed
from ..state.filter_settings import FilterSettings
from ..state.settings import Settings
from ..state.times import span_text
from ..text.filters import clock_record, clock_warnings
from .exclusions import add_exclusion_arguments, excluded_by
from .feedforward_report import design_lines, design_record
from .inputs import (
    add_input_arguments,
    add_retime_argument,
    given_answers,
    label_of,
    moment,
    read_inputs,
    server_of,
)
from .terminal import printable, tell, terminal_progress

# The fields of Settings that a design depends on. The others shape only a cleaning.
_RECORDED = ("target", "witnesses", "excluded", "span", "gates", "gating", "retimings")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "feedforward",
        help="design filters that cancel the cross-talk in real time",
        usage="%(prog)s FILE... --target NAME --range LOW HIGH [options] [-o OUT]",
        description="Design a stable, causal filter for each witness, and test it on the last "
        f"quarter of the data. {FeedForward.CONVENTION} Times are as for `crosstalk clean`.",
    )
    add = parser.add_argument_group("what to cancel").add_argument
    repeatable = partial(add, action="append", default=[])
    add("--target", required=True, metavar="NAME", help="the channel to quieten")
    repeatable("--witness", metavar="GLOB", help="repeatable (default: every other channel)")
    add_exclusion_arguments(repeatable)
    hertz: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
    times = hertz | {"type": moment, "metavar": ("START", "END")}
    add("--range", required=True, **hertz, help="the frequencies to improve, in Hz")
    add("--span", **times, help="the time to use; END may be inf (default: all)")
    repeatable("--gate", **times, help="leave out of the design; repeatable")
    add("--no-gating", action="store_true", help="do not search for bad stretches")
    add_retime_argument(add)

    add = parser.add_argument_group("the loop").add_argument
    add(
        "--actuator",
        metavar="STRING_OR_FILE",
        help="from the filter's output to the target: a gain, a foton design string, a table or "
        "diaggui's XML (default: 1)",
    )
    add(
        "--actuator-columns",
        choices=Actuator.COLUMNS,
        metavar="FORM",
        help=f"what follows the frequency, if no headings say: {', '.join(Actuator.COLUMNS)}",
    )
    add("--actuator-pair", metavar="B/A", help="response/drive, if the XML has several")
    add("--filter-rate", type=float, metavar="HZ", help="of the filter (default: the target's)")
    for name, kind, metavar, meaning in (
        ("delay", float, "SECONDS", "the loop's own, beyond the actuator's"),
        ("max_sections", int, "N", "second-order sections in a filter, up to 10"),
        ("max_q", float, "Q", "the sharpest resonance allowed"),
    ):
        add(
            f"--{name.replace('_', '-')}",
            type=kind,
            default=default_of(feedforward, name),
            metavar=metavar,
            help=f"{meaning} (default: %(default)g)",
        )

    add = parser.add_argument_group("results").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="OUT",
        help="design strings (.foton), a foton filter file (.txt), SciPy's sections (.json) or "
        "the roots (.csv); repeatable",
    )
    add("--report", type=Path, metavar="FILE", help="the design and the findings, as one HTML file")
    add("--json", action="store_true", help="print the summary as JSON")
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    exports, report = _exports(args), args.report and expanded(args.report)
    actuator, settings = _actuator(args), _settings(args)
    with terminal_progress():
        recorded = _read(args, settings)
        channels = retimed(recorded, settings.retimings)
    target = channels.info(settings.target)
    settings = replace(settings, target=target.name, excluded=excluded_by(args, channels))
    tables = [expanded(args.actuator)] if actuator.table else []
    check_outputs(
        [*filter(None, [*exports, report])], [*channels.files, *args.exclude_from, *tables]
    )
    for gate in settings.idle_gates(target):
        tell("note", f"the gate {span_text(gate)} lies outside the data")
    with terminal_progress():
        design = feedforward(
            channels,
            settings.target,
            settings.witness_names(channels),
            **_options(args),
            actuator=actuator,
            span=settings.span,
            gates=settings.gates,
            gating=settings.gating,
        )
        offline = _bound(design)
    for warning in [*clock_warnings(settings), *design.warnings]:
        tell("warning", str(warning))
    if not args.json:  # before the files, so that a full disk does not lose the design
        print("\n".join(map(printable, design_lines(design, offline))))
    made = {key: value for key, value in settings.record().items() if key in _RECORDED}
    made |= {"max_sections": design.max_sections, "max_q": design.max_q}
    made |= clock_record(settings)
    made["files"] = [*map(label_of, args.files)]
    written, failures = [], []
    for path in exports if design.witnesses else ():
        try:
            design.write(path, metadata=made)
            written.append(path)
        except (CrosstalkError, OSError) as error:  # The other exports can still keep the design.
            failures.append(error)
    if report:
        _write_report(report, args, recorded, settings, design)
        written.append(report)
    if args.json:
        record = design_record(design, offline) | {
            "settings": made,
            "written": [*map(str, written)],
        }
        print(json.dumps(record, indent=2, allow_nan=False))
    elif written:
        print(printable(f"Wrote {', '.join(map(str, written))}"))
    if failures:
        raise failures[0]
    if exports and not design.witnesses:
        raise CrosstalkError("there is no filter, so none was exported: the summary says why")


def _options(args: argparse.Namespace) -> dict[str, Any]:
    limits = {"max_sections": args.max_sections, "max_q": args.max_q}
    return {
        "frequencies": tuple(args.range),
        "rate": args.filter_rate,
        "delay": args.delay,
    } | limits


def _bound(design: FeedForward) -> Comparison | None:
    """The filters stand without it."""
    try:
        return design.offline().held_out()
    except CrosstalkError as error:
        tell("warning", f"the offline cleaning failed: {error}")
        return None


def _write_report(
    path: Path,
    args: argparse.Namespace,
    recorded: ChannelSet,
    settings: Settings,
    design: FeedForward,
) -> None:
    from .report_file import dataset_of, write_filter_report  # slow to import: it needs the page

    asked = FilterSettings(
        **_options(args),
        actuator=design.actuator.design or "",
        actuator_file=Path(args.actuator).name if design.actuator.table else "",
        columns=args.actuator_columns or "",
        pair=args.actuator_pair or "",
    )
    dataset = dataset_of(recorded, args.files, given_answers(args))
    with terminal_progress():
        write_filter_report(path, dataset, settings, asked, design)


def _exports(args: argparse.Namespace) -> list[Path]:
    suffixes = list(FeedForward.SUFFIXES.values())
    for path in args.output:
        if path.suffix.lower() not in suffixes:
            raise CrosstalkError(
                f"{path}: its ending names no export: use {listed(suffixes, len(suffixes), ' or ')}"
            )
    return [expanded(path) for path in args.output]


def _actuator(args: argparse.Namespace) -> Actuator:
    answers = {"columns": args.actuator_columns, "pair": args.actuator_pair}
    given = [option for option, answer in answers.items() if answer]
    is_file = args.actuator and os.path.lexists(expanded(args.actuator))
    if given and not is_file:
        Actuator.of(args.actuator)  # A mistyped name is the likelier mistake.
        raise CrosstalkError(f"--actuator-{given[0]} is for a file: name one with --actuator")
    try:
        return Actuator.read(args.actuator, **answers) if given else Actuator.of(args.actuator)
    except AmbiguousFileError as error:
        if error.option == "pair":  # There may be more than the message's one line has room for.
            for pair, _ in error.choices:
                tell("note", f"{error.file} holds {pair}")
        raise AmbiguousFileError(
            error.file, f"actuator_{error.option}", error.question, error.choices
        ) from None


def _settings(args: argparse.Namespace) -> Settings:
    return Settings(
        target=args.target,
        witnesses=tuple(args.witness) or Settings.witnesses,
        span=args.span and tuple(args.span),
        gates=tuple(map(tuple, args.gate)),
        gating=not args.no_gating,
        retimings=tuple(args.retime),
    )


def _read(args: argparse.Namespace, settings: Settings) -> ChannelSet:
    if server_of(args) and not (args.witness or args.channels):
        raise CrosstalkError("a data server has too many channels to try: choose with --witness")
    return read_inputs(args, settings.span, [settings.target], settings.witnesses)
