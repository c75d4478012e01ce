"""Runs the application under waitress, in one process."""

import errno
import gc
import ipaddress
import logging
import os
import signal
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import waitress
from flask import Flask

from crosstalk import AmbiguousFileError, CrosstalkError

from ..config import MIB, Config
from ..events import start_log
from ..runtime.upkeep import Upkeep, return_free_memory, share_one_heap
from ..web.guards import MOST_REQUEST_BYTES
from . import create_app

_STOPPING_SECONDS = 2.0  # by judgement: how long Ctrl+C waits for cancelled work


def serve(
    config: Config, open_browser: bool, build: Callable[[Config], Flask] = create_app
) -> None:
    """Serve until interrupted or terminated."""
    with _listen(config.host, config.port) as listener:
        config = replace(config, port=listener.getsockname()[1])
        start_log()
        share_one_heap()
        app = build(config)
        services = app.extensions["crosstalk"]
        server = waitress.create_server(
            app,
            sockets=[listener],
            ident="crosstalk",
            threads=64,  # most of them only wait for a job
            connection_limit=500,  # a browser holds up to six
            asyncore_use_poll=True,
            recv_bytes=MIB,
            outbuf_overflow=MOST_REQUEST_BYTES,  # or a reply would need room on a disk
            max_request_body_size=MOST_REQUEST_BYTES,
        )
        gc.freeze()  # so that a collection need not visit all that was imported
        upkeep = Upkeep([return_free_memory])
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with suppress(KeyboardInterrupt):
                if config.files:
                    # The page asks the reader's questions. Any other fault is best told here.
                    with suppress(AmbiguousFileError):
                        services.catalog.open(services.catalog.default_id)
                address = _address(config)
                print(f"Crosstalk is at {address} (Ctrl+C stops it)", flush=True)
                _in_background(services.catalog.open, services.catalog.default_id)
                if open_browser and _has_screen():
                    _in_background(webbrowser.open, address)
                server.run()
        finally:
            for number in (signal.SIGINT, signal.SIGTERM):  # a second one ends it at once
                signal.signal(number, signal.SIG_DFL)
            upkeep.close()
            services.close()
            # Python's own shutdown would abort a thread that is still in compiled code.
            if not services.jobs.join(_STOPPING_SECONDS):
                os._exit(0)


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            problem = (
                f"port {port} is in use, perhaps by another Crosstalk: choose another with --port"
            )
        elif error.errno == errno.EACCES:
            problem = f"port {port} needs special rights: choose one above 1023 with --port"
        else:
            problem = f"--host {host} is no address of this machine: use one that is, or 0.0.0.0"
        raise CrosstalkError(problem) from error


def _address(config: Config) -> str:
    host = config.host
    with suppress(ValueError):
        if ipaddress.ip_address(host).is_unspecified:
            host = "::1" if ":" in host else "127.0.0.1"
    return f"http://{f'[{host}]' if ':' in host else host}:{config.port}{config.prefix}"


def _in_background(action: Callable[[str], object], argument: str) -> None:
    def attempt() -> None:
        with suppress(CrosstalkError):  # the page meets the same error, and shows it
            action(argument)

    threading.Thread(target=attempt, daemon=True).start()


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser on the server's own terminal."""
    settings = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, settings))
