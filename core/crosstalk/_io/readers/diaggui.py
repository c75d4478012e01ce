"""Time series in the XML files of diaggui (DTT)."""

import base64
import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from ..._data.channel import Channel
from .file import File, Series
from .options import NoSeriesError
from .rates import rate_of_written_step

_TYPES = {"float": "f4", "double": "f8"}
_STATISTICS = (".mean", ".std", ".min", ".max", ".rms")
# By subtype, as the format numbers them: what follows the name for each row of the array.
# None is a row of times.
_ROWS: dict[int, tuple[str | None, ...]] = {
    0: ("",),
    2: ("",),
    3: _STATISTICS,
    4: (None, ""),
    6: (None, ""),
    7: (None, *_STATISTICS),
}


def read(file: File) -> list[Series]:
    results = [node for node in _parse(file).iter("LIGO_LW") if node.find("Array") is not None]
    series = [
        channel
        for node in results
        if node.get("Type") == "TimeSeries"
        for channel in _channels(file, node)
    ]
    others = [node for node in results if node.get("Type") != "TimeSeries"]
    kinds = {_plural(node.get("Type", "")) for node in others} - {"s"}
    if not series and any(kind.startswith("time") for kind in kinds):
        raise file.error("the file is damaged (a result is of no known type): export it again")
    if not series and kinds:
        error = file.only_spectra(f"frequency-domain results ({', '.join(sorted(kinds))})")
        if "transfer functions" in kinds:
            raise NoSeriesError(f"{error}, or give it as a feed-forward filter's actuator")
        raise error
    file.note_skipped([node.get("Name", "") for node in others], "not time series")
    return series


def _plural(kind: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind).lower()
    return "spectra" if words == "spectrum" else words.removesuffix("s") + "s"


def _parse(file: File) -> Element:
    def refuse(*_: object) -> None:
        raise file.error("it declares XML entities, which are never expanded: save it from diaggui")

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.EntityDeclHandler = refuse
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    with file.path.open("rb") as stream:
        while block := stream.read(2**20):
            parser.Parse(block, False)
    try:
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise file.truncated("its XML is not closed") from error
    return builder.close()


def _channels(file: File, node: Element) -> list[Series]:
    said = {child.get("Name"): (child.text or "").strip() for child in node}
    name, array = said.get("Channel") or node.get("Name", ""), node.findall("Array")[0]
    if reference := re.fullmatch(r"Reference\[(\d+)\]", node.get("Name", "")):
        name += f"(REF{reference[1]})"
    suffixes = _ROWS.get(int(said.get("Subtype") or 0))
    stream = array.find("Stream")
    encoding = "" if stream is None else stream.get("Encoding", "")
    if stream is None or "base64" not in encoding:
        file.note_skipped([name], "its samples are not stored in the file as base64")
        return []
    if suffixes is None or array.get("Type") not in _TYPES:
        file.note_skipped([name], "complex or down-converted samples")
        return []
    dtype = (">" if "BigEndian" in encoding else "<") + _TYPES[array.attrib["Type"]]
    values = np.frombuffer(base64.b64decode(stream.text or ""), dtype)
    rows = values.reshape(len(suffixes), int(said.get("N") or -1))
    rate = rate_of_written_step(file, said["dt"])
    start = float(said.get("t0") or file.default_start)
    return [
        Channel(name + suffix, row, rate, start, said.get("Unit", ""))
        for suffix, row in zip(suffixes, rows, strict=True)
        if suffix is not None
    ]
