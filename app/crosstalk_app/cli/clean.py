"""`crosstalk clean`: its flags, as arguments of `clean_to_file`."""

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from crosstalk import ChannelSet, CrosstalkError, Model, clean_to_file
from crosstalk.typing import Bins
from crosstalk.unstable import check_outputs, format_size

from ..config import parse_size
from ..paths import expanded
from ..runtime.defaults import default_of
from ..state.clocks import retimed
from ..state.settings import Settings
from ..state.times import is_gps, span_text
from ..text.summaries import summary_record
from ..text.wording import METHODS
from .clean_report import report_lines
from .exclusions import add_exclusion_arguments, excluded_by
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

_DEFAULT_MEMORY = default_of(clean_to_file, "max_memory")
_MOST_UNASKED = 200  # by judgement: a server's channels that are all witnesses by default
# Each flag that shapes a fit, by its field of Settings. A saved model has settled them all.
_FIT_FLAGS = {
    "witnesses": "--witness",
    "method": "--method",
    "bins": "--bins",
    "threshold": "--threshold",
    "false_alarm": "--false-alarm",
    "taper": "--taper",
    "gating": "--no-gating",
    "fit_span": "--fit-span",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "clean",
        help="remove the witnesses' cross-talk from a target",
        usage="%(prog)s FILE... --target NAME [options] -o OUT",
        description="Remove from the target what the witnesses predict, and say how much that "
        "gains on data left out of the fit. Times are seconds, on the data's own axis (GPS where "
        "known) or from the target's start, or UTC like 2024-05-17T16:53:12.",
    )
    times: dict[str, Any] = {"nargs": 2, "type": moment, "metavar": ("START", "END")}
    globs: dict[str, Any] = {"action": "append", "metavar": "GLOB"}
    add = parser.add_argument_group("what to clean").add_argument
    add("--target", metavar="NAME", help="the channel to clean")
    add("--witness", dest="witnesses", **globs, help="repeatable (default: every other channel)")
    add_exclusion_arguments(partial(add, action="append"))
    add("--span", **times, help="the time to clean; END may be inf (default: all)")
    add_retime_argument(add)

    add = parser.add_argument_group("the fit").add_argument
    methods = "; ".join(f"{name} ({it.partition(': ')[2]})" for name, it in METHODS.items())
    add("--method", choices=METHODS, metavar="M", help=f"{methods} (default: adaptive)")
    add(
        "--bins",
        type=_bins,
        metavar="F",
        help=f"FFT bins in a band, or auto (default: {Settings.bins})",
    )
    add("--threshold", type=float, metavar="T", help="on rho squared (default: 10/F)")
    add("--false-alarm", type=float, metavar="P", help="the threshold, as a probability")
    add(
        "--taper",
        type=float,
        metavar="FRACTION",
        help=f"0 is no window (default: {Settings.taper})",
    )
    add("--gate", dest="gates", action="append", **times, help="leave out of the fit; repeatable")
    add(
        "--no-gating",
        dest="gating",
        action="store_const",
        const=False,
        help="fit and subtract the data as they are, with no search for bad stretches",
    )
    add("--fit-span", **times, help="fit on this time, and clean --span with the result")
    add("--model", type=Path, metavar="FILE", help="clean with a saved model, and fit nothing")

    add = parser.add_argument_group("results").add_argument
    add("-o", "--output", type=Path, metavar="OUT", help="the cleaned series: .h5, .csv or .gwf")
    add("--report", type=Path, metavar="FILE", help="findings and figures, as one HTML file")
    add("--save-model", type=Path, metavar="FILE", help="the model, for --model")
    add("--couplings", type=Path, metavar="FILE", help="couplings and coherence, as CSV")
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="Hz to give the figures for")
    add("--no-held-out", action="store_true", help="skip the refits that the honest figure needs")
    add("--json", action="store_true", help="print the summary as JSON")

    add = parser.add_argument_group(
        "long recordings",
        "A span too long for --max-memory is cleaned in overlapping segments. "
        "Repeat an interrupted command to resume it.",
    ).add_argument
    add("--segment", type=float, metavar="SECONDS", help="use segments, of at most this length")
    add("--max-memory", metavar="SIZE", help=f"(default: {format_size(_DEFAULT_MEMORY)})")
    add("--scheduler", metavar="ADDRESS", help="do the work on this Dask cluster")
    add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if not _outputs(args):
        raise CrosstalkError("name the file for the cleaned series with -o, such as -o cleaned.h5")
    model = Model.load(args.model) if args.model else None
    settings = _settings(args, model)
    band = args.band and (args.band[0], args.band[1])
    if band and not 0 <= band[0] < band[1]:
        raise CrosstalkError(f"--band runs from low to high, not {band[0]:g} to {band[1]:g} Hz")
    memory = parse_size(args.max_memory) if args.max_memory else _DEFAULT_MEMORY
    with terminal_progress():
        recorded = _read(args, settings, model)
        channels = retimed(recorded, settings.retimings)
    target = channels.info(settings.target)
    settings = replace(settings, target=target.name, excluded=excluded_by(args, channels))
    nyquist = target.rate / 2
    if band and band[0] >= 0.99 * nyquist:
        raise CrosstalkError(f"--band: the target's spectrum ends at {nyquist:g} Hz: choose lower")
    # The model and the lists of exclusions are inputs too, which no output may replace.
    channels.files += (*(args.exclude_from or ()), *([args.model] if args.model else []))
    check_outputs([expanded(path) for path in _outputs(args).values()], channels.files)
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        _note(f"{args.report} will be HTML, whatever its name")
    for gate in settings.idle_gates(target):
        _note(f"the gate {span_text(gate)} lies outside the data")
    fit: dict[str, Any] = {"model": model}
    if model is None:
        fit = {**settings.options, "taper": settings.taper, "fit_span": settings.fit_span}
        fit["witnesses"] = settings.witness_names(channels)
    with terminal_progress():
        summary = clean_to_file(
            channels,
            settings.target,
            **fit,
            output=args.output,
            span=settings.span,
            gates=settings.gates,
            held_out=not args.no_held_out,
            segment=args.segment,
            max_memory=memory,
            scheduler=args.scheduler,
            save_model=args.save_model,
            couplings=args.couplings,
            metadata=settings.record() | {"files": [*map(label_of, args.files)]},
            notify=_note,
            keep=bool(args.report),
        )
        if args.report:
            from .report_file import dataset_of, write_report  # slow to import: it needs the page

            dataset = dataset_of(recorded, args.files, given_answers(args))
            write_report(expanded(args.report), dataset, settings, band, summary, model)
    _note_outputs_among_inputs(args)
    for warning in summary.warnings:
        tell("warning", warning)
    written = {flag: str(path) for flag, path in _outputs(args).items()}
    if args.json:
        outputs = {flag.strip("-").replace("-", "_"): path for flag, path in written.items()}
        record = summary_record(summary, settings, band) | {"written": outputs}
        print(json.dumps(record, indent=2, allow_nan=False))
        return
    lines = report_lines(summary, settings, band, tested=not args.no_held_out)
    print("\n".join(map(printable, [*lines, f"Wrote {', '.join(written.values())}"])))


