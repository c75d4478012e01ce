"""Formats that Crosstalk knows but does not read, and how to convert each."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from ..._base.errors import CrosstalkError
from .file import File
from .options import NoSeriesError
from .tree import Group

_MNE = "convert it with MNE-Python: mne.io.read_raw(FILE).to_data_frame().to_csv(NEW, index=False)"
_OBSPY = "convert its data with ObsPy: obspy.read(FILE).write(NEW, format='MSEED')"
# 32-bit floats hold every sample of up to 24 bits exactly. ffmpeg would otherwise write 16 bits.
TO_WAV = "convert it with: ffmpeg -i FILE -c:a pcm_f32le NEW.wav"
# Fixed by Zarr: the files that describe a group or an array, in versions 2 and 3.
ZARR_MARKS = (".zgroup", ".zarray", "zarr.json")
_ZARR_CHUNK = re.compile(r"(c|\d+)(\.\d+)*")
# By judgement: the share of control characters that text may hold.
_CONTROLS = 0.01


class ForeignFormatError(NoSeriesError):
    """A sound file in one of these formats."""


@dataclass(frozen=True)
class Foreign:
    """Each `signature` is fixed by its format, and holds more than a heading could by chance."""

    title: str
    remedy: str
    signature: bytes | None = None

    def error(self, file: File) -> ForeignFormatError:
        return ForeignFormatError(
            f"{file.name}: it is {self.title}, which Crosstalk does not read: {self.remedy}"
        )


EEGLAB = Foreign("an EEGLAB data set", _MNE.replace("FILE", "SET_FILE"))
ZARR = Foreign(
    "a Zarr store",
    "convert it with xarray: xarray.open_zarr(FOLDER).to_netcdf(NEW, engine='netcdf4')",
)
FOREIGN = (
    EEGLAB,
    ZARR,
    Foreign("EDF", _MNE, rb"0 {7}[^\r\n]{160}([\d ]\d\D[\d ]\d\D[\d y]{2}){2}[\d ]{8}"),
    Foreign("BDF", _MNE, rb"\xffBIOSEMI"),
    Foreign("FIF", _MNE, rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14"),
    Foreign(
        "a ROOT file",
        "convert a tree with uproot: "
        "numpy.savez(NEW, **uproot.open(FILE)[TREE].arrays(library='np'))",
        rb"root\0",
    ),
    Foreign("netCDF 3", "convert it to netCDF-4 with: nccopy -k nc4 FILE NEW.nc", rb"CDF[\1\2\5]"),
    Foreign("HDF4", "convert it to HDF5 with: h4toh5 FILE NEW.h5", rb"\x0e\x03\x13\x01"),
    Foreign("a full or dataless SEED volume", _OBSPY, rb"\d{6}V [0 ](05|08|1[012])[\d ]{4}"),
    Foreign("GSE2", _OBSPY, rb"WID2 \d{4}/\d\d/\d\d "),
    Foreign("SAC as text", _OBSPY, rb"([ \d.eE+-]{75}\r?\n){14}([ \d-]{50}\r?\n){8}.*-12345"),
    Foreign(
        "an Arrow stream",
        "convert it with pyarrow: "
        "pyarrow.feather.write_feather(pyarrow.ipc.open_stream(FILE).read_all(), NEW)",
        rb"\xff{4}...\0\x10\0\0\0\0\0\x0a\0",
    ),
    Foreign("FLAC audio", TO_WAV, rb"fLaC[\0\x80]"),
    Foreign("MP3 audio", TO_WAV, rb"ID3[\2-\4]\0|\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xeb].*\0"),
    Foreign("Ogg audio", TO_WAV, rb"OggS\0"),
    Foreign("AIFF audio", TO_WAV, rb"FORM....AIF[FC]"),
    Foreign("M4A or MP4", TO_WAV, rb"\0\0..ftyp(M4A |mp4|iso|3gp)"),
    Foreign("AU audio", TO_WAV, rb"\.snd\0"),
    Foreign("CAF audio", TO_WAV, rb"caff\0\x01"),
    Foreign("Wave64 audio", TO_WAV, rb"riff\x2e\x91\xcf\x11"),
)


def refuse_foreign(file: File, head: bytes) -> None:
    """Of the files in none of the formats that are read, let only text pass."""
    if file.path.name in ZARR_MARKS:
        raise ZARR.error(file)
    # The folders that were walked to reach it. As a fault, this outranks the store's other files.
    folders = file.path.parents[: file.name.count("/") + 1]
    if _ZARR_CHUNK.fullmatch(file.path.name) and any(
        (folder / mark).is_file() for folder in folders for mark in ZARR_MARKS
    ):
        raise CrosstalkError(str(replace(ZARR, title=f"part of {ZARR.title}").error(file)))
    for foreign in FOREIGN:
        if foreign.signature and re.match(foreign.signature, head, re.DOTALL):
            raise foreign.error(file)
    if _is_binary(head):
        if file.name.lower().endswith(".fdt"):  # EEGLAB's samples have no header.
            raise EEGLAB.error(file)
        raise file.no_series(
            "it is in no format that Crosstalk reads (an unknown binary format): "
            "export it as CSV or HDF5"
        )


def _is_binary(head: bytes) -> bool:
    """Nothing but zeros is no format, and is left to be called damage."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return False
    if not any(head) or len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) <= _CONTROLS * len(head):
        return False
    wide = (head.decode(f"utf-16-{order}", errors="replace") for order in ("le", "be"))
    return not any(
        len(re.findall(r"[\t\n\r -~]", text)) > len(text) / 2
        and len(re.findall(r"[\0-\x08\x0e-\x19]", text)) <= _CONTROLS * len(text)
        for text in wide
    )


def refuse_zarr(archive: File, members: Iterable[str]) -> None:
    """Refuse an archive that holds nothing but Zarr stores."""
    paths = [PurePosixPath(member) for member in members]
    stores = {path.parent for path in paths if path.name in ZARR_MARKS}
    if stores and all(stores.intersection(path.parents) for path in paths):
        raise ZARR.error(archive)


def refuse_eeglab(file: File, root: Group) -> None:
    """A MAT file with EEGLAB's fields, whose many small arrays would pass for channels."""
    for group in (root, *root.groups):
        if group.facts.keys() >= {"srate", "nbchan", "pnts", "trials"}:
            raise EEGLAB.error(file)
