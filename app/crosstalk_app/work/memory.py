"""How much memory a page needs, and the refusal of one that needs more than the limit."""

from collections.abc import Sequence

from crosstalk import ChannelInfo, CrosstalkError
from crosstalk.typing import Span
from crosstalk.unstable import format_size, memory_needed


def check_size(limit: int, infos: Sequence[ChannelInfo], span: Span | None = None) -> None:
    if (needed := memory_needed(infos, span)) > limit:
        raise CrosstalkError(
            f"this analysis needs about {format_size(needed)} of memory and the limit is "
            f"{format_size(limit)}: choose a shorter span or fewer witnesses, "
            "or start the server with a higher --max-memory"
        )
