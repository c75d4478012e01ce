"""The choices that turn spectra into a model."""

from dataclasses import dataclass
from typing import Literal

from .._base.errors import CrosstalkError
from .._coherence.bands import FEWEST_BINS, Bands
from .._coherence.significance import check_threshold, is_number
from .._coherence.spectra import Spectra
from .adaptive import PILOT_BINS
from .paper import RULES

Bins = int | Literal["auto"]

METHODS = ("adaptive", *RULES)


@dataclass(frozen=True)
class Options:
    method: str = "adaptive"
    bins: Bins = 128
    threshold: float | None = None
    false_alarm: float | None = None
    gating: bool = True

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise CrosstalkError(f"there is no method {self.method!r}: choose {', '.join(METHODS)}")
        if self.bins == "auto":
            if self.method != "adaptive":
                raise CrosstalkError(
                    f"bins='auto' needs the adaptive method: give {self.method!r} a number of bins"
                )
        elif not (is_number(self.bins) and self.bins >= FEWEST_BINS and self.bins % 1 == 0):
            raise CrosstalkError(
                f"bins (F) must be 'auto' or a whole number from {FEWEST_BINS}, not {self.bins!r}"
            )
        check_threshold(self.threshold, self.false_alarm)

    def bands(self, spectra: Spectra) -> Bands:
        """The paper's bands. With `auto` they only describe the result, at the default F."""
        if self.bins != "auto":
            return Bands(spectra, int(self.bins))
        return Bands(spectra, max(FEWEST_BINS, min(PILOT_BINS, spectra.grid.length // 4)))
