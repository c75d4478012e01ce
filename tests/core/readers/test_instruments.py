"""Formats of instruments and their software, in forms that the recordings lack."""

import base64
import struct
import wave
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from crosstalk import ChannelInfo, CrosstalkError, read
from crosstalk._base.gpstime import utc_to_gps

NEW_YEAR = utc_to_gps(datetime(2020, 1, 1))


def sac(samples, station="STA", order="<", kind=1, step=0.01, begin=0.25):
    floats, integers = np.full(70, -12345, f"{order}f4"), np.full(40, -12345, f"{order}i4")
    floats[[0, 5]] = step, begin
    integers[[0, 1, 2, 3, 4, 5, 6, 9, 15, 35]] = 2020, 1, 0, 0, 0, 500, 6, len(samples), kind, 1
    words = [station, *["-12345"] * 19, "BHZ", "XX", "-12345", "-12345"]
    text = "".join(word.ljust(8) for word in words).encode()
    return floats.tobytes() + integers.tobytes() + text + samples.astype(f"{order}f4").tobytes()


@pytest.mark.parametrize("order", "<>")
def test_sac_in_either_byte_order(save, noise, order):
    channel = read(save(sac(noise[0], order=order), "x"))["BHZ"]
    assert (channel.rate, channel.start) == (100, NEW_YEAR + 0.75)
    assert_array_equal(channel.samples, noise[0].astype(np.float32))


def test_two_stations_keep_their_full_names(save, noise):
    channels = read(save(sac(noise[0], "A"), "a"), save(sac(noise[1], "B"), "b"))
    assert list(channels) == ["XX.A..BHZ", "XX.B..BHZ"]


def test_sac_spectrum(save, noise):
    with pytest.raises(CrosstalkError, match="only spectra"):
        read(save(sac(noise[0], kind=3)))


@pytest.mark.parametrize("version", [2, 3])
def test_miniseed_with_a_gap_and_two_channels(tmp_path, noise, version):
    from pymseed import MS3TraceList

    counts, traces = (noise * 1e5).astype(np.int32), MS3TraceList()
    for code, row, second in [("Z", 0, 0), ("Z", 1, 30), ("N", 2, 0)]:
        start = f"2020-01-01T00:00:{second:02}Z"
        traces.add_data(f"FDSN:XX_A__B_H_{code}", counts[row], "i", 20.0, starttime_str=start)
    traces.to_file(tmp_path / "x", format_version=version, max_record_length=512)
    channels = read(tmp_path / "x")
    assert channels.info("BHZ") == ChannelInfo("BHZ", 20, NEW_YEAR, 1000)
    assert_array_equal(channels["BHZ"].samples, [*counts[0], *[np.nan] * 200, *counts[1]])
    assert_array_equal(channels["BHN"].samples, counts[2])


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_integers(tmp_path, width):
    full = 2 ** (8 * width - 1)
    counts = np.random.default_rng(0).integers(-full, full, (50, 2))
    stored = (counts + 128 * (width == 1)).astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width]
    with wave.open(str(tmp_path / "mic.wav"), "wb") as file:
        file.setparams((2, width, 8000, 0, "NONE", ""))
        file.writeframes(stored.tobytes())
    channels = read(tmp_path / "mic.wav", start=1e9)
    assert channels.info("mic_2") == ChannelInfo("mic_2", 8000, 1e9, 50, "counts")
    assert_array_equal([channel.samples for channel in channels.values()], counts.T)


def test_wav_floats_and_compression(tmp_path, noise, save):
    from scipy.io import wavfile

    wavfile.write(tmp_path / "x.wav", 100, noise.T)
    assert_array_equal(read(tmp_path / "x.wav")["x_3"].samples, noise[2])
    content = bytearray((tmp_path / "x.wav").read_bytes())
    struct.pack_into("<H", content, 20, 0x11)
    with pytest.raises(CrosstalkError, match=r"compressed as IMA ADPCM.*ffmpeg"):
        read(save(bytes(content)))


def test_tdms_segments_groups_and_time_channels(tmp_path, noise):
    from nptdms import ChannelObject, TdmsWriter

    moments = np.datetime64("2020-01-01", "us") + np.arange(400) * np.timedelta64(250, "ms")
    with TdmsWriter(tmp_path / "x.tdms") as writer:
        for part in (slice(0, 200), slice(200, 400)):
            fast = ChannelObject("fast", "Dev1/ai0", noise[0, part], {"wf_increment": 0.001})
            clock = ChannelObject("slow", "Time", moments[part])
            writer.write_segment([fast, clock, ChannelObject("slow", "level", noise[1, part])])
    channels = read(tmp_path / "x.tdms")
    assert [channels.info(name) for name in channels] == [
        ChannelInfo("Dev1/ai0", 1000, 0, 400),
        ChannelInfo("level", 4, NEW_YEAR, 400),
    ]
    assert_array_equal([channel.samples for channel in channels.values()], noise[:2])


