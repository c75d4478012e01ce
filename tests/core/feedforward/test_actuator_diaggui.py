import base64

import numpy as np
import pytest

import crosstalk
from crosstalk import Actuator, AmbiguousFileError, CrosstalkError

F = np.arange(1.0, 9)
H = 2 / (1 + 1j * F / 3)
SWEEP = "formats/2020-01-03_H1_DARM_OLGTF_LF_SS_5to1100Hz_15min.xml"


def result(kind, subtype, a, bs, rows, axis=None, name="Result[0]", t0=5, order="<"):
    whole = np.iscomplexobj(rows)
    dtype = order + ("c8" if whole else "f4")
    data = b"" if axis is None else np.array(axis, "f8" if subtype > 5 else dtype).tobytes()
    data += np.array(rows, dtype).tobytes()
    said = {"Subtype": subtype, "f0": 1, "df": 1, "N": len(rows[0]), "M": len(rows), "ChannelA": a}
    said |= {"Window": 1, "AverageType": 0, "Averages": 10, "BW": 1.5}
    said |= {f"ChannelB[{number}]": b for number, b in bs.items()}
    return (
        f'<LIGO_LW Name="{name}" Type="{kind}"><Time Name="t0">{t0}</Time>'
        + "".join(f'<Param Name="{key}">{value}</Param>' for key, value in said.items())
        + f'<Array Type="float{"Complex" * whole}">'
        f'<Stream Encoding="{"Little" if order == "<" else "Big"}Endian,base64">'
        f"{base64.b64encode(data).decode()}</Stream></Array></LIGO_LW>"
    )


def document(*results, declarations=""):
    return f'<?xml version="1.0"?>{declarations}<LIGO_LW>{"".join(results)}</LIGO_LW>'


def read(text, pair=None):
    return Actuator.from_bytes(text.encode(), "tf.xml", pair=pair)


ONE = result("TransferFunction", 3, "exc", {0: "exc", 1: "out"}, [F * 0j + 1, H], F)


@pytest.mark.parametrize(
    "stored",
    [
        ONE,
        result("TransferFunction", 0, "exc", {0: "out"}, [H]),
        result("TransferFunction", 6, "exc", {0: "out"}, [H], F),
        result("TransferFunction", 3, "exc", {0: "out"}, [H], F, order=">"),
        result("TransferFunction", 3, "exc", {0: "out"}, [np.r_[H, 0, 0]], np.r_[F, 9, 0]),
    ],
    ids=["sweep", "even steps", "doubles", "big-endian", "stopped"],
)
def test_the_only_transfer_function_is_b_over_a(stored):
    actuator = read(document(stored))
    np.testing.assert_allclose(actuator.table, [F, H], 1e-6)
    assert actuator.description.endswith("(tf.xml, out/exc)")
    np.testing.assert_allclose(read(document(stored), "EXC / out").table[1], 1 / H, 1e-6)


def test_an_fft_measurement_agrees_with_dttxml(tmp_path):
    dttxml = pytest.importorskip("dttxml")
    a, b = F + 0j, F * H
    text = document(
        result("Spectrum", 1, "exc", {}, [abs(a)]),
        result("Spectrum", 1, "out", {}, [abs(b)], name="Result[1]"),
        # The numbers of the B channels skip A's, and 10 comes after 2.
        result("Spectrum", 2, "exc", {10: "out", 2: "x"}, [a, a * b.conj()], name="Result[2]"),
        result("Spectrum", 3, "exc", {2: "x", 10: "out"}, [F * 0, F / 2], name="Result[3]"),
    )
    actuator = read(text, "out/exc")
    np.testing.assert_allclose(actuator.table, [F, H], 1e-6)
    assert "at 1 of 8 points, at 1 Hz" in actuator.warnings[0]
    np.testing.assert_allclose(read(text, "exc/out").table[1], 1 / H, 1e-6)
    (tmp_path / "fft.xml").write_text(text)
    theirs = dttxml.DiagAccess(str(tmp_path / "fft.xml")).xfer("out", "exc").xfer
    np.testing.assert_allclose(actuator.table[1], theirs, 1e-6)


def test_a_reference_is_a_choice_with_its_own_coherence():
    text = document(
        result("TransferFunction", 3, "exc", {0: "out"}, [3 * H], F, "Reference[4]", t0=1),
        result("TransferFunction", 5, "exc", {0: "out"}, [F * 0], F, "Reference[5]", t0=1),
        ONE,
    )
    with pytest.raises(AmbiguousFileError) as asked:
        read(text)
    assert asked.value.option == "pair"
    assert list(dict(asked.value.choices)) == ["out/exc", "out/exc(REF4)"]
    np.testing.assert_allclose(read(text, "out/exc(REF4)").table[1], 3 * H, 1e-6)
    assert [len(read(text, pair).warnings) for pair, _ in asked.value.choices] == [0, 1]


def test_every_pair_of_a_real_sweep_agrees_with_dttxml(recordings):
    theirs = pytest.importorskip("dttxml").DiagAccess(str(recordings / SWEEP))
    with pytest.raises(AmbiguousFileError) as asked:
        Actuator.read(recordings / SWEEP)
    assert len(asked.value.choices) == 8
    for pair, _ in asked.value.choices:
        if pair.endswith(")"):
            trace = theirs.references[int(pair[-2])]
        else:
            trace = theirs.xfer(*pair.split("/"))
        order = np.argsort(trace.FHz)
        expected = trace.FHz[order], trace.xfer.ravel()[order]
        np.testing.assert_array_equal(Actuator.read(recordings / SWEEP, pair=pair).table, expected)


def test_read_points_to_the_actuator(tmp_path):
    (tmp_path / "tf.xml").write_text(document(ONE))
    with pytest.raises(CrosstalkError, match=r"no time series.*actuator"):
        crosstalk.read(tmp_path / "tf.xml")


def test_bytes_that_are_no_measurement_are_doubted():
    wild = np.r_[H, 10.0 ** np.random.default_rng(0).uniform(-30, 30, 30)]
    warnings = read(document(result("TransferFunction", 0, "exc", {0: "out"}, [wild]))).warnings
    assert "unlikely to be a measurement" in warnings[0]


REFUSED = {
    "not diaggui's": "<html></html>",
    "truncated": document(ONE)[:-40],
    "damaged": document(ONE).replace("</Array>", "</Param>"),
    "not of the size": document(ONE).replace('"N">8', '"N">7'),
    "over 600,000 frequencies": document(ONE).replace('"N">8', '"N">8000000000'),
    "as base64": document(ONE).replace("base64", "text"),
    "no transfer function": document(result("Spectrum", 1, "exc", {}, [F])),
    "lacks the spectrum of exc": document(result("Spectrum", 2, "exc", {0: "out"}, [H])),
    "declares more XML": document(ONE, declarations='<!DOCTYPE a [<!ENTITY b SYSTEM "b.txt">]>'),
    "more XML than": document(
        declarations=f"<!DOCTYPE a [<!ATTLIST a{' b CDATA #IMPLIED' * 200}>]>"
    ),
    "too many results": document("<a>" * 500_000),
}


@pytest.mark.parametrize("said", REFUSED)
def test_a_bad_file_is_refused(said):
    with pytest.raises(CrosstalkError, match=rf"^tf\.xml: .*{said}"):
        read(REFUSED[said])


def test_an_unknown_pair_is_answered_with_the_known_ones():
    with pytest.raises(CrosstalkError, match="no pair 'a/b': choose out/exc"):
        read(document(ONE), "a/b")
