"""Numbers and messages as the page writes them."""

import math
from collections.abc import Sequence

from crosstalk import Caution
from crosstalk.diagnosis import Delay
from crosstalk.typing import Span

from ..state.clocks import Retiming

_PLAIN_WORDS = ("the", "this", "that", "there", "no", "a", "an", "gaps", "only", "two", "skipped")

METHODS = {
    "adaptive": "adaptive: follows delays and drifts",
    "matrix": "matrix: drops weak or repeated witnesses",
    "channel": "channel: keeps each coherent witness",
    "eigen": "eigen: keeps coherent combinations",
    "joint": "joint: all witnesses, where coherent",
    "none": "no threshold: all witnesses, everywhere",
}


def sentence(problem: object) -> str:
    """A message with its full stop. A first word that may be a name or a field keeps its case."""
    text = str(problem)
    if text.partition(" ")[0] in _PLAIN_WORDS:
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "?")) else f"{text}."


def format_number(value: float, digits: int = 3) -> str:
    """Like 0.0672, 1,234 or 3.3e-5."""
    if 10**digits <= abs(value) + 0.5 < 1e7:
        return f"{value:,.0f}".replace("-", "−")
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return mantissa.replace("-", "−") + (f"e{int(exponent)}" if exponent else "")


def signed(value: float, decimals: int = 1) -> str:
    rounded = round(value, decimals)
    return f"{rounded:+.{decimals}f}".replace("-", "−") if rounded else f"{0:.{decimals}f}"


def ranges(spans: Sequence[Span], unit: str, most: int = 4) -> str:
    """The first few, each with the digits that tell its ends apart."""
    shown = []
    for low, high in spans[:most]:
        digits = math.log10(max(abs(low), abs(high)) / (high - low)) if high > low else 1
        shown.append("–".join(format_number(end, max(3, int(digits) + 2)) for end in (low, high)))
    more = f" and {len(spans) - most:,} more" if len(spans) > most else ""
    return f"{', '.join(shown)} {unit}{more}"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def caution_text(caution: Caution) -> str:
    """Without the remedy for Python and the command, where the page has a button."""
    return caution.text.rpartition(" To correct it")[0] or caution.text


def retiming_text(retiming: Retiming) -> str:
    offset, ppm = retiming.offset, retiming.ppm
    changes = [f"times {offset:+.15g} s"] if offset or not ppm else []
    changes += [f"rate {ppm:+.15g} ppm"] if ppm else []
    return f"{retiming.channels}: {', '.join(changes).replace('-', '−')}."


def delay_text(delay: Delay | None) -> str:
    return str(delay) if delay and delay.measured else "–"
