"""Reads a foton design string: a product of terms, each a name with arguments."""

import cmath
import math
import re

import numpy as np

from .._base.errors import CrosstalkError
from .._base.types import Floats
from .foton_terms import TERMS, Argument, TermError, sections_of_term

# Both by judgement: a foton module, of ten filters with ten sections each, is within them.
_MOST_CHARACTERS = 20_000
_MOST_SECTIONS = 100

_TERM = re.compile(r"([A-Za-z_]\w*) ?\(([^()]*)\) ?(?:\* ?(?=.))?", re.ASCII)
_ARGUMENT = re.compile(r' ?("[^"]*"|\[[^\[\]]*\]|[^,"\[\]]+) ?(,(?=.)|$)')
_DIGITS = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_REAL = re.compile(rf"[+-]?{_DIGITS}", re.ASCII)
_COMPLEX = re.compile(
    rf"(?:(?P<real>[+-]?{_DIGITS})(?=[+-]))?(?P<sign>[+-]?)"
    rf"(?:i\*(?P<after>[+-]?{_DIGITS})|(?:(?P<before>{_DIGITS})\*?)?i)",
    re.ASCII,
)


def read_design(text: str, rate: float) -> Floats:
    """The second-order sections that foton would make of a design string, at this rate."""
    if len(text) > _MOST_CHARACTERS:
        raise CrosstalkError(
            f"the design string has over {_MOST_CHARACTERS:,} characters: give a shorter one"
        )
    # A filter file continues a long design with a backslash, on the next comment line.
    text = " ".join(re.sub(r"\\[ \t\r]*\n[ \t]*#?", " ", text).replace("'", '"').split())
    if not text:
        raise CrosstalkError("the design string is empty: give one such as gain(1)")
    sections: list[Floats] = []
    place = 0
    while place < len(text):
        if not (term := _TERM.match(text, place)):
            raise CrosstalkError(
                f"the design string cannot be read from {_quoted(text[place:])} on: "
                'give terms such as zpk([1],[10],2,"n") gain(3), with plain numbers'
            )
        sections.extend(_sections(term[1], term[2], rate))
        if len(sections) > _MOST_SECTIONS:
            raise CrosstalkError(
                f"the design string has over {_MOST_SECTIONS} sections: give a simpler one"
            )
        place = term.end()
    return _with_gains_merged(np.array(sections))


def _sections(name: str, arguments: str, rate: float) -> Floats:
    if name.lower() not in TERMS:
        raise CrosstalkError(
            f"the design string has the term {_quoted(name)}, which Crosstalk does not read: "
            f"write it with {', '.join(TERMS)}, or give the response as a table"
        )
    try:
        return sections_of_term(name.lower(), _arguments(arguments.strip()), rate)
    except TermError as error:
        term = _quoted(f"{name}({arguments})")
        raise CrosstalkError(f"in the design string's term {term}, {error}") from None


def _arguments(text: str) -> list[Argument]:
    arguments: list[Argument] = []
    place = 0
    while place < len(text):
        if not (found := _ARGUMENT.match(text, place)):
            raise TermError(f"{_quoted(text[place:])} cannot be read: check its commas and quotes")
        word, place = found[1], found.end()
        if word[0] == '"':
            arguments.append(word[1:-1])
        elif word[0] == "[":
            arguments.append([_number(item) for item in word[1:-1].split(";") if item.strip()])
        elif (number := _number(word)).imag:
            raise TermError(f"{_quoted(word)} is complex: give a real number, or a list in [ ]")
        else:
            arguments.append(number.real)
    return arguments


def _number(text: str) -> complex:
    """A real number, or one such as 1+i*2. foton takes 2*3 for 2, so that is refused."""
    word = re.sub(r" ?([-+*]) ?", r"\1", text.strip())
    value = complex(math.nan)
    if _REAL.fullmatch(word):
        value = complex(float(word))
    elif parts := _COMPLEX.fullmatch(word):
        imag = float(parts["after"] or parts["before"] or 1)
        value = complex(float(parts["real"] or 0), -imag if parts["sign"] == "-" else imag)
    if not cmath.isfinite(value):
        raise TermError(
            f"{_quoted(word)} is not a number: "
            "write such as 1.5 or 1+i*2, with ; between those of a list"
        )
    return value


def _with_gains_merged(sections: Floats) -> Floats:
    is_gain = ~sections[:, [1, 2, 4, 5]].any(axis=1)
    merged = sections[~is_gain] if not is_gain.all() else np.array([[1.0, 0, 0, 1, 0, 0]])
    with np.errstate(all="ignore"):
        merged[0, :3] *= sections[is_gain, 0].prod()
    if not (np.abs(merged) < 1e300).all():
        raise CrosstalkError("the design string's gain is too large to compute: check its numbers")
    return merged


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")
