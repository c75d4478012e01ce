"""From a data set and settings to the tasks that compute their results.

Each key holds only what its value depends on, so a new F or threshold reuses the spectra.
"""

from dataclasses import dataclass, field
from functools import cached_property

from crosstalk import Caution, Channel, Comparison, CrosstalkError, Model, Result
from crosstalk._base.intervals import clipped
from crosstalk._base.progress import report
from crosstalk._base.threads import single_threaded_blas
from crosstalk._base.types import Span
from crosstalk._cleaning.clean import analyse
from crosstalk._cleaning.model import apply_model
from crosstalk._coherence.bands import Bands
from crosstalk._coherence.cautions import cautions
from crosstalk._coherence.spectra import Spectra, spectra_of
from crosstalk._dsp.bandpass import bandpass
from crosstalk._dsp.comparison import compare
from crosstalk._dsp.psd import Density, welch

from ..data.catalog import Dataset
from ..state.settings import Settings, cache_key
from .models import load_model
from .services import Services
from .tasks import Task

_LEAST_UNSEEN = 0.1  # of the cleaned span, for a held-out figure to be measured there
_CROSS_VALIDATED = (
    "Held out: the span is cut into pieces and fitted 4 times, each time blind to every fourth "
    "piece. Each piece is cleaned by the fit that did not see it."
)


@dataclass(frozen=True, eq=False)
class Cleaning:
    """The target before and after, however its couplings were found."""

    original: Channel
    cleaned: Channel
    gates: list[Span]
    gaps: dict[str, list[Span]]
    repairs: dict[str, list[Span]]
    skipped: dict[str, str] = field(default_factory=dict)  # of a model's witnesses

    @property
    def nbytes(self) -> int:
        return self.original.samples.nbytes + self.cleaned.samples.nbytes


@dataclass(frozen=True)
class Measurement:
    """Spectra before and after, and a sentence on how they were measured."""

    comparison: Comparison | None
    method: str

    @property
    def nbytes(self) -> int:
        return 2 * self.comparison.before.nbytes if self.comparison else 0


