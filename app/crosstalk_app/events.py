"""The operator's log: one line for each log-in, upload, deletion and failure."""

import json
import logging
import time

from flask import has_request_context, request

_log = logging.getLogger("crosstalk_app")

_LONGEST = 500  # characters of one value


def start_log() -> None:
    """On stderr, where a service manager collects it."""
    handler = logging.StreamHandler()
    handler.formatter = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    handler.formatter.converter = time.gmtime
    _log.handlers = [handler]
    _log.setLevel(logging.INFO)
    _log.propagate = False


def log_event(event: str, **facts: object) -> None:
    """Values are quoted, so that a user's text cannot pass for a line of its own."""
    if has_request_context():
        facts["from"] = request.remote_addr
        if claimed := request.headers.get("X-Forwarded-For"):
            facts["for"] = claimed
    said = (f"{name}={json.dumps(str(value)[:_LONGEST])}" for name, value in facts.items())
    _log.info(" ".join([f"{event}:", *said]))
