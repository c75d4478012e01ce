"""The main couplings, each as a sentence."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._base.intervals import runs
from .._base.progress import report
from .._base.types import Flags, Floats
from .._base.wording import duration, hertz, listed, percent
from .._coherence.bands import DEFAULT_BINS
from .._dsp.band import band_of
from .cells import peak_of
from .delays import Delay
from .evidence import Evidence, best_shares
from .over_time import gain_history
from .partial import target_leads
from .redundancy import ChosenWitnesses
from .tiles import Doubt, decibels

# All by judgement.
_EDGE = 0.25  # of the peak share, where a range ends
_BRIDGED = 0.12  # of the frequency: a dip this narrow does not end a range
_LINE_WIDTH = 0.003  # of the frequency: a range this narrow is a line that wanders
_REPEATED = 0.5  # of a range, or of a share, that another view shows too
# These bound the work, and keep the list short enough to read.
_PEAKS_TRIED = 12
_RANGES_PER_WITNESS = 3
_MOST_EXAMINED = 60
_MOST_FINDINGS = 16
_LINES_NAMED = 8


@dataclass(frozen=True)
class Finding:
    """One coupling of one witness, taken alone. ``str(finding)`` says it in sentences.

    Attributes
    ----------
    witness : str
    low, high : float
        Its range, in Hz.
    share : float
        The share of the target's power that it explains there, averaged over log frequency.
    peak_share, peak_frequency : float
        The largest share, and where that is.
    doubt : Doubt
        Whether it rests only on lines or a transient, which unrelated channels can share.
    lines : tuple of float
        The frequencies of those lines.
    delay : Delay or None
    target_leads : bool
        Whether the target comes first, which no cause allows.
    steady : bool or None
        Whether its gain holds over the span. None means that the data cannot tell.
    change : float
        The rms variation of its gain, over the mean.
    also_seen_in : tuple of str
        Witnesses that show the same coupling, and add little to this one.
    masked : bool
        Whether the target's loud moments had to be turned down for half of the share to show.
    in_bursts : bool
        Whether over half of the share goes when those moments are turned down.
    slow : bool
        Whether it lies wholly under the `whole_band`, where no spectrum or reduction reaches.
    """

    witness: str
    low: float
    high: float
    share: float
    peak_share: float
    peak_frequency: float
    doubt: Doubt
    lines: tuple[float, ...] = ()
    delay: Delay | None = None
    target_leads: bool = False
    steady: bool | None = None
    change: float = 0.0
    also_seen_in: tuple[str, ...] = ()
    masked: bool = False
    in_bursts: bool = False
    slow: bool = False

    @property
    def sure(self) -> bool:
        """Whether there is no `doubt`."""
        return self.doubt == Doubt.NONE

    def __str__(self) -> str:
        return " ".join(filter(None, [self.witness, self.statement, self.remarks]))

    @property
    def statement(self) -> str:
        """What follows the witness's name."""
        reach = f"from {hertz(self.low, self.high - self.low)} to "
        reach += f"{hertz(self.high, self.high - self.low)} Hz"
        if self.doubt == Doubt.TRANSIENT:
            return f"has a transient in common with the target, {reach}."
        if self.doubt == Doubt.LINE:
            named = listed([hertz(f, f / 50) for f in self.lines[:_LINES_NAMED]], _LINES_NAMED)
            lines = "a line" if len(self.lines) == 1 else f"{len(self.lines)} lines"
            some = "among them those " if len(self.lines) > _LINES_NAMED else ""
            return f"has {lines} in common with the target, {some}at {named} Hz."
        text = f"explains {percent(self.share)} of the power {reach}"
        if self.peak_share > 1.15 * self.share:
            peak = hertz(self.peak_frequency, self.peak_frequency)
            text += f", and {percent(self.peak_share)} near {peak} Hz"
        if self.delay and self.delay.fits and self.delay.seconds > 0:
            text += f", with a delay of {duration(self.delay.seconds)}"
        if self.steady is None:
            return text + "."
        varying = f"Its gain varies by {percent(self.change)} over the span."
        return f"{text}. {'It is steady.' if self.steady else varying}"

    @property
    def remarks(self) -> str:
        """The sentences that follow the `statement`, if any."""
        remarks = []
        if not self.sure:
            remarks.append("Unconfirmed: unrelated channels can share those.")
        if self.masked:
            remarks.append("That is with the target's loudest moments turned down.")
        if self.in_bursts:
            remarks.append("That is mostly in the target's loudest moments.")
        if self.slow:
            remarks.append("To see so low in the spectrum, choose a longer span.")
        if self.delay and self.target_leads:
            remarks.append(
                f"The target leads it by {duration(-self.delay.seconds)}, which suggests feedback "
                "or an unsafe channel."
            )
        if self.also_seen_in:
            remarks.append(f"Also seen in {listed(self.also_seen_in, 3)}.")
        return " ".join(remarks)


