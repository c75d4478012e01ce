"""A data server's channels: by name, and as a set whose samples come when they are needed."""

import math
import re
from importlib.util import find_spec

from ..._base.errors import CrosstalkError, MissingExtraError
from ..._base.types import Patterns, Span
from ..._base.wording import listed
from ..._data.channel import checked_span
from ..._data.channelset import ChannelSet, as_globs
from ..._data.cropping import Cropped
from ..readers.options import ReadLimits
from .archive import Archive, Keeper, RecentChunks, gps_now
from .listing import Offer, offers

_ADDRESS = re.compile(r"(grpc(?:\+tls|\+tcp)?://(?:[\w.-]+|\[[0-9a-f:]+\])(?::\d{1,5})?)/?", re.I)


class DataServer:
    """An Arrakis server, which gives channels by name and time. It needs the `arrakis` extra.

    Making one asks the server nothing. A call that fails because the server is slow, lost or
    refusing raises `DataServerError`.

    Parameters
    ----------
    address : str
        Such as ``grpc://HOST:PORT`` or ``grpc+tls://HOST:PORT``.
    most_channels : int, optional
        A search that matches more is an error.
    cache : optional
        Where fetched samples are kept. It has ``get(key)``, which gives None for a miss, and
        ``set(key, value, size_bytes)``. By default each set keeps its latest 256 MiB.

    Examples
    --------
    >>> crosstalk.DataServer("grpc://127.0.0.1:31206/").address
    'grpc://127.0.0.1:31206'
    """

    def __init__(
        self,
        address: str,
        *,
        most_channels: int = ReadLimits.channels,
        cache: Keeper | None = None,
    ) -> None:
        if not (found := _ADDRESS.fullmatch(str(address).strip())):
            shown = re.sub(r"//.*@", "//", str(address))  # without a password
            raise CrosstalkError(
                f"{shown[:200]!r} is not the address of an Arrakis server: give one like "
                "grpc://HOST:PORT or grpc+tls://HOST:PORT"
            )
        if find_spec("arrakis") is None:
            raise MissingExtraError("a data server", "arrakis")
        self.address: str = found[1].lower()
        self._most, self._cache = most_channels, cache

    def __repr__(self) -> str:
        return f"DataServer({self.address!r})"

    def find(self, channels: Patterns = "*", at: float | None = None) -> dict[str, float]:
        """The rate of each channel that these names or globs pick, now or `at` a GPS time."""
        return {it.name: float(it.rate) for it in self._offers(channels, at) if it.is_series}

    def read(self, span: Span, channels: Patterns = "*") -> ChannelSet:
        """Those channels within a span, in GPS seconds or as datetimes. It fetches no samples."""
        span = _checked(span)
        found = self._offers(globs := as_globs(channels), span[0])
        if not (series := [offer for offer in found if offer.is_series]):
            raise CrosstalkError(
                f"no channel on the data server {self.address} matches "
                f"{listed([*map(repr, globs)], 4, ' or ')}: check the names, or widen the search"
            )
        others = [repr(offer.name) for offer in found if not offer.is_series]
        notes = (
            [f"left out {listed(others, 5, ', ')}: complex, or the server gives no rate"]
            if others
            else []
        )
        archive = Archive(self.address, span, self._cache or RecentChunks())
        return ChannelSet((Cropped.of(archive.source(offer), span) for offer in series), notes)

    def _offers(self, channels: Patterns, at: float | None) -> list[Offer]:
        second = None if at is None else math.floor(at)
        globs = as_globs(channels)
        return offers(self.address, globs, second, self._most) if globs else []


def _checked(span: Span) -> Span:
    start, end = checked_span(span)
    if start < 0 or end == math.inf:
        raise CrosstalkError(
            "a data server needs a span: give both its ends, in GPS seconds or in UTC"
        )
    if end > (now := gps_now()):
        raise CrosstalkError(
            f"the span ends in the future: choose one that ends before GPS {math.floor(now)}"
        )
    return start, end
