"""Connecting to a Dask scheduler. Every way to fail is one line that says what to do."""

import asyncio
import logging
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .errors import CrosstalkError, MissingExtraError
from .progress import report

_CERTIFICATES = (
    "ca-file, client.cert and client.key under distributed.comm.tls in Dask's configuration"
)


@contextmanager
def connected(address: str, seconds: float) -> Iterator[Any]:
    """A client of the scheduler at `address`, which has `seconds` to answer."""
    try:
        from distributed import Client
    except ImportError as error:
        raise MissingExtraError("A Dask scheduler", "cluster") from error

    class _SchedulerClient(Client):
        def __del__(self) -> None:
            """Dask's closes a client that failed to start at exit, and prints a traceback."""

    logging.getLogger("distributed.client").addFilter(_is_news)
    report(0, "Connecting to the Dask scheduler")
    _check_security(address)
    client: Any = _SchedulerClient.__new__(_SchedulerClient)  # to close, even if it never starts
    try:
        try:
            client.__init__(address, timeout=seconds, set_as_default=False, name="crosstalk")
        except Exception as error:
            raise CrosstalkError(_why(address, error)) from error
        yield client
    finally:
        with suppress(Exception):  # it would hide the result, or the cause
            client.close()


def _is_news(record: logging.LogRecord) -> bool:
    """Closing a client while it tries to reconnect logs a traceback, beside our one line."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))


def _check_security(address: str) -> None:
    from distributed import Security

    try:
        settings = Security().get_connection_args("client")
    except (OSError, ValueError, TypeError) as error:
        raise CrosstalkError(
            f"Dask's TLS certificates cannot be loaded ({_said(error)}): check {_CERTIFICATES}"
        ) from error
    if address.startswith("tls://") and settings["ssl_context"] is None:
        raise CrosstalkError(f"{address} needs TLS certificates: set {_CERTIFICATES}")
    if settings["require_encryption"] and not address.startswith(("tls://", "wss://")):
        raise CrosstalkError(
            f"Dask's configuration requires encryption, which {address} lacks: give "
            "tls://HOST:PORT, or turn off distributed.comm.require-encryption"
        )


def _why(address: str, error: Exception) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLError):
            return (
                f"TLS with the Dask scheduler at {address} failed ({_said(cause)}): "
                f"check that it uses TLS, and that it matches {_CERTIFICATES}"
            )
        cause = cause.__cause__ or cause.__context__
    # Dask's transport raises that ValueError if the other end hangs up on the handshake.
    if isinstance(error, OSError) or "cannot convert to SSL" in str(error):
        also = ""
        if address.startswith("tls://"):
            also = f". If one is running, check that it uses TLS, and accepts {_CERTIFICATES}"
        return f"no Dask scheduler answers at {address}: check the address, or start one{also}"
    if isinstance(error, ValueError | TypeError):
        return (
            f"{address!r} is not a Dask scheduler's address ({_said(error)}): give tcp://HOST:PORT"
        )
    return (
        f"the Dask scheduler at {address} cannot be used ({_said(error)}): "
        "check that it is a scheduler, with the same version of Dask as here"
    )


def _said(error: BaseException) -> str:
    text = getattr(error, "reason", None) or getattr(error, "strerror", None) or error
    return " ".join(str(text).split())[:160] or type(error).__name__
