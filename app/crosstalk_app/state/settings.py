"""The one frozen object that is the link, the cache key and the command's flags."""

import hashlib
import math
from dataclasses import asdict, dataclass
from typing import Any

from crosstalk import ChannelInfo, ChannelSet
from crosstalk.typing import Bins, Span
from crosstalk.unstable import Options, clipped

from .clocks import Retiming

EVERY_CHANNEL = "*"


@dataclass(frozen=True)
class Settings:
    """All that decides a result. Times are as typed: on the data's axis, or from its start.

    The defaults are those of released links, so they stay even if the library's should change.
    """

    dataset: str = ""
    target: str = ""
    witnesses: tuple[str, ...] = (EVERY_CHANNEL,)  # names or globs
    without: tuple[str, ...] = ()  # those that `witnesses` match, but that are not wanted now
    excluded: tuple[str, ...] = ()  # unsafe channels: never a witness, and never scanned
    span: Span | None = None  # an infinite end is the data's own
    method: str = "adaptive"
    bins: Bins = 128
    threshold: float | None = None
    false_alarm: float | None = None
    taper: float = 0.1
    gates: tuple[Span, ...] = ()
    gating: bool = True
    fit_span: Span | None = None  # fit here, and clean `span`
    model: str = ""  # clean with this saved model, and fit nothing
    retimings: tuple[Retiming, ...] = ()  # corrections of clocks, applied in order before all else

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `Prepared.clean`. Raises CrosstalkError if they do not go together."""
        return vars(Options(self.method, self.bins, self.threshold, self.false_alarm, self.gating))

    def witness_names(self, channels: ChannelSet) -> list[str]:
        """The chosen witnesses, in the set's order. Reads no samples."""
        chosen = set(channels.match(self.witnesses, required=True))
        chosen -= set(channels.match((*self.without, *self.excluded)))
        return [name for name in channels if name in chosen and name != self.target]

    def idle_gates(self, target: ChannelInfo) -> list[Span]:
        """Those that lie outside the data, on the target's own axis."""
        gates = map(target.resolve, self.gates)
        return [gate for gate in gates if not clipped([gate], target.start, target.end)]

    def record(self) -> dict[str, Any]:
        """What an exported file says about how it was made, fit for JSON."""

        def ends(span: Span | None) -> list[float | None] | None:
            return [time if math.isfinite(time) else None for time in span] if span else None

        spans = {"span": ends(self.span), "fit_span": ends(self.fit_span)}
        return asdict(self) | spans | {"gates": tuple(map(ends, self.gates))}

    @property
    def retime_flags(self) -> list[str]:
        return [f"--retime={retiming}" for retiming in self.retimings]

    def flags(self, target: ChannelInfo) -> list[str]:
        """The arguments of `crosstalk clean` that say the same, without the files and `-o`."""
        flags = [f"--target={self.target}", *self.retime_flags]
        if self.witnesses != (EVERY_CHANNEL,):
            flags += [f"--witness={pattern}" for pattern in self.witnesses]
        flags += [f"--exclude={pattern}" for pattern in (*self.without, *self.excluded)]
        flags += ["--method", self.method, "--bins", str(self.bins)]
        for flag, value, usual in (
            ("--threshold", self.threshold, None),
            ("--false-alarm", self.false_alarm, None),
            ("--taper", self.taper, Settings.taper),
        ):
            if value != usual:
                flags += [flag, repr(value)]
        spans = [("--span", self.span), ("--fit-span", self.fit_span)]
        for flag, span in [*spans, *(("--gate", gate) for gate in self.gates)]:
            if span:
                flags += [flag, *map(repr, target.resolve(span))]
        return flags if self.gating else [*flags, "--no-gating"]


def cache_key(kind: str, *parts: Any) -> str:
    """A short key from values whose `repr` says all about them."""
    return f"{kind}:{hashlib.sha256(repr(parts).encode()).hexdigest()[:32]}"
