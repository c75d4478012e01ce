"""Find and remove cross-talk in multi-channel data. Only the names listed here are public."""

from ._cautions import Caution
from ._channel import Channel, ChannelInfo
from ._channelset import ChannelSet
from ._clean import clean, fit
from ._comparison import Comparison, Reduction
from ._couplings import Use
from ._diagnosis.scan import Scan, scan
from ._errors import CrosstalkError
from ._model import Model
from ._readers import read
from ._result import Result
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
