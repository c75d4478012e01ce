"""Find and remove cross-talk in multi-channel data.

The names listed here, in `crosstalk.diagnosis` and in `crosstalk.typing` are public, and keep
working in later releases. Start with `read`, `scan`, `diagnose` and `clean`.
"""

from . import diagnosis as diagnosis
from . import typing as typing
from ._base.errors import CrosstalkError, DataServerError
from ._base.gpstime import gps_to_utc, utc_to_gps
from ._cleaning.application import Application
from ._cleaning.clean import clean, fit
from ._cleaning.model import Model
from ._cleaning.prepared import Prepared, prepare
from ._cleaning.result import Result
from ._coherence.cautions import Caution
from ._coherence.coherence import Coherence, JointCoherence
from ._coherence.couplings import Use
from ._coherence.strongest import Strength
from ._data.adapters import as_channel_set
from ._data.channel import Channel, ChannelInfo
from ._data.channelset import ChannelSet
from ._data.exclusions import read_exclusions
from ._data.retiming import retime
from ._diagnosis.diagnosis import Diagnosis, diagnose
from ._diagnosis.scan import Candidate, Scan, scan
from ._dsp.band import whole_band
from ._dsp.bandpass import bandpass
from ._dsp.comparison import Comparison, Reduction
from ._dsp.course import Course
from ._dsp.psd import Density, asd
from ._dsp.spectrum import BeforeAndAfter, Spectrum, before_and_after, spectrum
from ._dsp.white import whiten
from ._estimators.options import METHODS
from ._feedforward.actuator import Actuator
from ._feedforward.design import feedforward
from ._feedforward.judging import Rise
from ._feedforward.result import FeedForward
from ._feedforward.wanted import Wanted
from ._feedforward.zpk import Root
from ._io.readers import AmbiguousFileError
from ._io.reading import read
from ._io.servers import DataServer
from ._io.statistics import describe
from ._io.writers import write
from ._streaming.summary import Segments, Summary
from ._streaming.to_file import clean_to_file
from ._version import __version__

__all__ = [
    "METHODS",
    "Actuator",
    "AmbiguousFileError",
    "Application",
    "BeforeAndAfter",
    "Candidate",
    "Caution",
    "Channel",
    "ChannelInfo",
    "ChannelSet",
    "Coherence",
    "Comparison",
    "Course",
    "CrosstalkError",
    "DataServer",
    "DataServerError",
    "Density",
    "Diagnosis",
    "FeedForward",
    "JointCoherence",
    "Model",
    "Prepared",
    "Reduction",
    "Result",
    "Rise",
    "Root",
    "Scan",
    "Segments",
    "Spectrum",
    "Strength",
    "Summary",
    "Use",
    "Wanted",
    "__version__",
    "as_channel_set",
    "asd",
    "bandpass",
    "before_and_after",
    "clean",
    "clean_to_file",
    "describe",
    "diagnose",
    "feedforward",
    "fit",
    "gps_to_utc",
    "prepare",
    "read",
    "read_exclusions",
    "retime",
    "scan",
    "spectrum",
    "utc_to_gps",
    "whiten",
    "whole_band",
    "write",
]
