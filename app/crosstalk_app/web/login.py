"""One shared password, asked for once a browser and then carried in a signed cookie."""

import hashlib
import hmac
import re
import threading
import time
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode

from flask import Flask, redirect, render_template, request
from itsdangerous import TimestampSigner

from ..config import Config
from ..events import log_event
from ..state.addresses import LONGEST_ADDRESS, Addresses
from .guards import refusal, with_query

_REMEMBERED_SECONDS = 30 * 24 * 3600
_MOST_FAILURES = 10
_FAILURES_COUNT_FOR_SECONDS = 60.0


def install(app: Flask, config: Config, secret: str, addresses: Addresses) -> None:
    # The key depends on the password, so changing it logs everyone out; a restart does not.
    key = _key(secret, config.password or "")
    signer = TimestampSigner(key, digest_method=hashlib.sha256)
    # Browsers share cookies between ports, so two servers on one machine need two names.
    cookie = f"crosstalk-{config.port}"
    path = f"{config.prefix}login"
    failures = _Failures()

    def is_logged_in() -> bool:
        return signer.validate(request.cookies.get(cookie, ""), _REMEMBERED_SECONDS)

    def go_on(wanted: str) -> Any:
        page, mark, query = wanted.partition("?")
        return redirect(page + mark + addresses.shortened(query), 303)

    @app.before_request
    def require_login() -> Any:
        if request.endpoint in ("login", "logout", "health") or is_logged_in():
            return None
        if request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
            wanted = with_query(quote(request.path))
            if len(onward := f"{path}?{urlencode({'next': wanted})}") > LONGEST_ADDRESS:
                return render_template("login.html", action=path, next=wanted)  # no proxy passes it
            return redirect(onward)
        return refusal("This server needs a password: reload the page to log in.", 401)

    @app.route(path, methods=["GET", "POST"])
    def login() -> Any:
        wanted = _own_address(request.values.get("next", ""), config.prefix)
        form = partial(render_template, "login.html", action=path, next=wanted)
        if request.method != "POST":
            return go_on(wanted) if is_logged_in() else form()
        client = request.remote_addr or ""
        if not failures.admit(client):
            log_event("log-in refused", reason="too many tries")
            return form(problem="Too many tries. Wait a minute."), 429
        if not hmac.compare_digest(key, _key(secret, request.form.get("password", ""))):
            log_event("log-in refused", reason="wrong password")
            return form(problem="That is not the password."), 401
        failures.forgive(client)
        log_event("logged in")
        onward = go_on(wanted)
        onward.set_cookie(
            cookie,
            signer.sign("in").decode(),
            max_age=_REMEMBERED_SECONDS,
            path=config.prefix,
            secure=request.headers.get("Origin", "").startswith("https:"),
            httponly=True,
            samesite="Lax",  # so that a link in a logbook opens without another log-in
        )
        return onward

    @app.post(f"{config.prefix}logout")
    def logout() -> Any:
        if is_logged_in():
            log_event("logged out")
        onward = redirect(path, 303)
        onward.delete_cookie(cookie, path=config.prefix)
        return onward


def _key(secret: str, password: str) -> bytes:
    return hmac.digest(secret.encode(), password.encode(errors="surrogatepass"), "sha256")


def _own_address(wanted: str, prefix: str) -> str:
    """`wanted` if it is a page of this server, or else the front page."""
    path = wanted.partition("?")[0]
    plain = re.fullmatch(r"[\w./~@-]+", path) and wanted.isprintable()
    inside = path.startswith(prefix) and "//" not in path and "/." not in path
    return wanted if plain and inside else prefix


class _Failures:
    """Slows guessing. A try counts before it is judged, so that parallel tries count too."""

    def __init__(self) -> None:
        self._tries: list[tuple[float, str]] = []
        self._lock = threading.Lock()

    def admit(self, client: str) -> bool:
        with self._lock:
            now = time.monotonic()
            self._tries = [t for t in self._tries if now - t[0] < _FAILURES_COUNT_FOR_SECONDS]
            if sum(who == client for _, who in self._tries) >= _MOST_FAILURES:
                return False
            self._tries.append((now, client))
            return True

    def forgive(self, client: str) -> None:
        """Take back the latest try, which was right."""
        with self._lock:
            if latest := max((t for t in self._tries if t[1] == client), default=None):
                self._tries.remove(latest)
