"""Find and remove cross-talk in multi-channel data. Only the names listed here are public."""

from ._base.errors import CrosstalkError
from ._cleaning.clean import clean, fit
from ._cleaning.model import Model
from ._cleaning.result import Result
from ._coherence.cautions import Caution
from ._coherence.couplings import Use
from ._data.channel import Channel, ChannelInfo
from ._data.channelset import ChannelSet
from ._diagnosis.scan import Scan, scan
from ._dsp.comparison import Comparison, Reduction
from ._io.readers import read
from ._version import __version__

__all__ = [
    "Caution",
    "Channel",
    "ChannelInfo",
    "ChannelSet",
    "Comparison",
    "CrosstalkError",
    "Model",
    "Reduction",
    "Result",
    "Scan",
    "Use",
    "__version__",
    "clean",
    "fit",
    "read",
    "scan",
]
