"""A small file of every format, seeded damage to it, and what reading that comes to."""

import base64
import bz2
import gzip
import io
import lzma
import re
import shutil
import struct
import tarfile
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat, wavfile

import crosstalk
from crosstalk._io.readers import ReadLimits, ReadOptions, read_files, stored_blocks

FILES = Path(__file__).parent / "core" / "readers" / "files"
GPS, RATE = 1_400_000_000, 32
NOISE = np.random.default_rng(7).normal(size=(2, 4 * RATE)).round(3)
COLUMNS = {"time [s]": np.arange(NOISE.shape[1]) / RATE, "a": NOISE[0], "b": NOISE[1]}
ROWS = [list(COLUMNS), *np.transpose(list(COLUMNS.values())).tolist()]
TABLE = "".join(",".join(map(str, row)) + "\n" for row in ROWS).encode()
LIMITS = ReadLimits(unpacked_bytes=2**28, channels=10_000, memory_bytes=2**29)


def gwf(path, start=GPS):
    import gwframe

    with gwframe.FrameWriter(path) as writer:
        for second in (0, 2):
            frame = gwframe.Frame(start=start + second, duration=2, name="X1")
            for name, row in zip("ab", NOISE, strict=True):
                frame.add_channel(name, row[second * RATE : (second + 2) * RATE], RATE)
            writer.write_frame(frame)


def packed_hdf5(path, **layout):
    with h5py.File(path, "w", **layout) as file:
        for name, row in zip("ab", NOISE, strict=True):
            dataset = file.create_dataset(name, data=row, chunks=(32,), compression="gzip")
            dataset.attrs.update(x0=GPS, dx=1 / RATE, unit="V", name=name)


def export(path):
    crosstalk.write(path, crosstalk.Channel("a", NOISE[0], RATE, GPS, "V"))


def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("a", data=NOISE[:1], compression="gzip")
        file["fs"] = [[float(RATE)]]
        for dataset in file.values():
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def tdms(path):
    from nptdms import ChannelObject, TdmsWriter

    facts = {"wf_increment": 1 / RATE, "unit_string": "V"}
    with TdmsWriter(path) as writer:
        for a, b in np.split(NOISE.astype("f4"), 2, axis=1):
            writer.write_segment([ChannelObject("g", *it, facts) for it in [("a", a), ("b", b)]])


def mseed(path, version):
    from pymseed import MS3TraceList

    traces = MS3TraceList()
    for code, row in zip("ZN", (NOISE * 1e3).astype(np.int32), strict=True):
        traces.add_data(f"FDSN:XX_A__B_H_{code}", row, "i", RATE, starttime_str="2020-01-01")
    traces.to_file(path, format_version=version, max_record_length=256)


def sac(path):
    floats, integers = np.full(70, -12345, "<f4"), np.full(40, -12345, "<i4")
    floats[[0, 5]] = 1 / RATE, 0
    integers[[0, 1, 2, 3, 4, 5, 6, 9, 15, 35]] = 2020, 1, 0, 0, 0, 0, 6, NOISE.shape[1], 1, 1
    words = ["STA", *["-12345"] * 19, "BHZ", "XX", "-12345", "-12345"]
    text = "".join(word.ljust(8) for word in words).encode()
    path.write_bytes(b"".join([floats, integers, text, NOISE[0].astype("<f4")]))


def diaggui(path):
    path.write_text(
        f"""<?xml version="1.0"?>
<LIGO_LW Name="Diagnostics Test"><LIGO_LW Name="Result[0]" Type="TimeSeries">
<Param Name="Subtype" Type="int">0</Param><Time Name="t0" Type="GPS">{GPS}</Time>
<Param Name="dt" Type="double" Unit="s">{1 / RATE}</Param>
<Param Name="N" Type="int">{NOISE.shape[1]}</Param><Param Name="Channel" Type="string">a</Param>
<Array Type="float"><Dim>{NOISE.shape[1]}</Dim><Stream Encoding="LittleEndian,base64">
{base64.b64encode(NOISE[0].astype("<f4")).decode()}</Stream></Array></LIGO_LW></LIGO_LW>"""
    )


def arrow(path):
    import pyarrow as pa
    from pyarrow import parquet

    # From buffers, since pyarrow would import pandas to look at an array.
    columns = [
        pa.Array.from_buffers(pa.float64(), len(values), [None, pa.py_buffer(values)])
        for values in COLUMNS.values()
    ]
    table = pa.Table.from_arrays(columns, list(COLUMNS))
    if path.suffix == ".parquet":
        parquet.write_table(table, path)
    else:
        with pa.ipc.new_file(path, table.schema) as writer:
            writer.write_table(table)


def xlsx(path):
    from openpyxl import Workbook

    book = Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(path)


