"""The four texts that feed-forward filters are exported as, and what each says about them."""

import io
import json
import math
import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Span
from .._io.record import record_of
from .._io.writers import write_table
from .._version import __version__
from .foton_file import file_takes, filter_file, module_names
from .foton_writing import design_string, normalised_gain
from .zpk import Root, Zpk

CONVENTION = (
    "The sum target + actuator * delay * filter * witness is least, "
    "so load each filter as it is, with no change of sign."
)
ASSUMPTIONS = (
    "The design assumes that the target was recorded with this feed-forward off. "
    "If one was on, each filter is the correction to add to it. "
    "Nothing here has been loaded into a real instrument."
)
SUFFIXES = {"foton": ".foton", "foton_file": ".txt", "sos": ".json", "roots": ".csv"}

_VERSION = 1  # fixed by the formats: a line or a key that is only added does not raise it
_WIDTH = 96  # characters of a comment's text in a line, by judgement
_ROOTS_FORMULA = (
    "To rebuild a filter at f Hz: multiply its gain by each zero's factor and divide by each "
    "pole's. With s = 2i rate tan(pi f / rate) and w = 2 rate tan(pi frequency / rate) the factor "
    "is 1 + s / w for a real root (no Q) and 1 + s / (w Q) + (s / w)^2 for a pair. In the right "
    "half-plane change the sign of s. For a root at 0 Hz the factor is s / (2 pi)."
)


@dataclass(frozen=True)
class Loadable:
    """The filters of one design, and all that an export says about them."""

    target: str
    filters: dict[str, Zpk]
    units: dict[str, str]
    rate: float
    delay: float
    frequencies: Span
    actuator: str  # in words
    design_span: Span
    outcome: list[str]  # sentences: the test's figures, and the warnings


def text_of(loadable: Loadable, kind: str, metadata: Mapping[str, Any] | None = None) -> str:
    writers = {"foton": _strings, "foton_file": _file, "sos": _sections, "roots": _roots}
    if not isinstance(kind, str) or kind not in writers:
        raise CrosstalkError(f"there is no export {kind!r}: choose one of {', '.join(SUFFIXES)}")
    if not loadable.filters:
        raise CrosstalkError("no witness has a filter to export: the design's warnings say why")
    # JSON has no NaN, so one is kept as its text, like any other value that JSON cannot hold.
    settings = json.loads(record_of(metadata or {}), parse_constant=str)["settings"]
    return writers[kind](loadable, settings)


def _strings(loadable: Loadable, settings: dict[str, Any]) -> str:
    said = _statements(loadable, "foton", settings)
    if not file_takes(loadable.rate):
        said.append("Warning: a foton filter file cannot hold this rate, only a whole number.")
    lines = _comments(said)
    for name, zpk in loadable.filters.items():
        lines += ["", *_comments([_about(loadable, name)]), design_string(zpk)]
    return "\n".join(lines) + "\n"


def _file(loadable: Loadable, settings: dict[str, Any]) -> str:
    said = _statements(loadable, "foton_file", settings)
    for name, module in module_names(loadable.filters).items():
        said.append(f"{_about(loadable, name)} It is in the first slot of the module {module}.")
    return filter_file(loadable.filters, loadable.rate, _comments(said))


def _sections(loadable: Loadable, settings: dict[str, Any]) -> str:
    document = {
        "format": _format_name("sos"),
        "format_version": _VERSION,
        "version": __version__,
        "target": loadable.target,
        "convention": CONVENTION,
        "assumptions": ASSUMPTIONS,
        "rate": float(loadable.rate),
        "delay": float(loadable.delay),
        "actuator": loadable.actuator,
        "frequencies": list(map(float, loadable.frequencies)),
        "design_span": list(map(float, loadable.design_span)),
        "outcome": list(loadable.outcome),
        "layout": "Each row of sos is b0, b1, b2, a0, a1, a2, as scipy.signal.sosfilt takes it. "
        "The rate and the frequencies are in Hz. The delay and the span are in seconds.",
        "filters": {
            name: {"unit": loadable.units[name], "sos": zpk.sections().tolist()}
            for name, zpk in loadable.filters.items()
        },
        "settings": settings,
    }
    return json.dumps(document, indent=2) + "\n"


def _roots(loadable: Loadable, settings: dict[str, Any]) -> str:
    rows: list[tuple[Any, ...]] = []
    for name, zpk in loadable.filters.items():
        roots, witness = zpk.roots(), _printable(name)
        flips = sum(root.right_half_plane and root.q is None for root in roots)
        gain = float(normalised_gain(zpk)) * (-1) ** flips
        rows.append((witness, "gain", None, None, None, gain, _printable(loadable.units[name])))
        rows += [(witness, r.kind, r.frequency, r.q, _half_plane(r), None, None) for r in roots]
    stream = io.StringIO()
    for line in _comments([*_statements(loadable, "roots", {}), _ROOTS_FORMULA]):
        # A spreadsheet splits comments too: no piece may start a formula, or open a quotation.
        stream.write(re.sub(r"([,;])(?=\s*[=+\-@])", r"\1'", line.replace('"', "'")) + "\n")
    headings = ("witness", "kind", "frequency [Hz]", "Q", "half-plane", "gain", "unit")
    write_table(stream, dict(zip(headings, np.array(rows, object).T, strict=True)), settings)
    return stream.getvalue()


def _half_plane(root: Root) -> str:
    if root.frequency == 0 or root.q == math.inf:
        return "axis"
    return "right" if root.right_half_plane else "left"


def _format_name(kind: str) -> str:
    return f"crosstalk-feedforward-{kind.replace('_', '-')}"


def _statements(loadable: Loadable, kind: str, settings: dict[str, Any]) -> list[str]:
    (low, high), (start, end) = loadable.frequencies, loadable.design_span
    return [
        f"Format: {_format_name(kind)}, version {_VERSION}, from Crosstalk {__version__}",
        f"Target: {loadable.target}",
        f"Sign: {CONVENTION}",
        f"Rate: {loadable.rate:.15g} Hz. The filters are right at this rate only.",
        f"Delay assumed: {loadable.delay:.15g} s",
        f"Actuator assumed: {loadable.actuator}",
        f"Designed for {low:g} to {high:g} Hz, on the data from {start:.15g} to {end:.15g} s.",
        *loadable.outcome,
        ASSUMPTIONS,
        *([f"Settings: {json.dumps(settings)}"] if settings else []),
    ]


def _about(loadable: Loadable, name: str) -> str:
    return f"Witness: {name}. Unit of its filter: {loadable.units[name] or 'not known'}."


def _comments(statements: Iterable[str]) -> list[str]:
    """Short comment lines. The bar keeps a line's first word from being a directive to foton."""
    return [
        f"# | {line}"
        for statement in statements
        for line in textwrap.wrap(
            _printable(statement), _WIDTH, subsequent_indent="  ", break_on_hyphens=False
        )
    ]


def _printable(text: str) -> str:
    """With an escape, such as \\n, for whatever could end a line or could not be encoded."""
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)
