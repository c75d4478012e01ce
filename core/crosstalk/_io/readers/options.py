"""What a file may leave open, the question that asks for it, and the limits on reading."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..._base.errors import CrosstalkError
from ..._data.labels import SECONDS_IN

NO_TIME_COLUMN = "none"

_CHOICES = {
    "time_unit": tuple(SECONDS_IN),
    "epoch": ("gps", "unix"),
    "orientation": ("columns", "rows"),
    "decimal": ("point", "comma"),
}
_YES_OR_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclass(frozen=True)
class ReadOptions:
    """Answers for files that leave something open. `read` describes each."""

    rate: float | None = None
    start: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    epoch: str | None = None
    day_first: bool | None = None
    orientation: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    @staticmethod
    def flag(option: str) -> str:
        """How the command spells an option."""
        return "--" + option.replace("_", "-")

    @staticmethod
    def choices(option: str) -> tuple[str, ...]:
        """The answers that an option takes, or none if it takes any."""
        return _CHOICES.get(option, ())

    def __post_init__(self) -> None:
        for field in fields(self):
            if (value := getattr(self, field.name)) is not None:
                object.__setattr__(self, field.name, _checked(field.name, value))

    @classmethod
    def from_strings(cls, answers: Mapping[str, Any]) -> "ReadOptions":
        """From a form, a link or the command line. An empty answer is no answer."""
        known = [field.name for field in fields(cls)]
        for option in answers:
            if option not in known:
                raise CrosstalkError(f"{option!r} is not a file option: use {', '.join(known)}")
        return cls(**{option: value for option, value in answers.items() if value != ""})


def _checked(option: str, value: Any) -> Any:
    text = str(value).strip()
    if option in ("rate", "start"):
        try:
            number = float(text if isinstance(value, str | bool) else value)
        except (TypeError, ValueError):
            number = math.nan
        if math.isfinite(number) and (option == "start" or number > 0):
            return number
        wanted = "a number of Hz above 0" if option == "rate" else "a GPS time in seconds"
    elif option == "day_first":
        if text.lower() in _YES_OR_NO:
            return _YES_OR_NO[text.lower()]
        wanted = "yes or no"
    elif option == "encoding":
        try:
            "a".encode(text)
        except (LookupError, ValueError):
            wanted = "a text encoding such as utf-8 or cp1252"
        else:
            return text
    elif option in _CHOICES:
        choice = {".": "point", ",": "comma", "µs": "us"}.get(text, text.lower())
        if choice in _CHOICES[option]:
            return choice
        wanted = "one of " + ", ".join(_CHOICES[option])
    else:
        return text
    raise CrosstalkError(f"{ReadOptions.flag(option)} must be {wanted}, not {value!r}")


@dataclass(frozen=True)
class ReadLimits:
    """The most that one set may unpack to, and the most channels that it may hold.

    `memory_bytes` is the most that reading may take at one time. It holds only if `isolated`.
    """

    unpacked_bytes: int = 16 * 2**30
    channels: int = 1_000_000
    memory_bytes: int = 4 * 2**30


class AmbiguousFileError(CrosstalkError):
    """A file can be read in more than one way, and `read` needs an answer to choose.

    Call `read` again with the answer as the keyword that `option` names. The parameters below
    are also the error's attributes.

    Parameters
    ----------
    file : str
        The name of the file that raised the question.
    option : str
        The keyword of `read` that takes the answer, such as "rate" or "time_column".
    question : str
        The question, in words that are fit to show to a user.
    choices : list of (str, str)
        Each pair holds an answer that `read` accepts, and what that answer means. The list is
        empty if the answer is a number.
    preview : str
        A few lines that show what the file holds, to help in answering.

    Examples
    --------
    >>> np.save("tilt.npy", np.zeros(100))
    >>> try:
    ...     channels = crosstalk.read("tilt.npy")
    ... except crosstalk.AmbiguousFileError as error:
    ...     print(error.file, error.option, error.choices)
    ...     print(error.question)
    ...     channels = crosstalk.read("tilt.npy", **{error.option: 50})
    tilt.npy rate []
    The file gives no sample rate. What is the rate, in Hz?
    >>> channels["tilt"].rate
    50.0
    """

    def __init__(
        self,
        file: str,
        option: str,
        question: str,
        choices: Sequence[tuple[str, str]] = (),
        preview: str = "",
    ) -> None:
        super().__init__(file, option, question, choices, preview)
        self.file, self.option, self.question = file, option, question
        self.choices, self.preview = list(choices), preview

    def __str__(self) -> str:
        values = [repr(it) if " " in it or not it.isprintable() else it for it, _ in self.choices]
        answer = " or ".join(values[:5] + ["..."] * (len(values) > 5)) or "HZ"
        return f"{self.file}: {self.question} Answer with {ReadOptions.flag(self.option)} {answer}"


class NoSeriesError(CrosstalkError):
    """A sound file that holds no time series. Beside other files it is skipped with a note."""


class LimitError(CrosstalkError):
    """A set is past one of its `ReadLimits`."""
