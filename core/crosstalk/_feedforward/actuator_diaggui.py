"""Transfer functions in the XML files of diaggui (DTT).

A swept sine stores B/A itself. An FFT measurement stores the cross spectrum A conj(B) and each
channel's amplitude spectrum, from which B/A follows. A reference is a copy of a plotted trace.
Which channel is conjugated follows LIGO's dttxml, whose tests hold it to diaggui's own export.
"""

import base64
import re
from dataclasses import dataclass
from itertools import count
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from .._base.types import Complexes, Floats
from .._base.wording import listed
from .._io.readers.file import naming_damage, printable
from .._io.readers.options import AmbiguousFileError
from .actuator_points import MOST_POINTS, Points, refusal

# By type and subtype, as the format numbers them: what the rows hold, and how the frequencies are
# stored before them. That is not at all, in the rows' own type, or as doubles.
_KINDS = {
    ("TransferFunction", "0"): ("ratio", None),
    ("TransferFunction", "2"): ("coherence", None),
    ("TransferFunction", "3"): ("ratio", ""),
    ("TransferFunction", "5"): ("coherence", ""),
    ("TransferFunction", "6"): ("ratio", "f8"),
    ("TransferFunction", "7"): ("coherence", "f8"),
    ("Spectrum", "1"): ("amplitude", None),
    ("Spectrum", "2"): ("cross", None),
    ("Spectrum", "3"): ("coherence", None),
    ("Spectrum", "5"): ("amplitude", ""),
    ("Spectrum", "6"): ("cross", ""),
    ("Spectrum", "7"): ("coherence", ""),
}
_TYPES = {"float": "f4", "double": "f8", "floatComplex": "c8", "doubleComplex": "c16"}
# All by judgement, and far above what diaggui writes.
_MOST_MARKS, _MOST_DECLARED, _LONGEST_NAME = 400_000, 100, 255


@dataclass(frozen=True, eq=False)
class _StoredRow:
    kind: str
    axis: str | None
    a: str
    b: str
    reference: str  # such as "(REF2)", or empty for a result
    said: dict[str, str]
    array: Element
    row: int

    @property
    def measurement(self) -> tuple[str | None, ...]:
        """What the traces of one measurement share."""
        return self.reference and self.said.get("t0"), self.said.get("N"), self.said.get("df")

    def values(self) -> tuple[Floats, Complexes]:
        stream = self.array.find("Stream")
        if stream is None or "base64" not in stream.get("Encoding", ""):
            raise ValueError("its numbers are not stored in it as base64")
        order = ">" if "BigEndian" in stream.attrib["Encoding"] else "<"
        data = base64.b64decode(stream.text or "")
        length, rows = int(self.said["N"]), int(self.said.get("M") or 1)
        dtype = np.dtype(order + _TYPES[self.array.attrib["Type"]])
        axis = np.dtype(order + self.axis) if self.axis else dtype
        skipped = 0 if self.axis is None else length * axis.itemsize
        if self.axis and len(data) - skipped == 2 * rows * length * dtype.itemsize:
            dtype = np.dtype(f"{order}{dtype.kind}{2 * dtype.itemsize}")  # doubles throughout
        if length < 0 or rows <= self.row or len(data) != skipped + rows * length * dtype.itemsize:
            raise ValueError("an array is not of the size that it declares")
        if (dtype.kind == "c") != (self.kind in ("ratio", "cross")):
            raise ValueError("an array is not of the type that its result needs")
        values = np.frombuffer(data, dtype, length, skipped + self.row * length * dtype.itemsize)
        if self.axis is None:
            frequencies = float(self.said["f0"]) + float(self.said["df"]) * np.arange(length)
        else:
            frequencies = np.frombuffer(data, axis, length).real
        return frequencies.astype(float), values.astype(complex)


