"""What a design of feed-forward filters found."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.display import html_summary
from .._base.errors import CrosstalkError
from .._base.files import replacing
from .._base.memo import Memo
from .._base.progress import stage
from .._base.threads import threads_for
from .._base.types import Complexes, Floats, Span
from .._base.wording import listed, with_error
from .._cleaning.application import Application
from .._cleaning.model import model_of
from .._coherence.cautions import Caution
from .._data.channel import Channel
from .._dsp.comparison import Comparison
from .._dsp.spectrum import BeforeAndAfter, before_and_after
from .._estimators.estimate import estimate
from .._estimators.options import Options
from . import exports
from .actuator import Actuator
from .fitting import Fitted
from .foton_writing import design_string
from .judging import Rise, worst_rise
from .loop import Loop
from .split import TimeSplit
from .wanted import Wanted
from .zpk import Root, sections_response


class FeedForward:
    """What `feedforward` returns. Its mappings have the names in `witnesses` as their keys.

    Attributes
    ----------
    target : str
    witnesses : tuple of str
        Those that got a filter, the most useful first. There may be none.
    unused : dict
        The other witnesses, each with the reason.
    sos : dict of array
        Each filter as SciPy's second-order sections, at `rate`.
    foton : dict of str
        Each as a design string for foton, at `rate`.
    roots : dict of list of Root
        Each one's zeros and poles, as frequency and Q.
    units : dict of str
        Each one's unit, in words.
    frequencies : (low, high)
        The range that was improved, in Hz.
    actuator, rate, delay, max_sections, max_q
        The settings as they were applied.
    design_span, test_span : (start, end)
        The time that made the filters, and the time that only tested them.
    rise : Rise
        The octave that fared worst in the test.
    measurable : tuple of str
        The witnesses that `measured` takes: those that show any coherence with the target.
    warnings : list of Caution
    CONVENTION, ASSUMPTIONS : str
        The sign convention, and what a design takes for granted, in words.
    EXPORTS, SUFFIXES
        The kinds of export, and the suffix of each one's file.
    """

    CONVENTION: ClassVar[str] = exports.CONVENTION
    ASSUMPTIONS: ClassVar[str] = exports.ASSUMPTIONS
    SUFFIXES: ClassVar[Mapping[str, str]] = exports.SUFFIXES
    EXPORTS: ClassVar[tuple[str, ...]] = tuple(exports.SUFFIXES)

    def __init__(
        self,
        split: TimeSplit,
        loop: Loop,
        band: Span,
        fitted: Fitted,
        after: Channel,
        comparison: Comparison,
        *,
        gating: bool,
    ) -> None:
        self._split, self._fitted, self._gating, self._memo = split, fitted, gating, Memo()
        self._after, self._comparison = after, comparison
        target, filters = split.selection.target, fitted.filters
        self.target: str = target.name
        self.witnesses: tuple[str, ...] = tuple(filters)
        self.unused: dict[str, str] = dict(fitted.unused)
        self.sos: dict[str, Floats] = {name: it.sections() for name, it in filters.items()}
        self.foton: dict[str, str] = {name: design_string(it) for name, it in filters.items()}
        self.roots: dict[str, list[Root]] = {name: it.roots() for name, it in filters.items()}
        output = (target.unit or "target unit") if loop.actuator.is_unity else "actuator input"
        inputs = {it.name: it.unit or "witness unit" for it in split.selection.witnesses}
        self.units: dict[str, str] = {name: f"{output} per {inputs[name]}" for name in filters}
        self.frequencies: Span = band
        self.actuator: Actuator = loop.actuator
        self.rate: float = loop.rate
        self.delay: float = loop.delay
        self.max_sections: int = loop.max_sections
        self.max_q: float = loop.max_q
        self.design_span: Span = split.design_span
        self.test_span: Span = split.test_span
        self.rise: Rise = worst_rise(comparison)
        self.measurable: tuple[str, ...] = tuple(fitted.wanted)
        self.warnings: list[Caution] = list(fitted.cautions)

    def __repr__(self) -> str:
        return f"FeedForward(target={self.target!r}, witnesses={list(self.witnesses)})"

    def _repr_html_(self) -> str:
        facts = {"Real-time rate": f"{self.rate:.10g} Hz", "Actuator": self.actuator.description}
        table = [
            ("Witness", "Design string, or why there is none"),
            *self.foton.items(),
            *self.unused.items(),
        ]
        notes = [*self._outcome(), self.CONVENTION, self.ASSUMPTIONS]
        return html_summary(f"Feed-forward to {self.target}", facts, table, notes)

    def _outcome(self) -> list[str]:
        it, rise = self._comparison.reduction(*self.frequencies), self.rise
        said = [
            f"Run causally on data that the design did not see, from {it.low:.3g} to {it.high:.4g} "
            f"Hz: rms before / after {with_error(it.factor, it.factor_error, between=' +- ')}, "
            f"mean {with_error(it.mean_db, it.mean_db_error, '+', ' +- ')} dB.",
            f"The worst octave, {rise.low:.3g} to {rise.high:.4g} Hz, "
            f"changes by {rise.db:+z.2f} dB.",
        ]
        return [*(said if self.witnesses else []), *map(str, self.warnings)]

    @property
    def nbytes(self) -> int:
        """The memory that it comes to hold, with the data that `offline` needs."""
        return 8 * (self._split.selection.sample_count + 2 * len(self._split.selection.target))

    def response(self, name: str, frequencies: ArrayLike) -> Complexes:
        """A witness's filter alone, at frequencies in Hz. It is 0 for an `unused` witness.

        From half the rate up it is NaN.
        """
        f = np.asarray(frequencies, dtype=float)
        if name not in self.sos and name not in self.unused:
            raise CrosstalkError(f"{name!r} is not one of this design's witnesses: choose another")
        values = sections_response(self.sos[name], f, self.rate) if name in self.sos else 0j * f
        return np.where(np.abs(f) < self.rate / 2, values, np.nan)

    def measured(self, name: str) -> Wanted:
        """What the filter of one of the `measurable` witnesses should be, as the data have it."""
        if name not in self.measurable:
            raise CrosstalkError(f"no coupling was measured for {name!r}: choose from `measurable`")
        return self._fitted.wanted[name]

    def held_out(self) -> Comparison:
        """Before and after, with the coefficients in `sos` run causally during `test_span`.

        The design saw none of that time. Ask for ``reduction(*design.frequencies)``.
        """
        return self._comparison

    def spectra(self) -> BeforeAndAfter:
        """`before_and_after` for a plot, of the same run as `held_out`."""
        before, holes = self._split.selection.target.crop(self.test_span), self._split.test_holes
        before = before.with_samples(
            np.where(np.isnan(self._after.samples), np.nan, before.samples)
        )
        return self._memo.once(
            "spectra",
            lambda: before_and_after(before, self._after, gates=holes, gating=self._gating),
        )

    def offline(self) -> Application:
        """The bound: an offline cleaning, fitted on `design_span` and applied to `test_span`.

        It has ``bins="auto"`` and all the witnesses, and needs no causality. The first call fits.
        """
        return self._memo.once("offline", self._offline)

    def _offline(self) -> Application:
        selection = self._split.selection
        with threads_for(selection.sample_count), stage(0, 0.8):
            options = Options("adaptive", "auto", None, None, self._gating)
            model = model_of(estimate(self._split.spectra(), options))
        with stage(0.8, 1):
            channels = [selection.target, *selection.witnesses]
            return model.clean(channels, self.test_span, gates=self._split.test_holes)

    def text(self, kind: str, *, metadata: Mapping[str, Any] | None = None) -> str:
        """One of the `EXPORTS`, of all the filters, which also records `metadata`.

        "foton" has the design strings, "foton_file" is a filter file, "sos" has the sections as
        JSON, and "roots" is a CSV table. Each states the sign convention, the rate and the units.
        """
        loadable = exports.Loadable(
            self.target,
            self._fitted.filters,
            self.units,
            self.rate,
            self.delay,
            self.frequencies,
            self.actuator.description,
            self.design_span,
            self._outcome(),
        )
        return exports.text_of(loadable, kind, metadata)

    def write(
        self,
        path: str | os.PathLike[str],
        kind: str | None = None,
        *,
        metadata: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the `text` of this `kind` to a file; by default, the kind that its suffix means."""
        kinds = {suffix: name for name, suffix in self.SUFFIXES.items()}
        if not (kind := kind or kinds.get(Path(path).suffix.lower())):
            raise CrosstalkError(
                f"the name {Path(path).name!r} does not say which export to write: "
                f"end it in {listed(list(kinds), len(kinds), ' or ')}"
            )
        text = self.text(kind, metadata=metadata)
        with replacing(Path(path)) as temporary:
            temporary.write_bytes(text.encode())
