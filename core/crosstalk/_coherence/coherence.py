"""The paper's coherence, as users read it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._base.display import html_summary
from .._base.threads import single_threaded_blas
from .._base.types import Flags, Floats, Integers, Span
from .bands import Bands, Dominated, by_name
from .cautions import Caution, cautions
from .significance import Threshold
from .strongest import Strength, strongest


@dataclass(frozen=True, eq=False)
class JointCoherence:
    """All the witnesses together, with one value for each band.

    Attributes
    ----------
    multiple : array
        The share of the target's power that they explain, in sample. It is NaN where there are
        so many witnesses that they would explain anything.
    ranks : array
        How many of them are linearly independent.
    lines, transients : array of bool
        Whether one line, or one transient, holds most of the target's power. Chance alone gives
        high coherence there.
    """

    multiple: Floats
    ranks: Integers
    lines: Flags
    transients: Flags


class Coherence(Mapping[str, Floats]):
    """A mapping from each witness to its squared coherence with the target, band by band::

        rho^2 = |sum X conj(Y)|^2 / (sum |X|^2 * sum |Y|^2)

    X and Y are the spectra of the target and the witness, and the sums run over the F bins of a
    band. Values are NaN above a witness's Nyquist frequency. `Prepared.coherence` makes one.

    Attributes
    ----------
    target : str
    witnesses : tuple of str
    bins : int
        F.
    frequencies, edges : array
        The bands' centres and their edges, in Hz.
    band_width : float
        In Hz.
    independent_bins : float
        How many of the F bins the taper, gaps and gates leave independent: n.
    threshold, false_alarm : float
        The rho squared that counts as coherent, and the chance that an unrelated witness passes
        it in one band, which is ``(1 - threshold) ** (n - 1)``.

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> coherence = crosstalk.prepare(channels, "darm").coherence(bins=128)
    >>> print(f"{coherence['mic'].mean():.1f} in bands of {coherence.band_width} Hz")
    0.9 in bands of 2.0 Hz

    References
    ----------
    B. Allen, W. Hua and A. Ottewill, "Automatic cross-talk removal from multi-channel data"
    (1999), arXiv:gr-qc/9909083.
    """

    # A Mapping compares its values, which arrays do not allow.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, bands: Bands, threshold: Threshold, values: Floats | None = None) -> None:
        self._bands, self._threshold = bands, threshold
        self._rows = bands.coherence if values is None else values
        self._values = by_name(bands.names, self._rows)
        self.target: str = bands.spectra.target.name
        self.witnesses: tuple[str, ...] = tuple(bands.names)
        self.bins: int = bands.bins
        self.frequencies: Floats = bands.frequencies
        self.edges: Floats = bands.edges
        self.band_width: float = bands.width
        self.independent_bins: float = bands.independent_bins
        self.threshold: float = threshold.level
        self.false_alarm: float = threshold.false_alarm

    def __getitem__(self, witness: str) -> Floats:
        return self._values[witness]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Coherence(target={self.target!r}, witnesses={len(self)}, bins={self.bins})"

    def _repr_html_(self) -> str:
        facts = {
            "Bands": f"F = {self.bins}, {self.band_width:.3g} Hz wide",
            "Threshold": f"ρ² {self.threshold:.2g}, false alarm {self.false_alarm:.2g} a band",
        }
        rows = [
            (it.name, f"{it.peak:.3f}", f"{it.peak_frequency:.4g}")
            for it in self.strongest()
            if it.significant
        ]
        table = [("Witness", "Highest ρ²", "At [Hz]"), *rows]
        notes = [] if rows else ["No witness passes the threshold."]
        return html_summary(f"Coherence with {self.target}", facts, table, notes)

    @property
    def nbytes(self) -> int:
        """The most memory that this comes to hold, beside the spectra that it was made from."""
        return 4 * self._bands.coherence.nbytes

    @property
    def warnings(self) -> list[Caution]:
        """What could mislead: skipped witnesses, gaps, copies of the target and the like."""
        return cautions(self._bands)

    def with_threshold(
        self, threshold: float | None = None, false_alarm: float | None = None
    ) -> "Coherence":
        """The same values under another threshold, given as in `clean`. It costs nothing."""
        return Coherence(self._bands, self._bands.threshold(threshold, false_alarm), self._rows)

    def within(self, frequencies: Span | None) -> slice:
        """The bands that a range of frequencies touches, or else the nearest one."""
        return self._bands.within(frequencies)

    def strongest(self, frequencies: Span | None = None) -> list[Strength]:
        """Every witness, best first, by what it alone could remove in a range of frequencies.

        That is the mean over log frequency of ``10 log10((1 - rho^2) / (1 - 1 / n))``, with zero
        for the bands under the threshold.
        """
        return strongest(self._bands, self.threshold, frequencies, values=self._rows)

    def witness_coherence(self, low: float = 0.0, high: float = np.inf) -> Floats:
        """The matrix of rho squared between the witnesses, averaged from `low` to `high` Hz."""
        return self._bands.witness_coherence((low, high))

    def joint(self) -> JointCoherence:
        """All the witnesses together. The first call takes about as long as a fit."""
        bands = self._bands
        with single_threaded_blas():
            lines, transients = (
                np.equal(bands.dominated, kind) for kind in (Dominated.LINE, Dominated.TRANSIENT)
            )
            multiple = bands.multiple_coherence
            if self._rows is not bands.coherence:  # one witness may show more on other data
                multiple = np.maximum(multiple, np.nan_to_num(self._rows).max(axis=0))
            return JointCoherence(multiple, bands.ranks, lines, transients)

    def joint_threshold(self, ranks: Integers) -> Floats:
        """The threshold on the multiple coherence of that many independent witnesses."""
        return self._threshold.joint_level(ranks)