def xls(path):
    """One sheet in BIFF8, in a compound file of one table, one directory and one stream."""

    def record(kind, content=b""):
        return struct.pack("<HH", kind, len(content)) + content

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def entry(name, kind, child, start, size):
        text = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", text, len(text), kind, 1, -1, -1, child, start, size)

    stream = begin(5) + record(0x85, struct.pack("<IHBB1s", 37, 0, 1, 0, b"S")) + record(0x0A)
    stream += begin(0x10) + record(0x200, struct.pack("<IIHH2x", 0, len(ROWS), 0, 3))
    for row, column in np.ndindex(len(ROWS), 3):
        place, cell = struct.pack("<HH2x", row, column), ROWS[row][column]
        if row:
            stream += record(0x203, place + struct.pack("<d", cell))
        else:
            stream += record(0x204, place + struct.pack("<HB", len(cell), 0) + cell.encode())
    stream += record(0x0A)
    count = -(-len(stream) // 512)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10i", 0x3E, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    table = np.array([-3, -2, *range(3, count + 2), -2], "<i4").tobytes()
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 512 * count)
    path.write_bytes(
        header.ljust(512, b"\xff")
        + table.ljust(512, b"\xff")
        + directory.ljust(512, b"\0")
        + stream.ljust(512 * count, b"\0")
    )


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), TABLE, zipfile.ZIP_DEFLATED)


def tarred(path):
    member = tarfile.TarInfo("a.csv")
    member.size = len(TABLE)
    with tarfile.open(path, "w") as archive:
        archive.addfile(member, io.BytesIO(TABLE))


def frame_list(path):
    for start in (GPS, GPS + 4):
        gwf(path.with_name(f"X-R-{start}-4.gwf"), start)
    path.write_text("".join(f"X-R-{start}-4.gwf {start} 4 0 0\n" for start in (GPS, GPS + 4)))


def _kept(path):
    shutil.copy(FILES / path.name, path)


WRITERS = {
    "frames.gwf": gwf,
    "invalid_blocks.gwf": _kept,
    "frames.ffl": frame_list,
    "export.h5": export,
    "packed.h5": packed_hdf5,
    "latest.h5": lambda path: packed_hdf5(path, libver="latest"),
    "netcdf4_packed.nc": _kept,
    "v73.mat": mat73,
    "v7.mat": lambda path: savemat(path, {"a": NOISE[0], "fs": RATE}, do_compression=True),
    "ndscope.mat": _kept,
    "mat_v4.mat": _kept,
    "array.npy": lambda path: np.save(path, NOISE[0]),
    "arrays.npz": lambda path: np.savez_compressed(path, a=NOISE[0], fs=RATE),
    "sound.wav": lambda path: wavfile.write(path, RATE, (NOISE.T * 1e3).astype(np.int16)),
    "segments.tdms": tdms,
    "v2.mseed": lambda path: mseed(path, 2),
    "v3.mseed": lambda path: mseed(path, 3),
    "trace.sac": sac,
    "staggered.lvm": _kept,
    "diaggui.xml": diaggui,
    "table.parquet": arrow,
    "table.feather": arrow,
    "book.xls": xls,
    "book.xlsx": xlsx,
    "table.csv": lambda path: path.write_bytes(TABLE),
    "export.csv": export,
    "zone_in_heading.csv": _kept,
    "long_staggered.csv": _kept,
    "tektronix_tds.csv": _kept,
    "slist.txt": _kept,
    "table.csv.gz": lambda path: path.write_bytes(gzip.compress(TABLE, mtime=0)),
    "table.csv.bz2": lambda path: path.write_bytes(bz2.compress(TABLE)),
    "table.csv.xz": lambda path: path.write_bytes(lzma.compress(TABLE, preset=1)),
    "table.zip": zipped,
    "table.tar": tarred,
}


def specimen(folder, name):
    WRITERS[name](folder / name)
    return folder / name


def damaged(path, number):
    """A copy beside it: every fourth is cut short, and the others have 1, 1 or 8 bits flipped.

    Half of the flips fall on the file's first and last bytes, where most formats keep their layout.
    """
    content = bytearray(path.read_bytes())
    rng = np.random.default_rng([zlib.crc32(path.name.encode()), number])
    if number % 4 == 3:
        del content[rng.integers(len(content)) :]
    else:
        for _ in range(8 if number % 4 == 2 else 1):
            near = rng.random() < 0.5
            place = rng.integers(-128, 384) if near else rng.integers(len(content))
            content[place % len(content)] ^= 1 << rng.integers(8)
    copy = path.with_name(f"{number}-{path.name}")
    copy.write_bytes(content)
    return copy


def opened(path, name=None):
    return read_files(
        [path],
        ReadOptions(rate=RATE if path.suffix == ".npy" else None),
        LIMITS,
        names={path: name or path.name},
        scratch=path.parent / "scratch",
        isolated=True,
    )


def refusal(path):
    """List a file and load all its samples. Gives the error, which must be clear, if any."""
    try:
        channels = opened(path, "mine")
        with np.errstate(invalid="ignore"):  # A flipped bit can make a signalling NaN.
            for name in channels:
                assert len(channels[name]) == channels.info(name).length
                for _ in stored_blocks(channels, name):
                    pass
    except crosstalk.CrosstalkError as error:
        text = str(error)
    else:
        return None
    # One line, which names the file, a listed frame or a channel, then a cause and a remedy.
    assert re.fullmatch(r"(mine|\S*X\S+: |['\"]|no time series in).*(: |Answer with ).+", text), (
        text
    )
    assert text.isprintable(), ascii(text)
    assert len(text) < 500, text
    assert str(path.parent) not in text, text
    return text
