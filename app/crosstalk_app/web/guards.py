"""What every request must pass, and what every response carries."""

import ipaddress
import socket
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, redirect, request

from ..config import MIB, Config, is_loopback

MOST_REQUEST_BYTES = 32 * MIB

_POLICY = (
    "default-src 'self'; script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; font-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'self'"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def install(app: Flask, config: Config) -> None:
    app.config["MAX_CONTENT_LENGTH"] = MOST_REQUEST_BYTES
    allow_inline_scripts(app, [])
    _restore_prefix(app, config.prefix)

    @app.before_request
    def check() -> Any:
        if not _is_our_host(request.headers.get("Host", ""), config):
            return refusal(
                "This server does not answer to that host name: start it with --allow-host NAME.",
                400,
            )
        if not _is_from_our_page():
            return refusal(
                "The request came from another site. Behind a proxy, pass the Host header on.", 403
            )
        if request.path + "/" == config.prefix:
            return redirect(with_query(config.prefix))
        return None

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", app.config["CONTENT_POLICY"])
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response


def allow_inline_scripts(app: Flask, hashes: Iterable[str]) -> None:
    """No other inline script runs, so text that slips into a page cannot become code."""
    app.config["CONTENT_POLICY"] = _POLICY.format(scripts=" ".join(hashes))


def refusal(message: str, status: int) -> Response:
    return Response(message + "\n", status, mimetype="text/plain")


def with_query(path: str) -> str:
    query = request.query_string.decode(errors="replace")
    return f"{path}?{query}" if query else path


def _restore_prefix(app: Flask, prefix: str) -> None:
    """Some proxies cut the prefix off before they pass a request on, and some do not."""
    inner = app.wsgi_app

    def outer(environ: dict[str, Any], start_response: Any) -> Any:
        path = environ.get("PATH_INFO", "")
        if not f"{path}/".startswith(prefix):
            environ["PATH_INFO"] = prefix + path.removeprefix("/")
        return inner(environ, start_response)

    app.wsgi_app = outer  # type: ignore[method-assign]


def _is_our_host(header: str, config: Config) -> bool:
    """Stops DNS rebinding: a page whose own name has been pointed at this machine."""
    try:
        name = (urlsplit(f"//{header}").hostname or "").removesuffix(".")
    except ValueError:
        return False
    if "@" in header or not name:
        return False
    if is_loopback(name) or name in (config.host.lower(), *config.allowed_hosts):
        return True
    if is_loopback(config.host):
        return False
    try:
        return bool(ipaddress.ip_address(name))  # an address cannot be pointed elsewhere
    except ValueError:
        return name.removesuffix(".local") == socket.gethostname().lower().removesuffix(".local")


def _is_from_our_page() -> bool:
    """Following a link from another site is fine. Its forms and scripts are not."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site == "same-origin":
        return True  # the browser's own verdict, which holds even if a proxy rewrote Host
    if origin is not None:
        return origin.lower().partition("://")[2] == request.headers["Host"].lower()
    return request.method in ("GET", "HEAD") or site in (None, "none")