def diaggui_points(text: str, name: str, pair: str | None) -> Points:
    with naming_damage(name), np.errstate(all="ignore"):
        rows = [row for node in _parse(text, name).iter("LIGO_LW") for row in _rows(node)]
        label, chosen, inverted = _choose(rows, name, pair)
        if int(chosen.said["N"]) > MOST_POINTS:
            raise refusal(name, f"it has over {MOST_POINTS:,} frequencies: measure with fewer")
        alike = [row for row in rows if row.measurement == chosen.measurement]
        frequencies, response = chosen.values()
        if chosen.kind == "cross":
            drive = chosen.b if inverted else chosen.a
            spectra = [row for row in alike if row.kind == "amplitude" and row.a == drive]
            if not spectra:
                raise refusal(name, f"it lacks the spectrum of {drive}: save it with all results")
            response = (response if inverted else response.conj()) / spectra[0].values()[1] ** 2
        elif inverted:
            response = np.where(response == 0, 0, 1 / response)
        channels = {chosen.a, chosen.b}
        coherent = [row for row in alike if row.kind == "coherence" and {row.a, row.b} == channels]
        coherence = coherent[0].values()[1].real if coherent else None
    # A sweep that was stopped is padded with zeros, and an FFT's 0 Hz holds only offsets.
    kept = (frequencies != 0) & (response != 0)
    coherence = None if coherence is None else coherence[kept]
    return Points(frequencies[kept], response[kept], f"{name}, {label}", (), coherence)


def _parse(text: str, name: str) -> Element:
    """In time and memory that the file's size bounds, since nothing in it is expanded."""
    declared = count()

    def refuse(*_: object) -> None:
        raise refusal(name, "it declares more XML than diaggui does: save it from diaggui")

    def count_attribute(*_: object) -> None:
        if next(declared) > _MOST_DECLARED:  # Each one adds work for every element.
            refuse()

    if "<LIGO_LW" not in text:
        raise refusal(name, "it is XML, but not diaggui's: export the response as a table")
    if text.count("<") + text.count("=") > _MOST_MARKS:
        raise refusal(name, "it holds too many results: save only the one transfer function")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = parser.specified_attributes = True
    parser.EntityDeclHandler = refuse
    parser.AttlistDeclHandler = count_attribute
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(text.lstrip(), False)
    try:
        parser.Parse("", True)
    except expat.ExpatError:
        raise EOFError("its XML is not closed") from None
    return builder.close()


def _rows(node: Element) -> list[_StoredRow]:
    said = {child.get("Name", ""): (child.text or "").strip()[:_LONGEST_NAME] for child in node}
    known, array = _KINDS.get((node.get("Type", ""), said.get("Subtype", ""))), node.find("Array")
    if known is None or array is None:
        return []
    number = re.fullmatch(r"Reference\[(\d{1,9})\]", node.get("Name", ""))
    reference, a = f"(REF{number[1]})" if number else "", printable(said.get("ChannelA", ""))
    # The numbers may skip A's own, and the rows do not.
    found = filter(None, (re.fullmatch(r"ChannelB(?:\[(\d{1,9})\])?", key) for key in said))
    names = [printable(said[key[0]]) for key in sorted(found, key=lambda key: int(key[1] or 0))]
    return [
        _StoredRow(*known, a, b, reference, said, array, row)
        for row, b in enumerate([a] if known[0] == "amplitude" else names)
    ]


def _choose(rows: list[_StoredRow], name: str, pair: str | None) -> tuple[str, _StoredRow, bool]:
    """The pair's label, its row, and whether that is stored the other way round."""
    usable = [row for row in rows if row.kind in ("ratio", "cross") and row.a != row.b]
    usable.sort(key=lambda row: (bool(row.reference), row.kind != "ratio"))
    stored: dict[str, _StoredRow] = {}
    for row in usable:
        stored.setdefault(f"{row.b}/{row.a}{row.reference}", row)
    if not stored:
        raise refusal(
            name, "it holds no transfer function: save a swept sine, or an FFT with an A channel"
        )
    if pair is None and len(stored) > 1:
        choices = [
            (label, f"From {row.a} to {row.b}" + (row.reference and ", a reference"))
            for label, row in stored.items()
        ]
        question = "Which transfer function is the actuator's, as response/drive?"
        raise AmbiguousFileError(name, "pair", question, choices)
    wanted = "".join((pair or next(iter(stored))).split()).casefold()
    for inverted in (False, True):
        for label, row in stored.items():
            label = f"{row.a}/{row.b}{row.reference}" if inverted else label
            if "".join(label.split()).casefold() == wanted:
                return label, row, inverted
    raise refusal(name, f"it has no pair {pair!r}: choose {listed([*stored], 6, ' or ')}")
