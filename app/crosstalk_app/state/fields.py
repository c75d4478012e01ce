"""The fields of a link: how each is read from text, and written back."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from crosstalk import CrosstalkError
from crosstalk.typing import Span

from .times import EXAMPLE, in_gps

T = TypeVar("T")

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})?\s*(,|to|–|-|\s)\s*({_NUMBER})?", re.ASCII)
_INFINITE_END = re.compile(r"^-inf\s*(,|to|\s)|(,|to|\s)\s*inf$")  # as the command spells it
_LARGEST = 1e100  # beyond this, squares and products overflow


@dataclass(frozen=True, eq=False)
class Field(Generic[T]):
    """`parse` raises ValueError with what it expected. An absent field has its default.

    With `many`, the name repeats, `parse` and `format` see one item, and the value is a tuple.
    """

    name: str
    default: T
    parse: Callable[[str], Any] = str
    format: Callable[[Any], str] = str
    many: bool = False
    always: bool = False  # written even at its default
    separators: str = ";\n"  # between the items of `many`, where they are typed into one box
    of_data: bool = True  # dropped when another data set is picked
    longest: int = 2000  # characters of one value
    names_channels: bool = False  # so it may give them in any case
    local: bool = False  # a bad value stops only its own tab, which says so beside its control

    def read(self, texts: Sequence[str]) -> Any:
        if not self.many and len(set(texts)) > 1:
            raise CrosstalkError(f"{self.name} is given {len(texts)} times: give it once")
        values = tuple(self._read_one(text) for text in texts if text)
        if self.many:
            return values if texts else self.default
        return values[0] if values else self.default

    def write(self, value: Any) -> list[str]:
        if value == self.default and not self.always:
            return []
        return ([*map(self.format, value)] or [""]) if self.many else [self.format(value)]

    def _read_one(self, text: str) -> Any:
        try:
            if len(text) > self.longest:
                raise ValueError(f"at most {self.longest} characters")
            return self.parse(text)
        except ValueError as error:
            shown = text if len(text) <= 60 else text[:60] + "…"
            raise CrosstalkError(f"{self.name} cannot be “{shown}”: give {error}") from None


def number(low: float, high: float, expected: str = "") -> Callable[[str], float]:
    def parse(text: str) -> float:
        if re.fullmatch(_NUMBER, text.strip(), re.ASCII) and low <= float(text) <= high:
            return float(text)
        raise ValueError(expected or f"a number from {low:g} to {high:g}")

    return parse


def whole_number(low: int, high: int, expected: str = "") -> Callable[[str], int]:
    def parse(text: str) -> int:
        if re.fullmatch(r"\d{1,12}", text.strip(), re.ASCII) and low <= int(text) <= high:
            return int(text)
        raise ValueError(expected or f"a whole number from {low} to {high}")

    return parse


def choice(choices: Collection[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in choices:
            raise ValueError("one of " + ", ".join(choices))
        return text

    return parse


def interval(
    expected: str, *, lowest: float = -math.inf, open_ends: bool = True
) -> Callable[[str], Span]:
    """Reads `10,50`, `10-50` or `10 to 50`. In `,50` or `10,` an end is `lowest`, or infinite."""

    def parse(text: str) -> Span:
        if match := _RANGE.fullmatch(_INFINITE_END.sub(",", text.strip())):
            given = [float(end) for end in match.group(1, 3) if end]
            first, last = float(match[1] or lowest), float(match[3] or math.inf)
            enough = len(given) >= (1 if open_ends and match[2] == "," else 2)
            if enough and lowest <= first < last and max(map(abs, given)) < _LARGEST:
                return first, last
        raise ValueError(expected)

    return parse


def times(text: str) -> Span:
    """A span or a gate, whose ends may be UTC."""
    return interval(f"a start and a later end, in seconds or in UTC like {EXAMPLE}")(in_gps(text))


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0").replace("e+", "e") if math.isfinite(value) else ""


def interval_text(span: Span) -> str:
    return ",".join(map(number_text, span))


def range_field(name: str, expected: str, **bounds: Any) -> Field[Span | None]:
    return Field(name, None, interval(expected, **bounds), interval_text)


def switch(name: str, default: bool) -> Field[bool]:
    either = choice(("on", "off"))
    return Field(name, default, lambda text: either(text) == "on", lambda on: "on" if on else "off")
