"""`crosstalk serve`: the dashboard."""

import argparse
import os
from pathlib import Path
from typing import Any

from crosstalk import CrosstalkError
from crosstalk.unstable import ReadOptions, format_size

from ..config import Config, Limits, default_store, parse_size
from .inputs import add_input_arguments, given_answers, server_of

PASSWORD_VARIABLE = "CROSSTALK_PASSWORD"

_LIMIT_FLAGS = {
    "upload_bytes": ("--max-upload", "all the files of one upload"),
    "unpacked_bytes": ("--max-unpacked", "what one set's archives may unpack to"),
    "channels": ("--max-channels", "channels in one set"),
    "analysis_bytes": ("--max-memory", "memory for one analysis"),
    "cache_bytes": ("--max-cache", "memory for cached spectra and results"),
    "running_jobs": ("--max-running-jobs", "jobs at work together"),
    "queued_jobs": ("--max-queued-jobs", "jobs waiting for their turn"),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "serve",
        help="run the dashboard",
        usage="crosstalk [serve] [FILE...] [options]",
        description="Run the dashboard and open it in a browser: on the files, read as one set, "
        "or else on a simulated example.",
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("--host", default=Config.host, help="address to listen on (default: %(default)s)")
    add("--port", type=_port, default=Config.port, help="0 picks a free one (default: %(default)s)")
    add("--data", type=Path, action="append", metavar="DIR", help="offer the files in this folder")
    add(
        "--arrakis",
        action="append",
        metavar="URL",
        help="offer this Arrakis data server, such as grpc://HOST:PORT; repeatable",
    )
    add("--store", type=Path, metavar="DIR", help="where uploads and saved results are kept")
    add("--no-browser", action="store_true", help="do not open a browser")
    add("--scheduler", metavar="ADDRESS", help="run scans and long spans on this Dask cluster")

    sharing = parser.add_argument_group(
        "sharing",
        f"Listening beyond loopback needs a password, which {PASSWORD_VARIABLE} can hold.",
    )
    password = sharing.add_mutually_exclusive_group()
    password.add_argument(
        "--password-file", type=Path, metavar="FILE", help="or this file's first line"
    )
    password.add_argument("--password", help="or this, which the machine's other users can see")
    add = sharing.add_argument
    add("--behind-proxy", action="store_true", help="need none: a proxy checks who logs in")
    add("--prefix", default="/", metavar="PATH", help="serve under a path such as /crosstalk/")
    add("--allow-host", action="append", metavar="NAME", help="answer to this host name too")

    add = parser.add_argument_group("limits").add_argument
    for field, (flag, meaning) in _LIMIT_FLAGS.items():
        default, is_size = getattr(Limits, field), field.endswith("_bytes")
        add(
            flag,
            dest=field,
            type=_size if is_size else _count,
            default=default,
            metavar="SIZE" if is_size else "N",
            help=f"{meaning} (default: {format_size(default) if is_size else default})",
        )
    add_input_arguments(parser, required=False)


def run(args: argparse.Namespace) -> None:
    config = config_from(args)
    from ..server.listener import serve  # Dash takes a second to import

    serve(config, open_browser=not args.no_browser)


def config_from(args: argparse.Namespace) -> Config:
    answers = given_answers(args)
    ReadOptions.from_strings(answers)
    if answers and not args.files:
        flag = ReadOptions.flag(next(iter(answers)))
        raise CrosstalkError(f"{flag} says how to read a file: name the file too")
    named = [server.address] if (server := server_of(args)) else []
    return Config(
        files=() if named else tuple(args.files),
        data_servers=(*named, *(args.arrakis or ())),
        opens_on_server=bool(named),
        answers=tuple(answers.items()),
        store=args.store or default_store(),
        data_folders=tuple(args.data or ()),
        host=args.host,
        port=args.port,
        prefix=args.prefix,
        password=_password(args),
        behind_proxy=args.behind_proxy,
        allowed_hosts=tuple(args.allow_host or ()),
        scheduler=args.scheduler,
        limits=Limits(**{field: getattr(args, field) for field in _LIMIT_FLAGS}),
    )


def _password(args: argparse.Namespace) -> str | None:
    if args.password_file is None:
        return os.environ.get(PASSWORD_VARIABLE) if args.password is None else args.password
    try:
        return args.password_file.read_text(encoding="utf-8-sig").partition("\n")[0]
    except UnicodeDecodeError as error:
        raise CrosstalkError(f"{args.password_file} is not UTF-8 text: save it as that") from error


def _size(text: str) -> int:
    try:
        return parse_size(text)
    except CrosstalkError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _count(text: str) -> int:
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")


def _port(text: str) -> int:
    if text.isdecimal() and int(text) < 2**16:
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a port: give a number up to 65535")
