"""What a `Diagnosis` returns, and checks on a cleaning."""

from ._diagnosis.budget import Budget
from ._diagnosis.delays import Delay
from ._diagnosis.directness import PathKind, Paths, Standing
from ._diagnosis.findings import Finding
from ._diagnosis.impulse import ImpulseResponse
from ._diagnosis.injection import Injection, inject
from ._diagnosis.inspiral import InspiralRange, inspiral_range, is_strain
from ._diagnosis.over_time import GainHistory, TimeFrequencyMap, spectrograms
from ._diagnosis.tiles import Doubt
from ._diagnosis.transients import Transient, q_scans, transients
from ._diagnosis.welch import PairEstimate, short_ffts

__all__ = [
    "Budget",
    "Delay",
    "Doubt",
    "Finding",
    "GainHistory",
    "ImpulseResponse",
    "Injection",
    "InspiralRange",
    "PairEstimate",
    "PathKind",
    "Paths",
    "Standing",
    "TimeFrequencyMap",
    "Transient",
    "inject",
    "inspiral_range",
    "is_strain",
    "q_scans",
    "short_ffts",
    "spectrograms",
    "transients",
]