def _read(args: argparse.Namespace, settings: Settings, model: Model | None) -> ChannelSet:
    span, fitted = settings.span, None if model else settings.fit_span
    if span and fitted and is_gps(span[0]) == is_gps(fitted[0]):
        span = min(span[0], fitted[0]), max(span[1], fitted[1])
    elif fitted and not server_of(args):  # one counts from a start that is not known yet
        span = None
    usual = [*settings.witnesses, *(model.spares if model else ())]
    channels = read_inputs(args, span, [settings.target], usual)
    if server_of(args) and not (args.channels or args.witnesses) and len(channels) > _MOST_UNASKED:
        raise CrosstalkError(
            f"the data server has {len(channels):,} channels: choose some with --witness"
        )
    return channels


def _note(text: str) -> None:
    tell("note", text)


def _bins(text: str) -> Bins:
    try:
        return "auto" if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {text!r}") from None


def _settings(args: argparse.Namespace, model: Model | None) -> Settings:
    given = {field: getattr(args, field) for field in _FIT_FLAGS}
    given = {k: tuple(v) if isinstance(v, list) else v for k, v in given.items() if v is not None}
    gates, span = tuple(map(tuple, args.gates or ())), args.span and tuple(args.span)
    settings = Settings(
        target=args.target or "", span=span, gates=gates, retimings=tuple(args.retime), **given
    )
    if model is None:
        if args.target is None:
            raise CrosstalkError(
                "name the channel to clean with --target: `crosstalk info` lists them"
            )
        _ = settings.options  # refuses bad choices before a file is opened
        return settings
    unused = [_FIT_FLAGS[field] for field in given]
    unused += ["--exclude"] if args.exclude or args.exclude_from else []
    unused += [flag for flag in _outputs(args) if flag not in ("--output", "--report")]
    if unused:
        raise CrosstalkError(f"{unused[0]} needs a fit, and --model fits nothing: leave one out")
    if (args.target or model.target).casefold() != model.target.casefold():
        raise CrosstalkError(
            f"{args.model.name} cleans {model.target!r}, not {args.target!r}: leave out --target"
        )
    fitted = {"witnesses": model.witnesses, "fit_span": model.span, **model.settings}
    return replace(settings, target=model.target, model=args.model.name, **fitted)


def _outputs(args: argparse.Namespace) -> dict[str, Path]:
    named = {
        "--output": args.output,
        "--save-model": args.save_model,
        "--couplings": args.couplings,
        "--report": args.report,
    }
    return {flag: path for flag, path in named.items() if path}


def _note_outputs_among_inputs(args: argparse.Namespace) -> None:
    for path in _outputs(args).values():
        for folder in (source for source in args.files if isinstance(source, Path)):
            if folder.is_dir() and path.resolve().is_relative_to(folder.resolve()):
                _note(f"{path} lies in {folder}, so later runs on that folder will read it as data")
