"""Samples from a data server. They are fetched and kept in chunks of whole seconds."""

import math
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Protocol

import numpy as np

from ..._base.errors import DataServerError
from ..._base.gpstime import utc_to_gps
from ..._base.progress import report
from ..._base.types import Floats, Span
from ..._data.channel import ChannelInfo
from ..._data.fetching import Remote, Wish
from .calls import RefusalError, call
from .listing import NANO, Offer

# By judgement: the seconds in a chunk; the bytes a second that make a server fast enough, even
# if it is slower than real time; the seconds around a short span that a model's filters may
# reach; and the latest seconds, which a server may not have yet.
_CHUNK_SECONDS = 16
_BYTES_A_SECOND = 2**16
_REACH_SECONDS = 3600
_RECENT_SECONDS = 60

Chunk = tuple[int, int]  # GPS seconds


class Keeper(Protocol):
    """A cache that is bounded in bytes."""

    def get(self, key: str) -> Any: ...

    def set(self, key: str, value: Any, size_bytes: int) -> None: ...


class RecentChunks:
    """The `Keeper` of a set that was given none. It drops what was used longest ago."""

    def __init__(self, max_bytes: int = 2**28) -> None:
        self._room, self._lock = max_bytes, threading.Lock()
        self._entries: OrderedDict[str, tuple[Any, int]] = OrderedDict()

    def get(self, key: str) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def set(self, key: str, value: Any, size_bytes: int) -> None:
        with self._lock:
            self._room += self._entries.pop(key, (None, 0))[1] - size_bytes
            self._entries[key] = value, size_bytes
            while self._room < 0:
                self._room += self._entries.popitem(last=False)[1][1]


@dataclass
class _Order:
    """Samples to fill, which begin `first` samples after the GPS second `origin`."""

    offer: Offer
    origin: int
    first: int
    samples: Floats
    lacking: set[Chunk] = field(default_factory=set)

    def place(self, chunk: Chunk, values: Floats) -> None:
        at = self.offer.count(chunk[0] - self.origin) - self.first
        wanted = values[max(0, -at) : max(0, len(self.samples) - at)]
        self.samples[max(0, at) :][: len(wanted)] = wanted


class Archive:
    """One span on one server, and the time around it."""

    def __init__(self, address: str, span: Span, cache: Keeper | None = None) -> None:
        self._address, self._span, self._cache = address, span, cache

    def __reduce__(self) -> tuple[Any, ...]:
        """The cache stays behind: it is no part of a run's identity, nor of a worker's task."""
        return Archive, (self._address, self._span)

    def source(self, offer: Offer) -> Remote:
        start, end = self._span
        reach = max(end - start, _REACH_SECONDS)
        first, last = _outwards((max(start - reach, 0), end + reach), offer.step)
        info = ChannelInfo(offer.name, float(offer.rate), float(first), offer.count(last - first))
        return Remote(info, self, offer)

    def fetch(self, wishes: Sequence[Wish], *, keep: bool) -> list[Floats]:
        orders = [self._order(*wish) for wish in wishes]
        for step in {order.offer.step for order in orders}:
            alike = [order for order in orders if order.offer.step == step]
            start, end = _outwards(self._span, step)
            for run in _runs({chunk for order in alike for chunk in order.lacking}):
                try:
                    self._fill(alike, run, keep)
                except RefusalError:  # what is wrong outside the span must not stop the work
                    if (inside := [it for it in run if start <= it[0] < end]) == run:
                        raise
                    self._fill(alike, inside, keep)
        return [order.samples for order in orders]

    def _order(self, remote: Remote, first: int, last: int) -> _Order:
        """With all that the cache has."""
        offer, origin = remote.offer, round(remote.info.start)
        order = _Order(offer, origin, first, np.full(last - first, np.nan))
        times = origin + first // offer.rate, origin - -last // offer.rate
        for chunk in self._chunks(*times, offer.step) if last > first else ():
            if self._cache and (kept := self._cache.get(self._key(offer, chunk))) is not None:
                order.place(chunk, kept)
            else:
                order.lacking.add(chunk)
        return order

    def _chunks(self, first: int, last: int, step: int) -> list[Chunk]:
        """Those that cover these seconds. None straddles an end of the span."""
        length, (start, end) = step * math.ceil(_CHUNK_SECONDS / step), _outwards(self._span, step)
        latest = int(gps_now() - _RECENT_SECONDS) // step * step
        return [
            (max(time, low), min(time + length, high))
            for origin, low, high in ((start, 0, end), (end, end, latest))
            if (begin := max(first, low)) < (stop := min(last, high))
            for time in range(begin - (begin - origin) % length, stop, length)
        ]

    def _key(self, offer: Offer, chunk: Chunk) -> str:
        return f"fetched:{self._address} {self._span} {offer.name} {chunk}"

    def _fill(self, orders: list[_Order], run: list[Chunk], keep: bool) -> None:
        if not (orders := [order for order in orders if order.lacking.intersection(run)]):
            return
        start = run[0][0]
        fetched = self._stream([order.offer for order in orders], start, run[-1][1])
        for order, values in zip(orders, fetched, strict=True):
            for chunk in order.lacking.intersection(run):
                part = values[slice(*(order.offer.count(time - start) for time in chunk))]
                order.place(chunk, part)
                if keep and self._cache:
                    self._cache.set(self._key(order.offer, chunk), part.copy(), part.nbytes)

    def _stream(self, offers: list[Offer], start: int, end: int) -> list[Floats]:
        arrays = [np.empty(it.count(end - start), it.float_type) for it in offers]
        server, reached, total = f"the data server {self._address}", 0, (end - start) * NANO

        def take(piece: tuple[int, int, list[Floats]]) -> float:
            nonlocal reached
            first, last, parts = piece[0] - start * NANO, piece[1] - start * NANO, piece[2]
            if first != reached or last > total:
                raise DataServerError(f"{server} sent other times than were asked for: try again")
            for offer, array, part in zip(offers, arrays, parts, strict=True):
                place = array[offer.count(first) // NANO : offer.count(last) // NANO]
                if len(place) != len(part):
                    raise RefusalError(
                        f"{server} sent {offer.name!r} at another rate than {float(offer.rate):g} "
                        "Hz: choose a span in which its rate does not change"
                    )
                place[:] = part
            reached = last
            return (last - first) / NANO + sum(part.nbytes for part in parts) / _BYTES_A_SECOND

        names = [offer.name for offer in offers]
        activity = f"Fetching {names[0] if len(names) == 1 else f'{len(names)} channels'}"
        asked = names, start, end, offers[0].step, min(offer.stride for offer in offers)
        call(self._address, "stream", asked, take, lambda: report(reached / total, activity))
        if reached < total:  # A server sends its gaps, so this is none.
            raise RefusalError(
                f"{server} stopped at GPS {start + reached // NANO}, short of {end}: try again, "
                "or choose an earlier span"
            )
        return arrays


def gps_now() -> float:
    return utc_to_gps(datetime.now(UTC))


def _outwards(span: Span, step: int) -> Chunk:
    return math.floor(span[0] / step) * step, math.ceil(span[1] / step) * step


def _runs(chunks: set[Chunk]) -> list[list[Chunk]]:
    runs: list[list[Chunk]] = []
    for chunk in sorted(chunks):
        if not runs or runs[-1][-1][1] != chunk[0]:
            runs.append([])
        runs[-1].append(chunk)
    return runs
