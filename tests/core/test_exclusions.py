import numpy as np
import pytest

import crosstalk
from crosstalk._data.exclusions import decode_exclusions

NAMES = ["X1:PEM-MIC", "X1:PEM-SEIS_Z", "X1:OMC-A", "X1:OMC-B", "mic", "mic 2", "big coil", "512"]
CHANNELS = crosstalk.ChannelSet(crosstalk.Channel(name, np.zeros(4), 1) for name in NAMES)
LIGO_LIST = """
[DEFAULT]
frametype = X1_R
; mic

[Output mode cleaner]
flow: 4
channels = X1:OMC-A 16384 unsafe clean
\tX1:OMC-B 16384 unsafeabove2kHz glitchy

[mic]
qhigh = 150
channels =
    X1:PEM-MIC 512 safe clean
    X1:PEM-SEIS_Z 64 unknown flat
    X1:PEM-ELSEWHERE 64 unsafe flat
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_of_globs_is_read_as_saved(encoding):
    text = "# unsafe\r\nH1:OMC-*  # the signal\r\n\r\nµ probe, ch#2\r\n"
    assert decode_exclusions(text.encode(encoding), CHANNELS) == ["H1:OMC-*", "µ probe", "ch#2"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("X1:PEM-MIC 512 unsafe clean\nX1:PEM-SEIS_Z 64 unsafe clean\n", NAMES[:2]),
        (LIGO_LIST, ["X1:OMC-A", "X1:OMC-B", "X1:PEM-SEIS_Z"]),
        ("X1:PEM-MIC 512\nX1:OMC-A\t16384.0\tsees the signal", ["X1:PEM-MIC", "X1:OMC-A"]),
        ("name,rate,safety\nX1:OMC-A,512,safe\nX1:OMC-B,512,UNSAFE", ["X1:OMC-B"]),
        ("X1:OMC-A 512 safe\nX1:OMC-A 512 unsafe", ["X1:OMC-A"]),
        ("X1:OMC-A not safe\nX1:OMC-B # safe", ["X1:OMC-A", "X1:OMC-B"]),
        ("mic 2", ["mic 2"]),
        ("X1:OMC-A#why\n\ufeff||X1:OMC-B||16384\n`X1:PEM-MIC`: bad.", [*NAMES[2:4], NAMES[0]]),
        ("%(IFO)s:OMC-A 8 unsafe\nPEM-SEIS_Z\nX1:PEM-M.*", [NAMES[2], NAMES[1], NAMES[0]]),
        ("[aux]\nchannels = mic\n  X1:PEM-MIC\n[safety]\nunsafe-channels = X1:OMC-A", NAMES[2:3]),
        ('; not X1:* yet\n"mic","8 Hz","safe"\nX1:OMC-A safe ; ok\nX1:OMC-B', ["X1:OMC-B"]),
        ("mic 2 unsafe\nbig coil 64\nmic safe", ["mic 2", "big coil"]),
        ('["X1:OMC-A", "big coil"]', ["X1:OMC-A", "big coil"]),
        ("* X1:OMC-A\n- x1:pem-mic; X1:OMC-B", ["X1:OMC-A", "X1:OMC-B", "X1:PEM-MIC"]),
    ],
)
def test_every_channel_that_is_not_marked_safe_is_excluded(tmp_path, text, names):
    (tmp_path / "list").write_text(text)
    assert crosstalk.read_exclusions(tmp_path / "list", CHANNELS) == names


def test_a_list_that_excludes_nothing_warns(tmp_path):
    (tmp_path / "list").write_text("L1:OMC-A 512 unsafe clean\nX1:OMC-A 512 safe clean")
    with pytest.warns(UserWarning, match="list excludes none of the channels"):
        assert crosstalk.read_exclusions(tmp_path / "list", CHANNELS) == []
