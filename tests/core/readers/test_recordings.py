"""Other people's files give the values that their makers' tools give."""

import pickle
import shutil
import zipfile
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from crosstalk import CrosstalkError, read
from crosstalk._base.gpstime import utc_to_gps


def described(channels):
    return {(i.rate, i.start, i.length) for i in map(channels.info, channels)}


def test_seafloor_folder_has_the_components_by_name(recordings):
    channels = read(recordings / "seafloor")
    assert list(channels) == ["BDH", "BH1", "BH2", "BHZ"]
    assert described(channels) == {(5.0, utc_to_gps(datetime(2012, 3, 1)), 432_000)}
    assert channels["BHZ"].samples.std() == pytest.approx(1.44787e-4, rel=1e-5)
    assert channels.notes == ("skipped LICENSE.OBStools.txt: it is not a data file",)


def test_a_licence_among_named_files_is_skipped(recordings):
    channels = read(*(recordings / "seafloor").iterdir())
    assert len(channels) == 4
    assert "LICENSE" in channels.notes[0]


def test_moku_log(recordings):
    (path,) = (recordings / "phasemeter").glob("*.zip")
    channels = read(path)
    with zipfile.ZipFile(path) as archive:
        table = np.loadtxt(archive.open(archive.namelist()[0]), delimiter=",", comments="%")
    start = utc_to_gps(datetime(2024, 5, 14, 13, 22, 57))
    assert described(channels) == {(37.252902985, start, len(table))}
    assert_array_equal([channel.samples for channel in channels.values()], table.T[1:])
    assert channels["Input 1 Phase"].unit == "cyc"


def test_gwosc_hdf5_and_frame_hold_the_same_strain(recordings):
    channels = read(recordings / "gw150914")
    strain = channels.subset(["H1:Strain", "L1:Strain", "H1:LOSC-STRAIN"])
    assert described(strain) == {(4096.0, 1126259446.0, 32 * 4096)}
    assert strain["H1:Strain"].samples.std() == pytest.approx(2.20182e-19, rel=1e-5)
    assert_array_equal(strain["H1:Strain"].samples, strain["H1:LOSC-STRAIN"].samples)
    assert described(channels.subset(["template_1", "template_2"])) == {(4096.0, 0.0, 131072)}
    assert any("masks" in note for note in channels.notes)


def test_frame_and_gwpy_hdf5_agree(recordings):
    frame, hdf5 = (read(path) for path in sorted((recordings / "formats").glob("HLV-*")))
    assert list(frame) == list(hdf5) == ["H1:LDAS-STRAIN", "L1:LDAS-STRAIN", "V1:h_16384Hz"]
    assert described(frame) == {(16384.0, 968654552.0, 16384)}
    for name in frame:
        assert frame.info(name) == hdf5.info(name)
        assert_array_equal(frame[name].samples, hdf5[name].samples)


def test_every_frame_of_the_frame_librarys_file(recordings):
    import gwframe

    path = recordings / "formats" / "test.gwf"
    channels = read(path)
    assert len(channels) == 10
    assert described(channels) == {(200.0, 925484675.0, 2000), (2000.0, 925484675.0, 20000)}
    for name, channel in channels.items():
        whole = gwframe.read(path, name, start=925484675, end=925484685, allow_invalid=True).array
        assert_array_equal(channel.samples, np.where(np.isfinite(whole), whole, np.nan))
    assert np.isnan(channels["Bad_data_(data[0]=nan)"].samples[0])


def test_lvm_has_all_its_rows(recordings):
    channels = read(*(recordings / "formats").glob("*.lvm"))
    assert {name: channels.info(name).unit for name in channels} == {
        "F": "g",
        "m_1": "m/s^2",
        "m_2": "m/s^2",
    }
    assert (len(channels["F"]), channels["F"].rate) == (16384, pytest.approx(1 / 0.000977))
    assert [channel.samples[0] for channel in channels.values()] == [0.05253, 0.234571, 0.24444]
    assert "--rate 1024" in channels.notes[0]
    assert read(*(recordings / "formats").glob("*.lvm"), rate=1024)["F"].rate == 1024


def test_miniseed_keeps_its_sub_sample_offset(recordings):
    from pymseed import MS3TraceList

    paths = sorted((recordings / "formats").glob("XX.*"))
    channels = read(*paths)
    assert {(c.rate, len(c)) for c in channels.values()} == {(200.0, 33601)}
    assert (channels["HHN"].start - channels["HJ1"].start) * 200 == pytest.approx(0.3, abs=1e-3)
    for path, channel in zip(paths, channels.values(), strict=True):
        traces = MS3TraceList(path, unpack_data=True)
        assert_array_equal(channel.samples, traces[0][0].np_datasamples)


def test_tdms_is_scaled(recordings):
    channels = read(recordings / "formats" / "raw1.tdms")
    assert len(channels) == 7
    assert described(channels) == {(50_000.0, utc_to_gps(datetime(2016, 12, 15, 22, 35, 21)), 2000)}
    assert channels["Second Chan"].samples[:2] == pytest.approx([1.03030488, 0.64973907])
    assert channels["Second Chan"].unit == "Volts"


def test_wav(recordings):
    from scipy.io import wavfile

    path = recordings / "formats" / "001_ref.wav"
    channel = read(path)["001_ref"]
    assert (channel.rate, round(channel.duration)) == (400, 482)
    assert_array_equal(channel.samples, wavfile.read(path)[1])


def test_diaggui_transfer_functions_are_named_as_such(recordings):
    with pytest.raises(CrosstalkError, match=r"transfer functions.*no time series"):
        read(*(recordings / "formats").glob("*.xml"))


FILES = [
    "seafloor/2012.061..BHZ.SAC",
    "phasemeter/MokuPhasemeterData_MokuProTest.csv.zip",
    "formats/HLV-HW100916-968654552-1.hdf",
    "formats/test.gwf",
    "formats/XX.TC120..HHN.D.2018.343",
    "formats/raw1.tdms",
    "formats/001_ref.wav",
    "formats/long_single_header_multi_ch.lvm",
]


@pytest.mark.parametrize("name", FILES)
def test_content_decides_and_a_span_loads_after_pickling(recordings, tmp_path, name):
    original = read(recordings / name)
    copy = pickle.loads(pickle.dumps(read(shutil.copy(recordings / name, tmp_path / "x.txt"))))
    for whole, other in zip(original.values(), copy, strict=True):
        span = whole.start + 0.31 * whole.duration, whole.start + 0.77 * whole.duration
        assert_array_equal(copy.load(other, span).samples, whole.crop(span).samples)


@pytest.mark.parametrize("share", [0.3, 0.999])
@pytest.mark.parametrize("name", [*FILES, "formats/*.xml"])
def test_a_truncated_file_is_named_as_such(recordings, save, name, share):
    content = next(recordings.glob(name)).read_bytes()
    try:
        said = " ".join(read(save(content[: int(len(content) * share)], "cut")).notes)
    except CrosstalkError as error:
        said = str(error)
    assert said.startswith("cut: ")
    assert "truncated" in said


@pytest.mark.parametrize(
    "name", ["formats/HLV-*.gwf", "formats/HLV-*.hdf", "formats/XX.TC120*", "phasemeter/*.zip"]
)
def test_damaged_samples_are_never_returned(recordings, save, name):
    content = bytearray(next(recordings.glob(name)).read_bytes())
    middle = len(content) // 2 + 200
    content[middle : middle + 8] = bytes(8 * [0x55])
    with pytest.raises(CrosstalkError, match=r"^bad: the file is damaged"):
        dict(read(save(bytes(content), "bad")))
