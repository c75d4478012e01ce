"""The file that a format's reader is given, and what it shares with the rest of its set."""

import errno
import re
import secrets
import struct
import tokenize
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..._base import wording
from ..._base.errors import CrosstalkError
from ..._data.stretches import Series
from . import guard
from .options import AmbiguousFileError, LimitError, NoSeriesError, ReadLimits, ReadOptions

# What a parser raises as it stumbles, in words that are about its own code and not about the file.
_STUMBLES = (
    ArithmeticError, AttributeError, IndexError, NameError, TypeError, struct.error,
    tokenize.TokenError,
)  # fmt: skip


@dataclass
class Reading:
    """The state of one call to `read_files`."""

    options: ReadOptions
    limits: ReadLimits
    roots: Sequence[Path] | None = None
    scratch: Path | None = None
    isolated: bool = False
    mark: str = field(default_factory=lambda: secrets.token_hex(4))  # ends half-unpacked files
    notes: list[str] = field(default_factory=list)
    short_names: dict[str, str] = field(default_factory=dict)
    unpacked_bytes: int = 0
    skipped: set[Path] = field(default_factory=set)
    listed: list[Path] = field(default_factory=list)  # the files that lists of frames name
    # Readers that index many files at once leave a call here that gives their series.
    pending: dict[Hashable, Callable[[], list[tuple["File", Series]]]] = field(default_factory=dict)

    @property
    def memory(self) -> int | None:
        """What `Stored.memory` is for the files of this set."""
        return self.limits.memory_bytes if self.isolated else None


@dataclass(frozen=True)
class File:
    """A file on disk, and the name that its user knows it by."""

    path: Path
    name: str
    reading: Reading

    @property
    def options(self) -> ReadOptions:
        return self.reading.options

    @property
    def stem(self) -> str:
        return re.sub(
            r"(?<=.)(\.[A-Za-z]\w{0,3})?(\.gz|\.zip)?$", "", Path(self.name).name, count=1
        )

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    @property
    def default_start(self) -> float:
        return self.options.start or 0.0

    def head(self, count: int) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(count)

    def note(self, text: str) -> None:
        self.reading.notes.append(f"{self.name}: {text}")

    def note_skipped(self, names: Sequence[str], reason: str) -> None:
        if names:
            self.note(f"left out {quoted(names)}: {reason}")

    def error(self, text: str) -> CrosstalkError:
        return CrosstalkError(f"{self.name}: {text}")

    def truncated(self, detail: str) -> CrosstalkError:
        return self.error(f"the file is truncated ({detail}): copy or export it again")

    def no_series(self, text: str) -> NoSeriesError:
        return NoSeriesError(f"{self.name}: {text}")

    def only_spectra(self, what: str = "spectra") -> NoSeriesError:
        return self.no_series(f"it holds only {what} and no time series: export the time series")

    def ask(
        self, option: str, question: str, preview: str, choices: Sequence[tuple[str, str]] = ()
    ) -> AmbiguousFileError:
        return AmbiguousFileError(self.name, option, question, choices, preview)

    def given_rate(self, preview: str, why: str = "The file gives no sample rate.") -> float:
        """The user's rate, for samples that come without one."""
        if self.options.rate is None:
            raise self.ask("rate", f"{why} What is the rate, in Hz?", preview)
        return self.options.rate

    def check_channels(self, count: int) -> None:
        if count > (limit := self.reading.limits.channels):
            raise LimitError(
                f"{self.name}: more than the limit of {limit:,} channels: "
                "export only those you need, or raise the limit"
            )

    def check_unpacked(self, size: float) -> None:
        """Refuse to unpack `size` bytes more, if that would pass the limit."""
        if self.reading.unpacked_bytes + size > (limit := self.reading.limits.unpacked_bytes):
            raise LimitError(
                f"{self.name}: it unpacks to more than the limit of {limit / 2**20:,.4g} MiB: "
                "use a shorter stretch or fewer channels, or raise the limit"
            )

    def count_unpacked(self, size: int) -> None:
        self.check_unpacked(size)
        self.reading.unpacked_bytes += size
        guard.allow(size / guard.PARSED)


@contextmanager
def naming_damage(name: str) -> Iterator[None]:
    """Turn whatever a parser raises on bad bytes into one line that names the file."""
    try:
        yield
    except CrosstalkError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise CrosstalkError(
            f"{name}: {error.strerror}: check the file's path and rights"
        ) from error
    except MemoryError as error:
        guard.out_of_memory()
        raise CrosstalkError(f"{name}: it does not fit in memory: use a shorter stretch") from error
    except BaseException as error:
        # A library in Rust reports its failed checks with a class that cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if isinstance(error, OSError) and error.errno == 28:  # A full disk is not the file's fault.
            raise
        detail = _detail(error)
        cut = isinstance(error, EOFError) or "truncated" in detail.lower()
        raise CrosstalkError(
            f"{name}: the file is {'truncated' if cut else 'damaged'} ({detail}): "
            "copy or export it again"
        ) from error


def _detail(error: BaseException) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, EOFError) and not text:
        return "it ends too soon"
    if (
        isinstance(error, _STUMBLES)
        or " " not in text
        or getattr(error, "errno", None) == errno.EINVAL  # a seek to no possible place
    ):
        return "its structure is not valid"
    return printable(re.sub(r"(?<!\w)/[^\s'\"]+/[^\s'\"]+", "it", text)[:160])


def printable(text: str) -> str:
    """Damaged bytes may be control codes, or no characters at all."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def quoted(names: Sequence[str], most: int = 5) -> str:
    return wording.listed([repr(name[:80]) for name in names], most, ", ")
