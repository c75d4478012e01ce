"""The choices that turn spectra into a model."""

from dataclasses import dataclass
from typing import ClassVar

from .._base.errors import CrosstalkError
from .._base.types import Bins
from .._coherence.bands import DEFAULT_BINS, FEWEST_BINS, check_bins
from .._coherence.significance import check_threshold
from .paper import RULES

METHODS = ("adaptive", *RULES)


@dataclass(frozen=True)
class Options:
    """Making one raises CrosstalkError if the choices do not go together."""

    fewest_bins: ClassVar[int] = FEWEST_BINS

    method: str = "adaptive"
    bins: Bins = DEFAULT_BINS
    threshold: float | None = None
    false_alarm: float | None = None
    gating: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise CrosstalkError(f"there is no method {self.method!r}: choose {', '.join(METHODS)}")
        check_bins(self.bins)
        if self.bins == "auto" and self.method != "adaptive":
            raise CrosstalkError(
                f"bins='auto' needs the adaptive method: give {self.method!r} a number of bins"
            )
        check_threshold(self.threshold, self.false_alarm)
