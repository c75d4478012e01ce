"""Fitted couplings, which clean any recording of the same channels."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from .._base.display import html_summary
from .._base.types import Span
from .._base.wording import duration, listed
from .._coherence.strongest import strongest
from .._data.adapters import as_channel_set
from .._data.channel import Channel, ChannelInfo
from .._data.channelset import common_span
from .._data.selection import resolved_gates
from .._estimators.estimate import Estimate
from . import modelfile
from .application import Application, needed_infos
from .facts import MOST_NAMED, span_text
from .fitted import excerpts_of, fitted_time, probes_of
from .modelfile import ModelContents

# By judgement, of the spare witnesses: how many are kept, and what each could remove alone.
_MOST_SPARES, _LEAST_DB = 8, -0.1


class Model:
    """A filter for each witness, which predicts its cross-talk in the target.

    `fit`, `Result.model` and `Model.load` make one.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> crosstalk.fit(channels, "darm", span=(0, 32)).save("model.npz")
    >>> model = crosstalk.Model.load("model.npz")
    >>> print(f"{model.apply(channels, span=(32, 64)).samples.std():.1f}")
    1.0
    """

    def __init__(self, contents: ModelContents) -> None:
        self._contents = contents

    @property
    def target(self) -> str:
        """The name of the channel that it cleans."""
        return self._contents.target.name

    @property
    def witnesses(self) -> tuple[str, ...]:
        """The witnesses that it uses, and that `apply` therefore needs."""
        return tuple(info.name for info in self._contents.witnesses)

    @property
    def spares(self) -> tuple[str, ...]:
        """The witnesses that can stand in for a bad one, if the data have them."""
        return tuple(info.name for info in self._contents.spares or ())

    @property
    def span(self) -> Span:
        """The time that it was fitted on."""
        return self._contents.target.start, self._contents.target.end

    @property
    def settings(self) -> Mapping[str, Any]:
        """The method, bins, threshold, false_alarm, gating and taper of the fit."""
        return dict(self._contents.settings)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum(coupling.response.coefficients.nbytes for coupling in self._contents.filters)

    def __repr__(self) -> str:
        return f"Model(target={self.target!r}, witnesses={list(self.witnesses)})"

    def _repr_html_(self) -> str:
        facts = {
            "Fitted on": span_text(self._contents.target),
            "Method": "{method}, F = {bins}".format_map(self.settings),
        }
        rows = []
        for info in self._contents.witnesses:
            own = [it.regressor for it in self._contents.filters]
            own = [it for it in own if it.witness == info.name]
            delays = [duration(it.delay) for it in dict.fromkeys(own) if it.delay and not it.drift]
            gain = "drifts" if any(it.drift for it in own) else "constant"
            rows.append((info.name, f"{info.rate:.10g}", listed(delays, MOST_NAMED), gain))
        table = [("Witness", "Rate [Hz]", "Delay taken out", "Gain in the model"), *rows]
        notes = [] if rows else ["It holds no coupling."]
        return html_summary(f"Model of {self.target}", facts, table, notes)

    def apply(self, channels: Any, span: Span | None = None) -> Channel:
        """The target, less the cross-talk that this model predicts.

        A drift applies only to the data that it was fitted on. Other data get the mean coupling.

        Parameters
        ----------
        channels
            The target and `witnesses`, at the rates of the fit, in any form that `clean` takes.
        span : (start, end), optional
            The time to clean, as in `clean`. It may have any length.
        """
        application = Application(self._contents, as_channel_set(channels, self.target), span)
        for caution in application.warnings:
            if caution.kind == "unit":
                warnings.warn(caution.text.removesuffix("."), stacklevel=2)
        for name, reason in application.skipped.items():
            warnings.warn(f"witness {name!r} is left out: {reason}", stacklevel=2)
        return application.cleaned

    def clean(
        self, channels: Any, span: Span | None = None, *, gates: Iterable[Span] = ()
    ) -> Application:
        """`apply`, with the figures that say how well it did.

        The model knows the data that it was fitted on by short excerpts of them. Other data are
        held out. `gates` are stretches, given like `span`, that the figures leave out.

        Examples
        --------
        >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
        >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
        >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
        >>> done = crosstalk.fit(channels, "darm", span=(0, 32)).clean(channels)
        >>> print(done.fitted, f"{done.held_out().reduction().factor:.0f}")
        (0.0, 32.0) 3
        """
        channel_set, contents = as_channel_set(channels, self.target), self._contents
        target = needed_infos(contents, channel_set)[0]
        stretches = resolved_gates(target, gates)
        fitted = fitted_time(contents, channel_set, common_span([target], span))
        return Application(contents, channel_set, span, stretches, fitted)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to an NPZ file, which every later release can `load`.

        The file appears only once it is whole. It holds no pickle, so it is safe to load.
        """
        modelfile.save(self._contents, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Model":
        """Read a file that `save` wrote."""
        return cls(modelfile.load(path))


def model_of(estimate: Estimate) -> Model:
    spectra, options, filters = estimate.bands.spectra, estimate.options, estimate.filters
    names = {coupling.regressor.witness for coupling in filters}
    target, used = spectra.target.channel, [w.channel for w in spectra.witnesses if w.name in names]
    settings = {
        "method": options.method,
        "bins": options.bins if options.bins == "auto" else int(options.bins),
        "threshold": None if options.threshold is None else float(options.threshold),
        "false_alarm": None if options.false_alarm is None else float(options.false_alarm),
        "gating": bool(options.gating),
        "taper": spectra.taper,
    }
    drifting = {coupling.regressor.witness for coupling in filters if coupling.regressor.drift}
    probes = {witness.name: probes_of(witness) for witness in used if witness.name in drifting}
    infos = [witness.info for witness in used]
    return Model(
        ModelContents(
            target.info,
            infos,
            filters,
            probes,
            excerpts_of(target),
            settings,
            _spares(estimate, names),
        )
    )


def _spares(estimate: Estimate, used: set[str]) -> list[ChannelInfo]:
    """The witnesses that see the cross-talk but were not needed. They may be, in other data."""
    if estimate.options.method != "adaptive" or not used:
        return []
    by_name = estimate.bands.spectra.traces.by_name
    ranked = strongest(estimate.bands, estimate.threshold.level, None)
    spare = [it.name for it in ranked if it.mean_db < _LEAST_DB and it.name not in used]
    return [by_name[name].channel.info for name in spare[:_MOST_SPARES]]
