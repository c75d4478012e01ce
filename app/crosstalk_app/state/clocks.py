"""A correction of a clock, in the one spelling that the command and the link share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from crosstalk import Caution, ChannelSet, retime

from .fields import number, number_text

FORM = "NAME,offset=SECONDS,ppm=PPM,at=TIME"

_EXPECTED = "a channel and its offset, its ppm or both, like MIC,offset=-2,ppm=50"
_LAST_VALUE = re.compile(r"(.+),\s*(offset|ppm|at)\s*=([^,=]*)", re.DOTALL)
_read_value = number(-1e15, 1e15, _EXPECTED)


@dataclass(frozen=True)
class Retiming:
    """The arguments of `crosstalk.retime`."""

    channels: str  # a name or a glob
    offset: float = 0.0
    ppm: float = 0.0
    at: float | None = None

    @classmethod
    def parse(cls, text: str) -> "Retiming":
        """From the right, since a name may hold commas. Raises ValueError with what it expected."""
        values: dict[str, float] = {}
        while match := _LAST_VALUE.fullmatch(text):
            if match[2] in values:
                raise ValueError(f"{match[2]} only once")
            text, values[match[2]] = match[1], _read_value(match[3])
        if not values.keys() & {"offset", "ppm"}:
            raise ValueError(_EXPECTED)
        return cls(text, **values)

    @classmethod
    def advised_by(cls, caution: Caution) -> "Retiming":
        return cls(caution.channel or "", caution.offset or 0.0, caution.ppm or 0.0, caution.at)

    @property
    def keywords(self) -> dict[str, float]:
        """Those that are not at their defaults, and always an offset or a ppm."""
        given = {"offset": self.offset} if self.offset or not self.ppm else {}
        given |= {"ppm": self.ppm} if self.ppm else {}
        return given if self.at is None else given | {"at": self.at}

    def __str__(self) -> str:
        values = (f"{key}={number_text(value)}" for key, value in self.keywords.items())
        return ",".join([self.channels, *values])


def retimed(channels: ChannelSet, retimings: Iterable[Retiming]) -> ChannelSet:
    for retiming in retimings:
        channels = retime(channels, retiming.channels, **retiming.keywords)
    return channels
