"""Channels on a server come many to a request, since each request has a cost of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from .._base.progress import report, stage
from .._base.types import Floats, Span
from .channel import ChannelInfo
from .channelset import ChannelSet
from .cropping import Cropped

_MOST_SAMPLES = 2**23  # by judgement: 64 MiB in one request, unless one channel has more

Wish = tuple["Remote", int, int]  # a channel's samples from the first up to the last


class Supplier(Protocol):
    def fetch(self, wishes: Sequence[Wish], *, keep: bool) -> list[Floats]:
        """With NaN in the gaps. Unless `keep`, they push nothing out of the cache."""


@dataclass(frozen=True, eq=False)
class Remote:
    """A channel on a server. Its samples from `first` on may already be `held`."""

    info: ChannelInfo
    supplier: Supplier
    offer: Any  # what its supplier needs to know of it
    held: Floats | None = None
    first: int = 0

    def read(self, first: int, last: int) -> Floats:
        if self.held is not None and self.first <= first and last <= self.first + len(self.held):
            return self.held[first - self.first : last - self.first]
        return self.supplier.fetch([(self, first, last)], keep=True)[0]


def each_ready(
    channels: ChannelSet,
    names: Sequence[str],
    span: Span,
    activity: str,
    *,
    keep: bool = True,
) -> Iterator[tuple[str, ChannelSet]]:
    """Each name, with a set in which loading its `span` asks no server. It reports progress."""
    ready: dict[str, ChannelSet] = {}
    done = 0.0
    for index, name in enumerate(names):
        report(done := max(done, index / len(names)), activity)
        if name not in ready and (batch := _batch(channels, names[index:], span)):
            with stage(done, (index + len(batch)) / len(names)):
                ready = _fetched(channels, batch, span, keep)
            done = (index + len(batch)) / len(names)
        yield name, ready.pop(name, channels)


def _batch(channels: ChannelSet, names: Sequence[str], span: Span) -> dict[str, Remote]:
    """The first channels, for as long as one request can bring them."""
    batch: dict[str, Remote] = {}
    suppliers, samples = set(), 0.0
    for name in names:
        source = channels._source(name)
        if not isinstance(whole := getattr(source, "whole", source), Remote):
            break
        suppliers.add(id(whole.supplier))
        samples += (span[1] - span[0]) * whole.info.rate
        if batch and (len(suppliers) > 1 or samples > _MOST_SAMPLES):
            break
        batch[name] = whole
    return batch


def _fetched(
    channels: ChannelSet, batch: dict[str, Remote], span: Span, keep: bool
) -> dict[str, ChannelSet]:
    wishes = [(remote, *remote.info.indices(span)) for remote in batch.values()]
    arrays = next(iter(batch.values())).supplier.fetch(wishes, keep=keep)
    ready = {}
    for (name, remote), (_, first, _), samples in zip(batch.items(), wishes, arrays, strict=True):
        held, source = replace(remote, held=samples, first=first), channels._source(name)
        ready[name] = ChannelSet(
            [replace(source, whole=held) if isinstance(source, Cropped) else held]
        )
    return ready