class Analysis:
    """Making one computes nothing. Its tasks raise CrosstalkError if the settings cannot work."""

    def __init__(self, services: Services, dataset: Dataset, settings: Settings) -> None:
        self._services, self.dataset, self.settings = services, dataset, settings
        self.channels = dataset.channels
        self.target = self.channels.info(settings.target)
        self.span = settings.span and self.target.resolve(settings.span)
        self.fit_span = self.target.resolve(settings.fit_span) if settings.fit_span else self.span
        self.gates = [self.target.resolve(gate) for gate in settings.gates]
        self.applies = bool(settings.model or settings.fit_span)

    @cached_property
    def witnesses(self) -> list[str]:
        return self.settings.witness_names(self.channels)

    @cached_property
    def spectra(self) -> Task[Spectra]:
        """The FFTs of the span that is fitted."""
        settings, names = self.settings, self.witnesses
        if not names:
            raise CrosstalkError("no witness is ticked: tick at least one in the list")
        self._check_size(names, self.fit_span)
        inputs = settings.target, names, self.fit_span, settings.taper, self.gates
        return Task(
            cache_key("spectra", self.dataset.fingerprint, *inputs),
            lambda: spectra_of(
                self.channels,
                settings.target,
                names,
                taper=settings.taper,
                span=self.fit_span,
                gates=self.gates,
            ),
        )

    @cached_property
    def bands(self) -> Task[Bands]:
        """The paper's rho_1j, which needs no cleaning."""

        def measure(spectra: Spectra) -> Bands:
            report(0, "Measuring the coherence")
            bands = self.settings.options.bands(spectra)
            bands.coherence  # noqa: B018
            return bands

        key = cache_key("bands", self.spectra.key, self.settings.bins)
        return Task(key, measure, (self.spectra,), lambda bands: 4 * bands.coherence.nbytes)

    @cached_property
    def joint_bands(self) -> Task[Bands]:
        """`bands`, with their multiple coherence and the dominated ones found as well."""

        def measure(bands: Bands) -> Bands:
            with single_threaded_blas():
                bands.multiple_coherence, bands.dominated  # noqa: B018
            return bands

        return Task(f"joint:{self.bands.key}", measure, (self.bands,), lambda _: 0)

    @cached_property
    def cautions(self) -> Task[list[Caution]]:
        return Task(f"cautions:{self.bands.key}", cautions, (self.bands,), lambda _: 0)

    @cached_property
    def result(self) -> Task[Result]:
        """The fit, on the fitted span."""
        options = self.settings.options
        return Task(
            cache_key("result", self.spectra.key, options),
            lambda spectra: analyse(spectra, options),
            (self.spectra,),
            _result_size,
        )

    @cached_property
    def couplings(self) -> Task[Result]:
        """`result`, with its couplings and their errors worked out."""

        def measure(result: Result) -> Result:
            report(0, "Estimating the couplings' errors")
            with single_threaded_blas():
                result.transfer  # noqa: B018
            return result

        return Task(
            f"couplings:{self.result.key}",
            measure,
            (self.result,),
            lambda r: 6 * r._bands.coherence.nbytes,
        )

    @cached_property
    def model(self) -> Task[Model]:
        if model_id := self.settings.model:
            return Task(
                f"model:{model_id}",
                lambda: load_model(self._services.store, model_id),
                (),
                _model_size,
            )
        return Task(f"model:{self.result.key}", lambda r: r.model, (self.result,), lambda _: 0)

    @cached_property
    def cleaning(self) -> Task[Cleaning]:
        if not self.applies:
            return Task(
                f"cleaning:{self.result.key}",
                lambda r: Cleaning(r.original, r.cleaned, r.gates, r.gaps, r.repairs),
                (self.result,),
                lambda _: 0,
            )
        key = cache_key(
            "cleaning",
            self.dataset.fingerprint,
            self.target.name,
            self.model.key,
            self.span,
            self.gates,
        )
        return Task(key, self._apply, (self.model,))

    @cached_property
    def in_sample(self) -> Task[Measurement]:
        def of_fit(result: Result) -> Measurement:
            report(0, "Measuring the reduction")
            return Measurement(
                result.in_sample(), "In sample: on the data that were fitted, which flatters."
            )

        def of_model(cleaning: Cleaning, model: Model) -> Measurement:
            seen = clipped([model.span], cleaning.original.start, cleaning.original.end)
            if not seen or seen[0][1] - seen[0][0] < _LEAST_UNSEEN * cleaning.original.duration:
                return Measurement(
                    None, "The data that the model was fitted on are not in this span."
                )
            comparison = self._compare(cleaning, seen[0], held_out=False)
            return Measurement(comparison, "In sample: on the times that the model was fitted on.")

        if self.settings.model:
            return Task(f"in:{self.cleaning.key}", of_model, (self.cleaning, self.model))
        return Task(f"in:{self.result.key}", of_fit, (self.result,))

    @cached_property
    def held_out(self) -> Task[Measurement]:
        def of_fit(result: Result) -> Measurement:
            return Measurement(result.held_out(), _CROSS_VALIDATED)

        def of_model(cleaning: Cleaning, model: Model, result: Result | None = None) -> Measurement:
            start, end = cleaning.original.start, cleaning.original.end
            sides = (start, min(model.span[0], end)), (max(model.span[1], start), end)
            first, last = max(sides, key=lambda side: side[1] - side[0])
            if last - first >= _LEAST_UNSEEN * (end - start):
                how = (
                    f"Held out: on the {last - first:.6g} s of the cleaned span that the fit did "
                    "not see."
                )
                return Measurement(self._compare(cleaning, (first, last), held_out=True), how)
            if result:
                return of_fit(result)
            return Measurement(
                None, "Nothing is held out: the model was fitted on these same times."
            )

        if not self.applies:
            return Task(f"out:{self.result.key}", of_fit, (self.result,))
        fit = () if self.settings.model else (self.result,)
        return Task(f"out:{self.cleaning.key}", of_model, (self.cleaning, self.model, *fit))

    def density(self, which: str, seconds: float) -> Task[Density]:
        """The spectrum of what is left ("after") or of what is "removed"."""

        def estimate(cleaning: Cleaning) -> Density:
            original, series = cleaning.original, cleaning.cleaned
            if which == "removed":
                series = series.with_samples(original.samples - series.samples)
            return welch(series, seconds, self.gates, like=original)

        return Task(cache_key(which, self.cleaning.key, seconds), estimate, (self.cleaning,))

    def density_of(self, channel: Channel, seconds: float) -> Task[Density]:
        """The spectrum of a channel as it was recorded."""
        key = cache_key("density", self.dataset.fingerprint, channel.info, seconds, self.gates)
        return Task(key, lambda: welch(channel, seconds, self.gates))

    def series(self, name: str, span: Span, band: Span | None) -> Task[Channel]:
        """A channel as it was recorded, through a band-pass if one is given."""
        self._services.check_analysis_size([self.channels.info(name)], span)
        key = cache_key("series", self.dataset.fingerprint, name, span, band)
        return Task(key, lambda: _filtered(self.channels.load(name, span), band), (), _series_size)

    def cleaned_series(self, band: Span | None) -> Task[Channel]:
        return Task(
            cache_key("cleaned", self.cleaning.key, band),
            lambda cleaning: _filtered(cleaning.cleaned, band),
            (self.cleaning,),
            _series_size,
        )

    def _apply(self, model: Model) -> Cleaning:
        if model.target != self.target.name:
            raise CrosstalkError(
                f"the model cleans {model.target!r}: make that the target, or stop using the model"
            )
        self._check_size([name for name in model.witnesses if name in self.channels], self.span)
        report(0, "Applying the model")
        done = apply_model(model, self.channels, self.span)
        gates = clipped(self.gates, done.original.start, done.original.end)
        return Cleaning(done.original, done.cleaned, gates, done.gaps, done.repairs, done.skipped)

    def _compare(self, cleaning: Cleaning, span: Span, *, held_out: bool) -> Comparison:
        report(0, "Measuring the reduction")
        original, cleaned = cleaning.original.crop(span), cleaning.cleaned.crop(span)
        return compare(original, cleaned, held_out=held_out, gates=clipped(self.gates, *span))

    def _check_size(self, witnesses: list[str], span: Span | None) -> None:
        self._services.check_analysis_size([self.target, *map(self.channels.info, witnesses)], span)


def _filtered(channel: Channel, band: Span | None) -> Channel:
    report(0, "Filtering")
    return bandpass(channel, *band) if band else channel


def _result_size(result: Result) -> int:
    """Its samples and paths; `adaptive` also keeps spectra of delayed and repaired witnesses."""
    more = result._spectra.nbytes // 4 if result.method == "adaptive" else 0
    return 2 * result.cleaned.samples.nbytes + more


def _series_size(channel: Channel) -> int:
    return channel.samples.nbytes


def _model_size(model: Model) -> int:
    return sum(it.response.coefficients.nbytes for it in model._contents.filters)
