"""Find and remove cross-talk in multi-channel data. Only the names listed here are public."""

from ._channel import Channel, ChannelInfo
from ._channelset import ChannelSet
from ._errors import CrosstalkError
from ._readers import read
from ._version import __version__

__all__ = [
    "Channel",
    "ChannelInfo",
    "ChannelSet",
    "CrosstalkError",
    "__version__",
    "read",
]
