"""The paper's bands of F bins, and the inner products within them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._base.errors import CrosstalkError
from .._base.progress import stage
from .._base.threads import chunks, in_parallel
from .._base.types import Bins, Complexes, Flags, Floats, Integers, Span, is_number
from .significance import Threshold
from .spectra import Spectra

Output = TypeVar("Output")

DEFAULT_BINS = 128  # the F of the paper's example
FEWEST_BINS = 4  # by judgement: under a taper, fewer leave a fit hardly any freedom
# By judgement:
RANK_TOLERANCE = 1e-11  # an eigenvalue of unit-diagonal witnesses below this is rounding
CHUNK = 1 << 17  # complex numbers that stay in cache
_HELD, _FEWEST_HELD = 1 << 20, 16  # numbers that wait to be added up; and matrices, for the threads


class Dominated(IntEnum):
    """What holds most of the target's power in a band, and so voids the null law there."""

    NO = 0
    LINE = 1
    TRANSIENT = 2


@dataclass(frozen=True)
class Gram:
    """Inner products in consecutive bands, of the witnesses that reach them, at unit power."""

    bands: slice
    members: Integers  # indices into the witnesses
    between: Complexes  # [band, j, k] = sum conj(Y_j) Y_k
    cross: Complexes  # [band, j] = sum conj(Y_j) X
    scale: Floats  # [band, j]: turns a coupling into target units per witness unit

    def unexplained(self, couplings: Complexes) -> tuple[Floats, Complexes]:
        """The residual's share of the power, and its inner product with each witness."""
        left = self.cross - np.einsum("bjk,bk->bj", self.between, couplings)
        explained = np.einsum("bj,bj->b", couplings.conj(), self.cross + left).real
        return np.maximum(1 - explained, 0), left


