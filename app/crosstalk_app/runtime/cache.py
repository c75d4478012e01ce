"""Spectra and results, kept in memory up to a number of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NamedTuple, Self, TypeVar

import flask_caching
from flask import Flask
from flask_caching.backends.base import BaseCache

from crosstalk import CrosstalkError
from crosstalk.unstable import report

T = TypeVar("T")

_OVERHEAD_BYTES = 512  # so that entries which claim no size cannot pile up for ever
_CANCEL_CHECK_SECONDS = 0.05


class Sized(NamedTuple):
    value: Any
    size_bytes: int


class MemoryBackend(BaseCache):
    """A flask-caching backend that holds values by reference, and evicts the least recently used.

    flask-caching's own backends count entries and pickle each one, which for spectra costs
    about as much as computing them again.
    """

    def __init__(self, max_bytes: int) -> None:
        super().__init__(default_timeout=0)
        self.max_bytes = max_bytes
        self.used_bytes = 0
        self._entries: OrderedDict[str, Sized] = OrderedDict()
        self._lock = threading.RLock()

    @classmethod
    def factory(cls, app: Flask, config: dict[str, Any], args: Any, kwargs: Any) -> Self:
        return cls(config["CACHE_MAX_BYTES"])

    def get(self, key: str) -> Sized | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def has(self, key: str) -> bool:
        return key in self._entries

    def set(self, key: str, value: Sized, timeout: Any = None) -> bool:
        with self._lock:
            self.delete(key)
            if value.size_bytes > self.max_bytes:
                return False
            self._entries[key] = value
            self.used_bytes += value.size_bytes
            while self.used_bytes > self.max_bytes:
                self.delete(next(iter(self._entries)))
            return True

    def delete(self, key: str) -> bool:
        with self._lock:
            entry = self._entries.pop(key, None)
            self.used_bytes -= entry.size_bytes if entry else 0
            return entry is not None

    def clear(self) -> bool:
        with self._lock:
            self._entries.clear()
            self.used_bytes = 0
            return True


class Cache:
    """Values are shared between threads and clients, so treat them as read-only."""

    def __init__(self, max_bytes: int, app: Flask) -> None:
        config = {"CACHE_TYPE": f"{__name__}.MemoryBackend", "CACHE_MAX_BYTES": max_bytes}
        self._cache = flask_caching.Cache(app, with_jinja2_ext=False, config=config)
        self._flights = SingleFlight()
        self.max_bytes = max_bytes

    def get(self, key: str) -> Any:
        """The value, or None."""
        entry = self._cache.get(key)
        return entry.value if entry else None

    def set(self, key: str, value: Any, size_bytes: int) -> None:
        self._cache.set(key, Sized(value, int(size_bytes) + _OVERHEAD_BYTES))

    def clear(self) -> None:
        self._cache.clear()

    def get_or_compute(self, key: str, compute: Callable[[], T], size_of: Callable[[T], int]) -> T:
        """The cached value. Of several threads that miss together, one computes it."""

        def fill() -> T:
            if entry := self._cache.get(key):
                return entry.value
            value = compute()
            self.set(key, value, size_of(value))
            return value

        entry = self._cache.get(key)
        return entry.value if entry else self._flights.run(key, fill)


class SingleFlight:
    """Lets threads that want the same thing at once share one computation of it."""

    def __init__(self) -> None:
        self._flights: dict[str, Future[Any]] = {}
        self._lock = threading.Lock()

    def run(self, key: str, compute: Callable[[], T]) -> T:
        while True:
            mine: Future[T] = Future()
            with self._lock:
                flight = self._flights.setdefault(key, mine)
            if flight is mine:
                return self._lead(key, mine, compute)
            while not wait([flight], _CANCEL_CHECK_SECONDS).done:
                report(0.0, "Waiting for a shared result")
            # Bad input is bad for all. After any other end, a cancellation above all, take over.
            if isinstance(flight.exception(), CrosstalkError | None):
                return flight.result()

    def _lead(self, key: str, flight: Future[T], compute: Callable[[], T]) -> T:
        try:
            value = compute()
        except BaseException as error:
            del self._flights[key]
            flight.set_exception(error)
            raise
        del self._flights[key]
        flight.set_result(value)
        return value
