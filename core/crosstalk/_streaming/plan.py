"""Cut a span into equal, overlapping segments. Reads no samples."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from .._base.errors import CrosstalkError
from .._base.types import Span, is_number
from .._cleaning.application import needed_infos, spare_infos
from .._cleaning.memory import need_for
from .._cleaning.model import Model
from .._coherence.spectra import DEFAULT_TAPER, PADDING
from .._data.channel import ChannelInfo
from .._data.channelset import ChannelSet, common_span
from .._data.selection import shared_span, witness_names
from .._estimators.options import Options

# All by judgement. tests/benchmarks/long.py checks that the joins are no worse than a segment.
_USUAL_SECONDS = 256.0  # bands of 0.5 Hz at the default F
_USUAL_SAMPLES = 2**23  # over all channels: slow ones get longer segments
_OVERLAP = 1 / 8  # of a segment
_FEWEST_SAMPLES = 1024  # four bands at the default F
_MOST_SEGMENTS = 1_000_000  # each is a file while the run lasts

# Measured: a fit of calm data peaks at five times its float64 input (docs/performance.md).
_CALM_BYTES_PER_SAMPLE = 5 * 8
# By judgement: less than the interpreter takes. A lower limit is only kept for calm data, since
# the bound would leave segments too short to fit.
_LEAST_BOUND = 64 * 2**20


class CalmLimit(int):
    """Bytes that need suffice only for data without faults, and not for the worst."""


SampleRange = tuple[int, int]  # the first sample, and the one after the last


@dataclass(frozen=True)
class Refit:
    """How each segment gets couplings of its own."""

    target: str
    witnesses: Sequence[str] | None = None
    options: Options = field(default_factory=Options)
    taper: float = DEFAULT_TAPER


@dataclass(frozen=True)
class Extent:
    """The channels of a run and the time that they share. The target comes first."""

    infos: tuple[ChannelInfo, ...]
    span: Span
    skipped: dict[str, str]
    shortened_by: tuple[str, ...]

    @classmethod
    def of(cls, channels: ChannelSet, cleaner: Refit | Model, span: Span | None) -> "Extent":
        if isinstance(cleaner, Model):
            names = [info.name for info in needed_infos(cleaner._contents, channels)[1:]]
        else:
            names = witness_names(channels, cleaner.target, cleaner.witnesses)
        target = channels.info(cleaner.target)
        if not target.length:
            raise CrosstalkError(f"the target {target.name!r} has no samples: choose another")
        asked = common_span([target], span)
        infos, skipped = [channels.info(name) for name in names], {}
        if isinstance(cleaner, Refit):
            reason = "it shares no time with the target in the span"
            skipped = {i.name: reason for i in infos if _length(i.indices(asked)) == 0}
            infos = [info for info in infos if info.name not in skipped]
            if not infos:
                raise CrosstalkError(
                    f"there is no witness for {target.name!r} in the span: "
                    "choose at least one other channel that covers it"
                )
        short = tuple(i.name for i in infos if shared_span(target, [i], asked) != asked)
        shared = shared_span(target, infos, asked)
        if isinstance(cleaner, Model):
            infos += spare_infos(cleaner._contents, channels, shared)
        return cls((target, *infos), shared, skipped, short)

    @property
    def sample_range(self) -> SampleRange:
        return self.infos[0].indices(self.span)

    @property
    def output(self) -> ChannelInfo:
        target = self.infos[0]
        return replace(
            target, start=self.times(self.sample_range)[0], length=_length(self.sample_range)
        )

    @property
    def total_rate(self) -> float:
        return sum(info.rate for info in self.infos)

    def memory(self, cleaner: Refit | Model, length: int | None = None) -> int:
        """The most bytes that one piece needs: the whole, or `length` samples of the target."""
        seconds = (_length(self.sample_range) if length is None else length) / self.infos[0].rate
        how = cleaner.options if isinstance(cleaner, Refit) else cleaner
        return need_for([info.rate for info in self.infos], seconds, how).peak

    def most_seconds(self, cleaner: Refit | Model, memory: int) -> float:
        """The length of the longest piece that fits in `memory`."""
        rate, bound = self.infos[0].rate, _bound(memory)
        calm = memory / _CALM_BYTES_PER_SAMPLE / self.total_rate
        lengths = range(1, min(math.ceil(calm * rate), _length(self.sample_range)) + 1)
        fitting = bisect_left(lengths, True, key=lambda it: self.memory(cleaner, it) > bound)
        return calm if fitting == len(lengths) else fitting / rate

    def fits(self, cleaner: Refit | Model, memory: int) -> bool:
        """Whether one piece does."""
        calm = _CALM_BYTES_PER_SAMPLE * self.total_rate * self.output.duration
        return calm <= memory and self.memory(cleaner) <= _bound(memory)

    def times(self, sample_range: SampleRange) -> Span:
        target = self.infos[0]
        first, last = sample_range
        return target.start + first / target.rate, target.start + last / target.rate


@dataclass(frozen=True)
class Plan:
    """`count` segments of `length` target samples, of which neighbours share about `overlap`."""

    extent: Extent
    count: int
    length: int
    overlap: int

    @classmethod
    def of(
        cls, extent: Extent, cleaner: Refit | Model, seconds: float | None, memory: int
    ) -> "Plan":
        rate, total = extent.infos[0].rate, _length(extent.sample_range)
        longest = round(min(_segment_seconds(extent, cleaner, seconds, memory) * rate, total))
        if longest < min(_FEWEST_SAMPLES, total):
            raise CrosstalkError(
                f"segments of {longest / rate:.3g} s hold under {_FEWEST_SAMPLES} samples of the "
                "target: give longer segments, more memory or fewer witnesses"
            )
        overlap = int(longest * _OVERLAP)
        if isinstance(cleaner, Model):
            # The quarter of an overlap that is thrown away must hold the impulse responses.
            overlap = max(overlap, int(4 * PADDING * (cleaner.span[1] - cleaner.span[0]) * rate))
            longest = max(longest, 3 * overlap)
        if longest >= total:
            return cls.whole(extent)
        count = math.ceil((total - overlap) / (longest - overlap))
        if count > _MOST_SEGMENTS:
            raise CrosstalkError(
                f"the span makes {count:,} segments: choose a shorter span or longer segments"
            )
        return cls(extent, count, math.ceil((total - overlap) / count) + overlap, overlap)

    @classmethod
    def whole(cls, extent: Extent) -> "Plan":
        return cls(extent, 1, _length(extent.sample_range), 0)

    def sample_range(self, index: int) -> SampleRange:
        first, last = self.extent.sample_range
        begin = first + (last - first - self.length) * index // max(self.count - 1, 1)
        return begin, begin + self.length

    @property
    def seconds(self) -> float:
        return self.length / self.extent.infos[0].rate

    @property
    def calm_memory(self) -> float:
        """The bytes that a fit of one segment takes if its data have no faults."""
        return max(1, _CALM_BYTES_PER_SAMPLE * self.extent.total_rate * self.seconds)


def _bound(memory: int) -> float:
    return math.inf if isinstance(memory, CalmLimit) else max(memory, _LEAST_BOUND)


def _segment_seconds(
    extent: Extent, cleaner: Refit | Model, asked: float | None, memory: int
) -> float:
    """It never depends on the cores or the workers, so neither does the result."""
    most = extent.most_seconds(cleaner, memory)
    if asked is None:
        return min(max(_USUAL_SECONDS, _USUAL_SAMPLES / extent.total_rate), most)
    if not (is_number(asked) and asked > 0):
        raise CrosstalkError(f"a segment's length is in seconds: give one above 0, not {asked!r}")
    if asked > most and not extent.fits(cleaner, memory):
        raise CrosstalkError(
            f"segments of {asked:.6g} s need more memory than is allowed: "
            f"give at most {most:.3g} s, or allow more"
        )
    return asked


def _length(sample_range: SampleRange) -> int:
    return sample_range[1] - sample_range[0]