class Bands:
    """Coherence per band. Arrays are [witness, band], and NaN above a witness's Nyquist."""

    def __init__(self, spectra: Spectra, bins: int) -> None:
        grid = spectra.grid
        self.spectra, self.bins, self.names = spectra, bins, spectra.names
        self.count = grid.length // 2 // bins
        if self.count < 1:
            raise CrosstalkError(
                f"F = {bins} needs {2 * bins} samples, and {spectra.target.name!r} has "
                f"{grid.length} in the span: choose a smaller F or a longer span"
            )
        self.independent_bins = spectra.window.independent_bins(bins)
        if self.independent_bins < 2:
            raise CrosstalkError(
                f"the taper, gaps and gates leave F = {bins} under two independent bins: "
                "choose a larger F"
            )
        self.width = bins / grid.duration
        self.edges: Floats = np.arange(self.count + 1, dtype=float) * self.width
        self.frequencies = self.edges[:-1] + self.width / 2
        self.bounds = np.round(np.arange(self.count + 1) * bins * grid.oversampling).astype(int)
        self.reach = np.array(
            [np.searchsorted(self.bounds, len(y), "right") - 1 for y in spectra.ys]
        )

    @classmethod
    def of(cls, spectra: Spectra, bins: Bins) -> "Bands":
        """With "auto" the bands only describe a result, so they have the default F if it fits."""
        check_bins(bins)
        if bins == "auto":
            return cls(spectra, max(FEWEST_BINS, min(DEFAULT_BINS, spectra.grid.length // 4)))
        return cls(spectra, int(bins))

    def threshold(self, level: float | None = None, false_alarm: float | None = None) -> Threshold:
        """The default is 10 / F, of the bins that gaps and gates leave."""
        whole = self.spectra.open_window.independent_bins(self.bins)
        bins = self.bins * (self.independent_bins / whole)
        return Threshold.chosen(bins, self.independent_bins, level, false_alarm)

    def blank(self, dtype: type = float) -> np.ndarray:
        return np.full((len(self.names), self.count), np.nan, dtype=dtype)

    def gather(self, spectrum: Complexes, bands: slice) -> Complexes:
        """Rows of each band's bins. On a padded grid some rows end in a zero."""
        firsts = self.bounds[bands]
        widths = self.bounds[bands.start + 1 : bands.stop + 1] - firsts
        widest = int(np.ceil(self.bins * self.spectra.grid.oversampling - 1e-9))
        part = spectrum[firsts[0] : firsts[-1] + widest]
        if len(part) < firsts[-1] + widest - firsts[0]:
            part = np.append(part, 0)
        rows = sliding_window_view(part, widest)[firsts - firsts[0]]
        rows[widths < widest, -1] = 0
        return rows

    def map(
        self, work: Callable[[Gram], Output], activity: str, within: slice | None = None
    ) -> list[Output]:
        """`work` on the Gram matrices, a few bands at a time: all at once may not fit in memory."""
        tasks = self._tasks(within or slice(0, self.count))
        return in_parallel(lambda task: work(self._gram(*task)), tasks, activity)

    def _tasks(self, within: slice) -> list[tuple[slice, Integers]]:
        tasks = []
        for first, last in pairwise(np.unique([0, *self.reach])):
            members = np.flatnonzero(self.reach >= last)
            size = CHUNK // ((len(members) + 1) * max(self.bins, len(members)))
            parts = chunks(max(first, within.start), min(last, within.stop), size)
            tasks += [(part, members) for part in parts]
        return tasks

    def _gram(self, bands: slice, members: Integers) -> Gram:
        spectra = [self.spectra.x, *(self.spectra.ys[j] for j in members)]
        rows = np.stack([self.gather(spectrum, bands) for spectrum in spectra], axis=1)
        gram = rows.conj() @ rows.transpose(0, 2, 1)
        norms = np.sqrt(np.einsum("bjj->bj", gram).real)
        inverse = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        gram *= inverse[:, :, None] * inverse[:, None, :]
        return Gram(bands, members, gram[:, 1:, 1:], gram[:, 1:, 0], norms[:, :1] * inverse[:, 1:])

    @cached_property
    def target_power(self) -> Floats:
        """Sum of |X|^2 in each band."""
        return self._sums(self.spectra.x, self.spectra.x, self.count).real

    @cached_property
    def correlation(self) -> Complexes:
        """Complex rho_1j: its phase is that of the witness's coupling, taken alone."""
        result, x, power = self.blank(complex), self.spectra.x, self.target_power

        def correlate(j: int) -> None:
            y, count = self.spectra.ys[j], self.reach[j]
            norm = np.sqrt(self._sums(y, y, count).real) * np.sqrt(power[:count])
            result[j, :count] = self._sums(y, x, count) / np.where(norm > 0, norm, np.inf)

        in_parallel(correlate, range(len(self.names)))
        return result

    @cached_property
    def coherence(self) -> Floats:
        return np.minimum(np.abs(self.correlation) ** 2, 1)

    def _sums(self, a: Complexes, b: Complexes, count: int) -> Complexes:
        sums = np.zeros(count, dtype=complex)
        for part in chunks(0, count, CHUNK // 4 // self.bins):
            bins = slice(self.bounds[part.start], self.bounds[part.stop])
            sums[part] = np.add.reduceat(a[bins].conj() * b[bins], self.bounds[part] - bins.start)
        return sums

    @cached_property
    def _joint(self) -> tuple[Floats, Integers]:
        multiple, ranks = np.full(self.count, np.nan), np.zeros(self.count, dtype=np.int64)

        def measure(gram: Gram) -> None:
            values, _, shares = principal_components(gram.between, gram.cross)
            ranks[gram.bands] = (values > RANK_TOLERANCE).sum(axis=1)
            multiple[gram.bands] = np.minimum(shares.sum(axis=1), 1)

        self.map(measure, "Measuring the multiple coherence")
        multiple[ranks > self.independent_bins - 1] = np.nan
        return multiple, ranks

    @property
    def multiple_coherence(self) -> Floats:
        """NaN where there are so many witnesses that they would explain anything."""
        return self._joint[0]

    @property
    def ranks(self) -> Integers:
        """How many linearly independent witnesses each band has."""
        return self._joint[1]

    def within(self, frequencies: Span | None) -> slice:
        """The bands that a range of frequencies touches; at least one."""
        low, high = frequencies or (0, np.inf)
        first = int(np.clip(low // self.width, 0, self.count - 1))
        return slice(first, int(np.clip(np.ceil(high / self.width), first + 1, self.count)))

    def witness_coherence(self, frequencies: Span | None = None) -> Floats:
        """rho_jk squared, [witness, witness], averaged over the bands in a range."""
        total, counts = np.zeros((2, len(self.names), len(self.names)))
        tasks = self._tasks(self.within(frequencies))

        def summed(task: tuple[slice, Integers]) -> Floats:
            return np.square(np.abs(self._gram(*task).between)).sum(axis=0)

        # Each task gives a whole matrix, so only a group of them is held at a time.
        for group in chunks(0, len(tasks), max(_HELD // total.size, _FEWEST_HELD)):
            with stage(group.start / len(tasks), group.stop / len(tasks)):
                parts = in_parallel(summed, tasks[group], "Comparing witnesses")
            for (bands, members), part in zip(tasks[group], parts, strict=True):
                total[np.ix_(members, members)] += part
                counts[np.ix_(members, members)] += bands.stop - bands.start
        return np.divide(total, counts, out=np.full_like(total, np.nan), where=counts > 0)

    @cached_property
    def dominated(self) -> np.ndarray:
        """A `Dominated` for each band: its power in a few bins, or in a few moments."""

        def judge(part: slice) -> np.ndarray:
            rows = self.gather(self.spectra.x, part)
            line = self._concentrated(rows)
            moments = fft.ifft(rows, fft.next_fast_len(rows.shape[1]))
            return np.where(line, Dominated.LINE, self._concentrated(moments) * Dominated.TRANSIENT)

        parts = in_parallel(judge, chunks(0, self.count, CHUNK // 2 // self.bins))
        return np.concatenate(parts).astype(np.int8)

    def _concentrated(self, rows: Complexes) -> Flags:
        """Whether the power of each row is spread over far fewer cells than noise's would be."""
        power = rows.real**2 + rows.imag**2
        power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
        cells = 1 / np.maximum(np.einsum("ij,ij->i", power, power), 1e-300)
        # Noise fills (F + 1) / 2 cells. A sixth of that is "far fewer", by judgement.
        return cells < 1 + (self.independent_bins + 1) / 12


def check_bins(bins: Bins) -> None:
    if bins != "auto" and not (is_number(bins) and bins >= FEWEST_BINS and bins % 1 == 0):
        raise CrosstalkError(
            f"bins (F) must be 'auto' or a whole number from {FEWEST_BINS}, not {bins!r}"
        )


def principal_components(between: Complexes, cross: Complexes) -> tuple[Floats, Complexes, Floats]:
    """Eigenvalues, eigenvectors, and each component's rho squared with the target."""
    values, vectors = np.linalg.eigh(between)
    along = np.abs(np.einsum("bjc,bj->bc", vectors.conj(), cross)) ** 2
    return values, vectors, along / np.where(values > RANK_TOLERANCE, values, np.inf)


def by_name(names: Sequence[str], rows: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(names, rows, strict=True))