def lvm_segment(values, second, x0=0.0, dimension="Time", with_x=False):
    header = [
        "", "Channels\t1\t", f"Samples\t{len(values)}\t", "Date\t2020/01/01\t",
        f"Time\t00:00:{second:09.6f}\t", "Y_Unit_Label\tV\t", f"X_Dimension\t{dimension}\t",
        f"X0\t{x0:.6E}\t", "Delta_X\t0.000977\t", "***End_of_Header***\t\t", "X_Value\tu\tComment",
    ]  # fmt: skip
    xs = [f"{x0 + n / 1024:.6f}" if with_x else "" for n in range(len(values))]
    rows = [f"{x}\t{value!r}" for x, value in zip(xs, values.tolist(), strict=True)]
    return "\r\n".join([*header, *rows, ""]).replace(".", ",")


LVM = "LabVIEW Measurement\t\r\nSeparator\tTab\r\nDecimal_Separator\t,\r\n***End_of_Header***\t\r\n"


@pytest.mark.parametrize("with_x", [False, True])
@pytest.mark.parametrize("advancing", ["time", "x0"])
def test_lvm_segments_with_decimal_commas(save, noise, with_x, advancing):
    starts = np.arange(3) * 400 / 1024
    text = LVM + "".join(
        lvm_segment(row, start * (advancing == "time"), start * (advancing == "x0"), with_x=with_x)
        for row, start in zip(noise, starts, strict=True)
    )
    channel = read(save(text))["u"]
    assert (channel.rate, channel.start) == (1024 if with_x else 1 / 0.000977, NEW_YEAR)
    assert_array_equal(channel.samples, noise.ravel())


def test_lvm_spectrum(save, noise):
    with pytest.raises(CrosstalkError, match="only spectra"):
        read(save(LVM + lvm_segment(noise[0], 0, dimension="Frequency")))


def diaggui_series(name, rows, subtype):
    dimensions = "".join(f"<Dim>{size}</Dim>" for size in rows.shape)
    return f"""<LIGO_LW Name="{name}" Type="TimeSeries">
      <Param Name="Subtype" Type="int">{subtype}</Param>
      <Time Name="t0" Type="GPS">1241391256.25</Time>
      <Param Name="dt" Type="double" Unit="s">0.000488281</Param>
      <Param Name="N" Type="int">400</Param>
      <Param Name="Channel" Type="string">H1:A</Param>
      <Array Type="float">{dimensions}<Stream Encoding="LittleEndian,base64">
      {base64.encodebytes(rows.astype("<f4").tobytes()).decode()}</Stream></Array></LIGO_LW>"""


def test_diaggui_time_series_agree_with_dttxml(save, noise):
    from dttxml import dtt_read

    body = diaggui_series("Result[0]", noise[0], 0) + diaggui_series("Reference[2]", noise[1:], 4)
    path = save(f'<?xml version="1.0"?>\n<LIGO_LW Name="Diagnostics Test">{body}</LIGO_LW>')
    channels = read(path)
    assert channels.info("H1:A") == ChannelInfo("H1:A", 2048, 1241391256.25, 400)
    assert_array_equal(channels["H1:A"].samples, dtt_read(path).results.TS["H1:A"].timeseries)
    assert_array_equal(channels["H1:A(REF2)"].samples, noise[2].astype(np.float32))


def test_xlsx_sheets_dates_and_remarks(tmp_path, noise):
    from openpyxl import Workbook

    book, values = Workbook(), noise[:, :50].round(6)
    book.active.append(["Read me first"])
    for title, row in [("before", values[0]), ("after", values[1])]:
        sheet = book.create_sheet(title)
        for cells in (["Bench run"], [], ["Time", "level (mm)"]):
            sheet.append(cells)
        for n, value in enumerate(row):
            sheet.append([datetime(2020, 1, 1) + timedelta(seconds=n / 10), value])
    book.save(tmp_path / "x.bin")
    channels = read(tmp_path / "x.bin")
    assert [channels.info(name) for name in channels] == [
        ChannelInfo(f"{sheet}/level", 10, NEW_YEAR, 50, "mm") for sheet in ("before", "after")
    ]
    assert_array_equal([channel.samples for channel in channels.values()], values[:2])
    assert any("skipped x.bin/Sheet" in note for note in channels.notes)
