"""What a heading says that a column of an actuator's table holds, and in which unit."""

import re
from dataclasses import dataclass
from enum import Enum, auto


class Quantity(Enum):
    FREQUENCY = auto()
    REAL = auto()
    IMAGINARY = auto()
    MAGNITUDE = auto()
    PHASE = auto()
    COHERENCE = auto()
    ALTERED = auto()  # one of the above, but squared, negated or otherwise changed
    OTHER = auto()  # known to be none of the above
    UNKNOWN = auto()


# The first that a heading has a word of wins, so that "phase error" is no phase.
_NAMES = {
    Quantity.OTHER: "err error errors sigma σ std stdev stddev sd unc uncert uncertainty variance "
    "var delta δ ± snr delay index unnamed time weight fehler",
    Quantity.COHERENCE: "coh coher coherence cohérence kohärenz",
    Quantity.PHASE: "phase phases ph pha phs phi φ ϕ angle ang arg theta θ fase",
    Quantity.MAGNITUDE: "mag magn magnitude abs amp ampl amplitude modulus betrag db",
    Quantity.REAL: "re real realteil réel réelle",
    Quantity.IMAGINARY: "im imag imaginary imaginärteil imaginaire",
    Quantity.FREQUENCY: "f ff freq freqs frequency frequencies frequenz fréquence frecuencia "
    "frequenza omega ω w",
}
_WORDS = {quantity: set(words.split()) for quantity, words in _NAMES.items()}
_DEGREES, _RADIANS = {"deg", "degs", "degree", "degrees", "°", "º", "grad"}, {"rad", "radians"}
_LINEAR = {"abs", "lin", "linear", "modulus", "ratio"}
_WORD = re.compile(r"[°º±]|[^\W\d_º]+")
_ALTERED = re.compile(
    r"^\s*(-|1/)|(\^|\*\*)2\s*($|[\[(])|%|(?<![a-z])(log|ln|lag|squared|mrad|cycles|turns)(?![a-z])"
)
_BRACKETED = re.compile(r"[\[(]([^\[\]()]*)[\])]")
_ANGULAR = r"rad(?:ians?)?[ _]?(?:/|per|_)[ _]?s(?:ec(?:ond)?)?"
FREQUENCY_UNIT = re.compile(rf"(?<![a-z/√])(?:([kmgµμu]?)(?:hz|hertz)|{_ANGULAR})(?![a-z/])", re.I)


@dataclass(frozen=True)
class Heading:
    """`unit` is "db", "mag", "deg" or "rad"; or a frequency's as it is written; or empty."""

    text: str
    quantity: Quantity
    unit: str


def heading_of(text: str) -> Heading:
    spaced = re.sub(
        r"(?<=[a-z]{2})(?!(?<=d)B)(?=[A-Z])|(?<=[a-z])(?=dB)|(?<=^f)(?=[kM]?Hz)", " ", text
    )
    spaced = re.sub(r"(?i)(?:(?<=[a-z]{3})|(?<![a-z]))([kmg])[ _](?=hz)", r" \1", spaced)
    spaced = re.sub(r"(?i)(?<![a-z])d[ _]b(?![a-z])", "dB", spaced)
    spaced = re.sub(r"(?i)kilo ?(?=h)|(?<=[qy])k(?=hz)", " k", spaced)
    words = set(_WORD.findall(spaced.lower()))
    name = set(_WORD.findall(_BRACKETED.sub(" ", spaced).lower()))
    brackets = [it.strip() for it in _BRACKETED.findall(text)]
    quantity = _quantity(text, name, words)
    if quantity is Quantity.UNKNOWN and FREQUENCY_UNIT.search(spaced):
        quantity = Quantity.FREQUENCY
    elif quantity is Quantity.UNKNOWN and words & (_DEGREES | _RADIANS) and "/" not in text:
        quantity = Quantity.PHASE
    unit = ""
    if quantity is Quantity.FREQUENCY:
        found = FREQUENCY_UNIT.search(spaced)
        unit = found[0] if found else _other_frequency_unit(text, name, brackets)
    elif quantity is Quantity.PHASE:
        unit = "deg" if words & _DEGREES else "rad" if words & (_RADIANS | {"radian"}) else ""
    elif quantity is Quantity.MAGNITUDE:
        linear = words & _LINEAR or "|" in text or any("/" in it for it in brackets)
        unit = "db" if words & {"db", "dbv", "dbm", "decibels"} else "mag" if linear else ""
    aside = quantity in (Quantity.COHERENCE, Quantity.OTHER)
    if not aside and unit != "db" and _ALTERED.search(text.lower()):
        quantity = Quantity.ALTERED
    return Heading(text, quantity, unit)


def _quantity(text: str, name: set[str], words: set[str]) -> Quantity:
    if words & (_WORDS[Quantity.OTHER] - {"var", "time"}):
        return Quantity.OTHER
    # Brackets may hold the quantity, as in "H (real)", or only an argument, as in "H(f)".
    if name & {"response", "h", "tf"}:
        name = name - _WORDS[Quantity.FREQUENCY]
    for among in (name, words - _WORDS[Quantity.FREQUENCY]):
        if found := [quantity for quantity, known in _WORDS.items() if among & known]:
            return found[0]
    return Quantity.MAGNITUDE if "gain" in words or text.count("|") == 2 else Quantity.UNKNOWN


def _other_frequency_unit(text: str, name: set[str], brackets: list[str]) -> str:
    if given := brackets or re.findall(r"(?:/| in )\s*(\S+)", text):
        return given[-1]
    # SciPy's w is in Hz, rad/s or rad/sample, as it was called.
    return "rad/s" if name & {"omega", "ω"} else "w" if name == {"w"} else ""
