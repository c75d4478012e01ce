"""A channel's statistics, in bounded memory."""

import math
from typing import Any

import numpy as np

from .._data.adapters import as_channel_set
from .readers import stored_blocks


def describe(channels: Any, name: str) -> dict[str, Any]:
    """One channel's description and statistics, read in blocks so that any length will do.

    Parameters
    ----------
    channels
        As in `clean`.
    name : str

    Returns
    -------
    dict
        The fields of `ChannelInfo`, the number of `missing` samples, and the `mean`, the `std`
        and ``rms = sqrt(mean^2 + std^2)`` of the rest. Those three are None if there is no rest.

    Examples
    --------
    >>> facts = crosstalk.describe([crosstalk.Channel("x", [-1, 7, np.nan], rate=1)], "x")
    >>> facts["mean"], facts["rms"], facts["missing"]
    (3.0, 5.0, 1)
    """
    channels = as_channel_set(channels, name)
    count, mean, std = 0, 0.0, 0.0
    for block in stored_blocks(channels, name):
        finite = block[np.isfinite(block)]
        if not len(finite):
            continue
        # A power of two scales exactly, and keeps squares from overflowing or vanishing.
        scale = math.ldexp(1.0, math.frexp(np.abs(finite).max())[1] - 1)
        finite /= scale
        count += len(finite)
        new = len(finite) / count
        block_mean, between = float(finite.mean()) * scale, math.sqrt(new * (1 - new))
        std = math.hypot(
            std * math.sqrt(1 - new),
            float(finite.std()) * scale * math.sqrt(new),
            block_mean * between - mean * between,
        )
        mean = mean * (1 - new) + block_mean * new
    info = channels.info(name)
    statistics = {"mean": mean, "rms": math.hypot(mean, std), "std": std}
    return {
        **{field: getattr(info, field) for field in ("name", "rate", "start", "unit", "length")},
        **(statistics if count else dict.fromkeys(statistics)),
        "missing": info.length - count,
    }
