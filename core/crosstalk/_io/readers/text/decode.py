"""Which encoding a text file has."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..file import File

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "mac_roman"]
_BINARY_SUFFIXES = ".gwf .h5 .hdf5 .hdf .mat .npy .npz .wav .sac .mseed .tdms .xlsx .zip .gz"


@contextmanager
def open_text(file: File) -> Iterator[TextIO]:
    encoding = _encoding(file)
    try:
        with file.path.open(encoding=encoding) as stream:
            yield stream
    except UnicodeError as error:
        if re.search("truncated|unexpected end", str(error)):
            raise file.truncated("it ends within a character") from error
        raise file.error(f"it is not {encoding} text throughout: see --encoding") from error


def _encoding(file: File) -> str:
    head = file.head(4096)
    if not head:
        raise file.no_series("the file is empty: copy or export it again")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if len(head) / 4 < high_bytes.count(0) > 0.9 * head.count(0):
            return encoding
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 100:
        if Path(file.name).suffix.lower() in _BINARY_SUFFIXES.split():
            raise file.error(
                "the file is damaged, or of a version that is too old (it does not begin as its "
                "name promises): copy or export it again"
            )
        raise file.no_series("it is in no format that Crosstalk reads: export it as CSV or HDF5")
    if file.options.encoding:
        return file.options.encoding
    if (sample := _not_utf8(file)) is None:
        return "utf-8"
    encoding = _code_page(sample)
    file.note(f"it is not UTF-8 and was read as {encoding} (if names look wrong, see --encoding)")
    return encoding


def _not_utf8(file: File) -> bytes | None:
    """Lines that show the file's code page, or None if it is UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with file.path.open("rb") as stream:
        while block := stream.read(2**20):
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return b"\n".join([line for line in block.splitlines() if not line.isascii()][:50])
    return None


def _code_page(sample: bytes) -> str:
    # Statistics misjudge a header with one µ or é in it, so the commonest code page goes first.
    western = sample.decode("cp1252", errors="replace")
    foreign = re.findall(r"[^\0-\x7f]+", western)
    if all(
        len(run) <= 2
        and all(c in "µ°²³±·–—’€×\xa0" or unicodedata.name(c, "").startswith("LATIN") for c in run)
        for run in foreign
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
