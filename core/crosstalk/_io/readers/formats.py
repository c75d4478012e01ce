"""The table of formats. A file is recognised by its first bytes, whatever its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ..._base.errors import MissingExtraError
from ..._data.channel import ChannelInfo
from ..._data.seed import RECORD_SIGNATURE
from . import guard, sac
from .file import File, Series, naming_damage
from .foreign import refuse_foreign

# By judgement: the bytes that a format is recognised by. HDF5's mark is sought up to byte 2048.
HEAD_BYTES = 4096
_HDF5 = b"\x89HDF\r\n\x1a\n"
# MAT v4 has no signature. It begins with a matrix's type, shape, complex flag, length of name and
# name, in either byte order.
_MAT4 = (
    rb"([\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0"
    rb"|\0\0(\x03[\xe8-\xff]|\x04[\0-\x1c]).{8}\0\0\0[\0\1]\0\0\0[\2-\x40])[A-Za-z_][ -~]*\0"
)


@dataclass(frozen=True)
class Format:
    """`module` is imported only when it is needed.

    Its `read(file)` returns a list of series, or None if it left them in `Reading.pending`.
    """

    title: str
    module: str
    matches: Callable[[bytes], object]
    extra: str | None = None
    pace: float = guard.PARSED  # the fewest bytes of a file that are listed in a second


def _begins(pattern: bytes) -> Callable[[bytes], object]:
    return re.compile(pattern, re.DOTALL).match


FORMATS = (
    Format("GWF", "gwf", _begins(rb"IGWD\0"), "gwf", guard.UNPACKED),
    Format("MAT v7.3", "mat73", _begins(rb"MATLAB 7\.3"), pace=guard.UNPACKED),
    Format("MAT v5", "mat5", _begins(rb"MATLAB 5\.0|.{124}(\0\x01IM|\x01\0MI)")),
    Format(
        "HDF5",
        "hdf5",
        lambda head: any(head.startswith(_HDF5, n) for n in (0, 512, 1024, 2048)),
        pace=guard.UNPACKED,
    ),
    Format("NPY", "npy", _begins(rb"\x93NUMPY")),
    Format("WAV", "wav", _begins(rb"(RIFF|RIFX|RF64|BW64)....WAVE")),
    Format("TDMS", "tdms", _begins(rb"TDS[mh]"), "formats"),
    Format(
        "miniSEED",
        "mseed",
        _begins(rb"(\d{6} {122}( {128})*)*(%b)" % RECORD_SIGNATURE),  # after any noise records
        "formats",
    ),
    Format("MAT v4", "mat4", _begins(_MAT4)),
    Format("SAC", "sac", sac.byte_order),
    Format("LVM", "lvm", _begins(rb"(\xef\xbb\xbf)?LabVIEW Measurement")),
    Format("diaggui XML", "diaggui", _begins(rb"(\xef\xbb\xbf)?\s*<.*LIGO_LW")),
    Format("Parquet", "columnar", _begins(rb"PAR1(?=.*[\0-\x08])"), "parquet"),
    Format("Feather", "columnar", _begins(rb"ARROW1\0\0|FEA1(?=.*\0)"), "parquet"),
    Format("xls", "spreadsheet", _begins(rb"\xd0\xcf\x11\xe0"), "formats"),
)
TEXT = Format("delimited text", "text", lambda head: True)

# These two are zip archives, known by their members.
NPZ = Format("NPZ", "npz", lambda head: False)
SPREADSHEET = Format("xlsx", "spreadsheet", lambda head: False, "formats")


def recognise(head: bytes) -> Format:
    return next((format for format in FORMATS if format.matches(head)), TEXT)


def is_plausible(info: ChannelInfo) -> bool:
    """Whether an instrument could have this rate and start, which damaged bytes seldom give."""
    return 1e-12 < info.rate < 1e15 and abs(info.start) < 1e15


def read_as(format: Format, file: File) -> list[Series]:
    if format is TEXT:
        with naming_damage(file.name):
            refuse_foreign(file, file.head(HEAD_BYTES))
    try:
        module = guard.imported(f".{format.module}", __package__)
    except ImportError as error:
        if format.extra is None:
            raise
        raise MissingExtraError(f"{file.name}: reading {format.title}", format.extra) from error
    with naming_damage(file.name), guard.meeting(file.path, file.name, format.pace):
        found: list[Series] | None = module.read(file)
    if found is None:
        return []
    for series in found:
        info = series.info
        if not is_plausible(info):
            raise file.error(
                f"the file is damaged ({info.name!r} has a rate of {info.rate:g} Hz and a start "
                f"of {info.start:g} s): export it again"
            )
    file.note_skipped(
        [series.info.name for series in found if not series.info.length], "no samples"
    )
    if not (found := [series for series in found if series.info.length]):
        prefix = f"{file.name}: left out "
        left_out = [n.removeprefix(prefix) for n in file.reading.notes if n.startswith(prefix)]
        why = f" ({'; '.join(left_out[:2])})" if left_out else ""
        raise file.no_series(
            f"this {format.title} file holds no time series{why}: check the export"
        )
    return found
