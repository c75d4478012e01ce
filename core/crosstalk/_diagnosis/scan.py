"""Rank every channel in a set by the noise that it could remove from a target."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.display import html_summary
from .._base.errors import CrosstalkError
from .._base.executor import open_executor
from .._base.progress import report, stage
from .._base.threads import chunks
from .._base.types import Floats, Patterns, Span
from .._base.wording import percent
from .._coherence.significance import check_threshold
from .._data.adapters import as_channel_set
from .._data.channelset import ChannelSet
from .._data.fetching import each_ready
from .._data.selection import resolved_gates, witness_names
from .._dsp.band import band_of, checked_range, within_band
from .cells import peak_of, unit_cells
from .loading import Loader
from .redundancy import ChosenWitnesses
from .tiles import FALSE_ALARM, Doubt, Tiling, decibels, score

# All by judgement. They bound the work, and do not change the ranking.
_BATCH_SAMPLES = 1 << 24  # a few tenths of a second of work
_LARGEST_BATCH = 64  # channels
_MOST_RETRIED = 200  # channels that a suggestion reads again, besides those that lead somewhere


@dataclass(frozen=True)
class Candidate:
    """What one channel, taken alone, could remove in the ranked range of frequencies.

    `score` is the rms, and `mean_db` the mean, over log frequency of the decibels removed.
    `change_db` is that mean as a change in power, which is how the page and the command show it.
    `peak_share` is the largest share of the power, found at `peak_frequency` (None if no share).
    `false_alarm` bounds the chance that any of the scanned channels looks this good by accident.
    `evidence` is "sure", "line" (only lines in common), "transient" (only transients) or "none".
    """

    name: str
    score: float
    mean_db: float
    peak_share: float
    peak_frequency: float | None
    false_alarm: float
    evidence: str

    @property
    def change_db(self) -> float:
        """`mean_db` with the sign of `Reduction.mean_db`: negative for a gain."""
        return -self.mean_db or 0.0


@dataclass(frozen=True, eq=False)
class _Scanned:
    channels: ChannelSet
    target: str
    loader: Loader
    false_alarm: float
    tilings: dict[str, list[Tiling]]  # in each view of the target
    skipped: dict[str, str]
    excluded: list[str]


class Scan:
    """What `scan` returns. It keeps each channel's significant coherence, not its samples.

    Attributes
    ----------
    target : str
    span, frequency_range : (low, high)
        The time that was scanned, and the frequencies that the figures are for. Slower couplings
        than the `whole_band` holds still count in the score and the evidence.
    scanned, excluded : list of str
        The channels that were scanned, in the set's order, and those that `exclude` left out.
    skipped : dict
        The channels that could not be scanned, each with the reason.
    """

    def __init__(self, scanned: _Scanned, frequencies: Span | None = None) -> None:
        self._scanned, self._reference = scanned, scanned.loader.reference
        self._axis = self._reference.axis
        grid = self._reference.grid
        frequencies = checked_range(frequencies, grid.rate / 2)
        self._cells = self._axis.within(frequencies)
        self.target: str = scanned.target
        self.span: Span = scanned.loader.span
        self.frequency_range: Span = within_band(frequencies, band_of(grid.duration, grid.rate))
        self.scanned: list[str] = list(scanned.tilings)
        self.skipped: dict[str, str] = dict(scanned.skipped)
        self.excluded: list[str] = list(scanned.excluded)

    def __repr__(self) -> str:
        return f"Scan(target={self.target!r}, channels={len(self._scanned.tilings)})"

    def _repr_html_(self) -> str:
        coherent = [it for it in self.candidates if it.evidence != "none"]
        facts = {
            "Range": "{:.4g} to {:.4g} Hz".format(*self.frequency_range),
            "Coherent beyond chance": f"{len(coherent):,} of {len(self.scanned):,} channels",
        }
        if self.skipped or self.excluded:
            facts["Not scanned"] = f"{len(self.skipped):,} skipped, {len(self.excluded):,} excluded"
        table = [("Channel", "Score", "Peak share", "At [Hz]", "Evidence")]
        for it in coherent:
            peak = "–" if it.peak_frequency is None else f"{it.peak_frequency:.4g}"
            evidence = it.evidence if it.evidence == "sure" else f"{it.evidence}s only"
            table.append((it.name, f"{it.score:.2f}", percent(it.peak_share), peak, evidence))
        return html_summary(f"Scan of {self.target}", facts, table)

    @property
    def ranking(self) -> list[str]:
        """The name of every scanned channel, strongest first."""
        return [candidate.name for candidate in self.candidates]

    @cached_property
    def candidates(self) -> list[Candidate]:
        """The figures behind `ranking`, in its order."""
        tilings = self._scanned.tilings
        found = [self._candidate(name, tiling) for name, tiling in tilings.items()]
        return sorted(found, key=lambda c: (-c.score, c.false_alarm, -_margin(tilings[c.name])))

    def within(self, low: float, high: float) -> "Scan":
        """The same scan, ranked between two frequencies. Nothing is read again."""
        return Scan(self._scanned, (low, high))

    def at(self, frequency: float, width: float = 0.0) -> list[Candidate]:
        """The channels that are coherent within `width` Hz of a frequency, the most so first."""
        near = max(width, self._axis.step)
        found = self.within(max(frequency - near, 0), frequency + near).candidates
        return sorted((c for c in found if c.score > 0), key=lambda c: -c.peak_share)

    def suggest(self, most: int = 8) -> list[str]:
        """A few witnesses, strongest first, each of which adds something to those before it."""
        scanned = self._scanned
        coupled = [c.name for c in self.candidates if c.score > 0]
        leaders = self._leaders(coupled)
        pool = [n for rank, n in enumerate(coupled) if rank < _MOST_RETRIED or n in leaders]
        chosen = [ChosenWitnesses(search) for search in scanned.loader.searches]
        names: list[str] = []
        for index, name in enumerate(pool):
            if len(names) >= most:
                break
            report(index / len(pool), "Choosing witnesses")
            if isinstance(examined := scanned.loader.examine(scanned.channels, name), str):
                continue
            cells, shares = [unit_cells(y) for y, _ in examined], self._in_views(name)
            best = np.argmax([score(row, self._axis.weights(self._cells)) for row in shares])
            if chosen[best].adds_to(cells[best], shares[best], self._cells):
                for view, y, row in zip(chosen, cells, shares, strict=True):
                    view.add(y, row, self._cells)
                names.append(name)
        return names

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it holds."""
        tiles = sum(it.tiles.nbytes + 500 for its in self._scanned.tilings.values() for it in its)
        return 2 * self._reference.cells.nbytes * len(self._scanned.loader.searches) + tiles

    def _leaders(self, names: list[str]) -> set[str]:
        best = np.zeros(self._cells.stop - self._cells.start)
        leader = np.full(len(best), -1)
        for index, name in enumerate(names):
            shares = self._shares(name)
            leader[shares > best] = index
            best = np.maximum(best, shares)
        return {names[index] for index in np.unique(leader) if index >= 0}

    def _in_views(self, name: str, *, sure: bool = False) -> np.ndarray:
        """A channel's shares as [view, cell]."""
        pairs = zip(self._scanned.loader.searches, self._scanned.tilings[name], strict=True)
        return np.array([search.shares(tiling, self._cells, sure=sure) for search, tiling in pairs])

    def _shares(self, name: str) -> np.ndarray:
        return self._in_views(name).max(axis=0)

    def shares(self, names: Sequence[str], columns: int = 300) -> tuple[Floats, Floats]:
        """The share of the target's power that some channels explain, against frequency.

        It returns the edges in Hz of at most `columns` ranges, even in log frequency, and the
        largest share in each as [channel, range]. That is NaN above a channel's Nyquist frequency.
        """
        if unknown := [name for name in names if name not in self._scanned.tilings]:
            raise CrosstalkError(f"{unknown[0]!r} was not scanned: choose from the ranking")
        first = self._cells.start
        bounds = self._axis.columns(self._cells, self.frequency_range, columns)
        rows = np.zeros((len(names), len(bounds) - 1))
        for row, name in zip(rows, names, strict=True):
            row[:] = np.maximum.reduceat(self._shares(name), bounds[:-1] - first)
            row[bounds[:-1] >= self._scanned.tilings[name][0].reach] = np.nan
        return self._axis.edge(bounds), rows

    def _candidate(self, name: str, tilings: list[Tiling]) -> Candidate:
        tiles = np.concatenate([tiling.touching(self._cells) for tiling in tilings])
        elsewhere = -math.inf if any(len(it.tiles) for it in tilings) else _margin(tilings)
        margin = float(tiles["margin"][tiles["doubt"] != Doubt.TRANSIENT].max(initial=elsewhere))
        chance = math.exp(min(0, math.log(self._scanned.false_alarm) - margin))
        shares = self._shares(name) if len(tiles) else np.zeros(1)
        if not shares.any():
            evidence = "transient" if (tiles["doubt"] == Doubt.TRANSIENT).any() else "none"
            return Candidate(name, 0.0, 0.0, 0.0, None, 1.0 if len(tiles) else chance, evidence)
        weights, sure = self._axis.weights(self._cells), self._in_views(name, sure=True).any()
        widths = self._axis.log_widths(self._cells, self.frequency_range)
        peak_share, highest = peak_of(shares, widths, self._cells)
        peak = highest[len(highest) // 2]
        return Candidate(
            name,
            score(shares, weights),
            float(np.average(decibels(shares), weights=widths)),
            peak_share,
            float(self._reference.peaks[peak] if len(highest) == 1 else self._axis.edge(peak)),
            chance,
            "sure" if sure else "line",
        )


def scan(
    channels: Any,
    target: str,
    witnesses: Patterns | None = None,
    *,
    exclude: Patterns = (),
    frequencies: Span | None = None,
    span: Span | None = None,
    false_alarm: float = FALSE_ALARM,
    gates: Iterable[Span] = (),
    gating: bool = True,
    scheduler: str | None = None,
) -> Scan:
    """Rank any number of channels by the noise that each alone could remove from a target::

        score = rms over log frequency of -10 log10(1 - rho^2)

    Only significant coherence counts. It is sought at every width of band and at every delay,
    with a penalty for the number of trials. Channels are read one at a time.

    Parameters
    ----------
    channels, target, witnesses, exclude, span, gates
        As in `clean`.
    frequencies : (low, high), optional
        The range to rank in, in Hz. By default it is the `whole_band`.
    false_alarm : float
        The chance that a whole set of unrelated channels shows anything significant at all.
    gating : bool
        Whether couplings are also sought with loud transients and stretches turned down.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers can read the same files.

    Returns
    -------
    Scan

    Examples
    --------
    >>> own, mic = np.random.default_rng(0).standard_normal((2, 16384))
    >>> darm = crosstalk.Channel("darm", own + 3 * mic, rate=256)
    >>> channels = [darm, crosstalk.Channel("mic", mic, rate=256)]
    >>> unrelated = np.random.default_rng(1).standard_normal(16384)
    >>> channels.append(crosstalk.Channel("unrelated", unrelated, rate=256))
    >>> [(it.name, it.evidence) for it in crosstalk.scan(channels, "darm").candidates]
    [('mic', 'sure'), ('unrelated', 'none')]

    References
    ----------
    docs/diagnosis.md describes the search.
    """
    check_threshold(None, false_alarm)
    channel_set = as_channel_set(channels, target)
    target = channel_set.name_of(target)
    names = witness_names(channel_set, target, witnesses)
    info = channel_set.info(target)
    checked_range(frequencies, info.rate / 2)
    left_out = set(channel_set.match(exclude or ()))
    excluded = [name for name in names if name in left_out]
    if not (names := [name for name in names if name not in left_out]):
        remedy = "exclude fewer" if excluded else "add other channels"
        raise CrosstalkError(f"there is no channel to scan against {target!r}: {remedy}")
    stretches = resolved_gates(info, gates)
    report(0, "Reading the target")
    # The grid suits the whole set, so that a channel's figures do not depend on the selection.
    rates = {channel_set.info(name).rate for name in channel_set if name not in left_out}
    loader = Loader.of(channel_set, target, len(names), rates, span, stretches, gating, false_alarm)
    with open_executor(scheduler) as executor, stage(0.02, 1):
        size = min(_BATCH_SAMPLES // loader.reference.grid.length, _LARGEST_BATCH)
        size = min(size, -(-len(names) // (2 * max(executor.slots, 1))))
        batches = [channel_set.subset(names[part]) for part in chunks(0, len(names), size)]
        done = executor.map(partial(_scan_batch, loader), batches, "Scanning channels")
    found = dict(zip(names, (outcome for batch in done for outcome in batch), strict=True))
    tilings = {name: it for name, it in found.items() if not isinstance(it, str)}
    skipped = {name: it for name, it in found.items() if isinstance(it, str)}
    if not tilings:
        reasons = "; ".join(f"{name!r}: {reason}" for name, reason in list(skipped.items())[:3])
        raise CrosstalkError(f"no channel can be scanned ({reasons}): choose another span or set")
    scanned = _Scanned(channel_set, target, loader, false_alarm, tilings, skipped, excluded)
    return Scan(scanned, frequencies)


def _margin(tilings: list[Tiling]) -> float:
    return max(tiling.margin for tiling in tilings)


def _scan_batch(loader: Loader, batch: ChannelSet) -> list[list[Tiling] | str]:
    outcomes: list[list[Tiling] | str] = []
    for name, ready in each_ready(batch, list(batch), loader.span, "Scanning channels", keep=False):
        examined = loader.examine(ready, name)
        outcomes.append(examined if isinstance(examined, str) else [it for _, it in examined])
    return outcomes
