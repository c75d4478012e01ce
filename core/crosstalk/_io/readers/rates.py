"""The rate that a step stands for, if a file writes it with few digits."""

from decimal import Decimal

from ..._data.rates import rate_of_step, round_rates, tidy
from .file import File


def written_precision(text: str) -> float:
    """Half the last digit of a written number."""
    return 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent)


def rate_of_written_step(file: File, text: str, scale: float = 1.0) -> float:
    """The rate for a step printed with few digits, such as 0.000488281 for 2048 Hz."""
    literal = rate_of_step(float(text) * scale)
    precision = written_precision(text) / float(text)
    if file.options.rate and abs(literal / file.options.rate - 1) <= min(precision, 0.02):
        return file.options.rate
    roundest = tidy(next(r for r in round_rates(literal) if abs(literal / r - 1) <= precision))
    if precision < 5e-5:
        return roundest
    if precision < 0.005 and abs(roundest / literal - 1) > 1e-9:
        file.note(
            f"its step of {text} gives {literal:.6g} Hz, but may be rounded: "
            f"if the rate is {roundest:g} Hz, use --rate {roundest:g}"
        )
    return literal