@dataclass(eq=False)
class _Lead:
    """A coupling that may become a finding, or turn out to repeat one."""

    evidence: Evidence
    witness: str
    cells: slice
    shares: Floats
    strength: float
    doubt: Doubt
    echoes: list[str] = field(default_factory=list)

    def overlap(self, other: "_Lead") -> float:
        first, last = (
            max(self.cells.start, other.cells.start),
            min(self.cells.stop, other.cells.stop),
        )
        if last <= first:
            return 0.0
        a, b = (it.shares[first - it.cells.start : last - it.cells.start] for it in (self, other))
        return float((a * b / (np.arange(first, last) + 1)).sum())


def findings(views: list[Evidence]) -> list[Finding]:
    """The sure ones first, and the strongest first among them."""
    return views[0].once("findings", lambda: _find(views))


def _find(views: list[Evidence]) -> list[Finding]:
    leads = [lead for name in views[0].names for lead in _distinct(views, name)]
    leads.sort(key=lambda lead: (lead.doubt, -lead.strength))
    sure = [lead for lead in leads if lead.doubt == Doubt.NONE]
    leads = sure[:_MOST_EXAMINED] + leads[len(sure) :][: _MOST_EXAMINED // 2]
    chosen, kept = {view: ChosenWitnesses(view.search) for view in views}, list[_Lead]()
    for index, lead in enumerate(leads):
        report(index / len(leads), "Comparing couplings")
        cells = lead.evidence.cells(lead.witness)
        rivals = [it for it in kept if it.witness != lead.witness and it.overlap(lead) > 0]
        if not rivals or chosen[lead.evidence].adds_to(cells, lead.shares, lead.cells):
            for view in views:
                shares = (
                    lead.shares if view is lead.evidence else view.shares(lead.witness, lead.cells)
                )
                chosen[view].add(view.cells(lead.witness), shares * (lead.shares > 0), lead.cells)
            kept.append(lead)
        elif (rival := max(rivals, key=lead.overlap)).doubt == lead.doubt:
            rival.echoes.append(lead.witness)
    doubtful = [lead for lead in kept if lead.doubt][: _MOST_FINDINGS // 4]
    sure = [lead for lead in kept if not lead.doubt][: _MOST_FINDINGS - len(doubtful)]
    return [_described(lead, views) for lead in sure + doubtful]


def _distinct(views: list[Evidence], name: str) -> list[_Lead]:
    """A witness's leads in all the views, less those that mostly repeat a better view's."""
    leads = [lead for view in views for lead in _leads(view, name)]
    if len(views) > 1:
        leads = [lead for lead in leads if lead.doubt or not _is_outshone(lead, views)]
    kept: list[_Lead] = []
    for lead in sorted(leads, key=lambda lead: (lead.doubt, -lead.strength)):
        told = np.zeros(lead.evidence.axis.count, dtype=bool)
        for other in (it for it in kept if it.evidence is not lead.evidence):
            told[other.cells] |= other.shares > 0
        weights = lead.evidence.axis.weights(lead.cells) * lead.shares
        if np.average(told[lead.cells], weights=weights) < _REPEATED:
            kept.append(lead)
    return kept


def _is_outshone(lead: _Lead, views: list[Evidence]) -> bool:
    """Whether other views show far more of the witness over the lead's range."""
    weights = lead.evidence.axis.weights(lead.cells) * (lead.shares > 0)
    best = best_shares(views, lead.witness, lead.cells)
    return bool((lead.shares - _REPEATED * best) @ weights < 0)


def _leads(evidence: Evidence, name: str) -> list[_Lead]:
    tiling, axis, everywhere = evidence.tilings[name], evidence.axis, evidence.everywhere
    if not len(tiling.tiles):
        return []
    weights = axis.weights(everywhere)

    def painted(doubt: Doubt) -> Floats:
        some = replace(tiling, tiles=tiling.tiles[tiling.tiles["doubt"] == doubt])
        return some.painted("share", everywhere, evidence.reference.lines).astype(float)

    def lead(shares: Floats, cells: slice, doubt: Doubt) -> _Lead:
        strength = float((decibels(shares) ** 2 * weights[cells]).sum())
        return _Lead(evidence, name, cells, shares, strength, doubt)

    doubtful = {doubt: painted(doubt) for doubt in (Doubt.LINE, Doubt.TRANSIENT)}
    has_lines, leads = doubtful[Doubt.LINE].any(), []
    for cells, shares in _ranges(painted(Doubt.NONE), weights, evidence.reference.lines):
        if has_lines and cells.stop - cells.start < _LINE_WIDTH * cells.start:
            doubtful[Doubt.LINE][cells] += shares
        else:
            leads.append(lead(shares, cells, Doubt.NONE))
    leads = sorted(leads, key=lambda it: -it.strength)[:_RANGES_PER_WITNESS]
    for doubt, shares in doubtful.items():
        for broad in (it for it in leads if it.doubt == Doubt.NONE):
            shares[broad.cells] *= shares[broad.cells] > 2 * broad.shares.max()
        if len(found := np.flatnonzero(shares)):
            cells = slice(int(found[0]), int(found[-1]) + 1)
            leads.append(lead(shares[cells], cells, doubt))
    return leads


def _ranges(shares: Floats, weights: Floats, lines: Flags) -> list[tuple[slice, Floats]]:
    """Around each peak, as far as the share holds up, with the shares of no earlier range.

    A peak's skirts are not a new range, but a wide plateau under it is.
    """
    left, ranges, ordinary = shares.copy(), [], np.append(0, np.cumsum(~lines))
    for _ in range(_PEAKS_TRIED):
        peak = int(left.argmax())
        if not left[peak] > 0:
            break
        high = runs(shares > _EDGE * shares[peak])
        dips = ordinary[high[1:, 0]] - ordinary[high[:-1, 1]]  # the target's lines are no dip
        apart = dips > np.maximum(_BRIDGED * high[:-1, 1], 2)
        # Harmonics lie close on a log scale, and are not one range for that.
        sizes = high[:, 1] - high[:, 0]
        apart |= dips > 2 * (sizes[1:] + sizes[:-1])
        firsts, lasts = high[np.append(True, apart), 0], high[np.append(apart, True), 1]
        index = np.searchsorted(firsts, peak, "right") - 1
        cells = slice(int(firsts[index]), int(lasts[index]))
        taken = left[cells] < shares[cells]
        if weights[cells][~taken].sum() > 4 * weights[cells][taken].sum():
            ranges.append((cells, left[cells].copy()))
        left[cells] = 0
    return ranges


def _described(lead: _Lead, views: list[Evidence]) -> Finding:
    evidence = lead.evidence
    axis, cells, shares = evidence.axis, lead.cells, lead.shares
    counted = (
        shares > 0 if lead.doubt else (shares > 0) | (evidence.shares(lead.witness, cells) == 0)
    )
    (low, high), lowest = axis.span(cells), band_of(evidence.grid.duration, evidence.grid.rate)[0]
    slow = high <= lowest
    low = low if slow else max(low, lowest)
    widths = axis.log_widths(cells, (low, high))
    peak_share, highest = peak_of(shares, widths, cells)
    finding = Finding(
        lead.witness,
        low,
        high,
        share=float(np.average(shares, weights=widths * counted + 1e-30)),
        peak_share=peak_share,
        peak_frequency=max(float(axis.edge(highest.mean() + 0.5)), low),
        slow=slow,
        doubt=lead.doubt,
        also_seen_in=tuple(dict.fromkeys(lead.echoes)),
    )
    if lead.doubt == Doubt.LINE:
        found = _line_frequencies(evidence, lead)
        return replace(finding, lines=found, peak_frequency=found[0])
    if lead.doubt:
        return finding
    history = gain_history(evidence, lead.witness, cells)
    steady, change = (history.steady, history.change) if history else (None, 0.0)
    delay = evidence.delay(lead.witness, cells)
    leads = target_leads(evidence, DEFAULT_BINS, lead.witness, cells)

    def shows_less(view: Evidence) -> bool:
        return bool(
            (view.shares(lead.witness, cells) - _REPEATED * shares) @ axis.weights(cells) < 0
        )

    masked = shows_less(next(view for view in views if not view.gated))
    in_bursts = not masked and any(map(shows_less, views))
    finding = replace(finding, delay=delay, target_leads=leads, steady=steady, change=change)
    return replace(finding, masked=masked, in_bursts=in_bursts)


def _line_frequencies(evidence: Evidence, lead: _Lead) -> tuple[float, ...]:
    """The target's loudest bin in each run of cells."""
    found: list[float] = []
    for first, last in runs(lead.shares > 0) + lead.cells.start:
        peaks = evidence.reference.peaks[first:last]
        heights = np.abs(evidence.x[np.round(peaks / evidence.grid.step).astype(int)])
        if not found or peaks[heights.argmax()] - found[-1] > 3 * evidence.axis.width:
            found.append(float(peaks[heights.argmax()]))
    return tuple(found)
