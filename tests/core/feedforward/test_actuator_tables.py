import io

import numpy as np
import pytest

from crosstalk import Actuator, AmbiguousFileError, CrosstalkError

F = np.geomspace(0.5, 2000, 12)
H = 30 / (1 + 1j * F / 20) ** 2 * np.exp(-2j * np.pi * F * 2e-4)
RE, IM, MAG, RAD = H.real, H.imag, abs(H), np.angle(H)
DB, DEG, ONES = 20 * np.log10(MAG), np.degrees(RAD), np.ones(len(F))


def table(header, *columns, between=",", row=None):
    row = row or between.join(["{:.9g}"] * len(columns))
    lines = [row.format(*cells) for cells in zip(*columns, strict=True)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def saved(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


def read(text, **answers):
    return Actuator.from_bytes(text.encode() if isinstance(text, str) else text, "a.csv", **answers)


def assert_right(actuator):
    np.testing.assert_allclose(actuator.table[0], F, 1e-7)
    np.testing.assert_allclose(actuator.table[1], H, 1e-6)


PLAIN = table("frequency,real,imag", F, RE, IM)
POLAR = table("Frequency (Hz)\tGain (dB)\tPhase (°)", F, DB, DEG, between="\t")
TABLES = {
    "plain": PLAIN,
    "BOM and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "UTF-16": POLAR.encode("utf-16"),
    "UTF-16 without a mark": POLAR.encode("utf-16-le"),
    "cp1252": POLAR.encode("cp1252"),
    "decimal commas": table("Frequenz;Realteil;Imaginärteil", F, RE, IM, between=";").replace(
        ".", ","
    ),
    "decimal commas and spaces": table("f re im", F, RE, IM, between=" ").replace(".", ","),
    "quoted commas": table("f,re,im", F, RE, IM, row='"{}","{}","{}"').replace(".", ","),
    "kHz": table("f [kHz],abs(H),arg(H) [rad]", F / 1e3, MAG, RAD),
    "mHz": table("freq_mHz,mag_dB,phase_deg", F * 1e3, DB, DEG),
    "MHz": table("freqMHz,magdB,phaseDeg", F / 1e6, DB, DEG),
    "words set apart": table("frequency k Hz,gain d B,phase deg", F / 1e3, DB, DEG),
    "a network analyser": table("kilohertz,Log Mag (dB),Phase (deg)", F / 1e3, DB, DEG),
    "rad/s": table("w (rad/s),|H|,angle (rad)", F * 2 * np.pi, MAG, RAD),
    "omega": table("omega,Re(H),Im(H)", F * 2 * np.pi, RE, IM),
    "worded units": table("f in kHz Re in m/V Im in m/V", F / 1e3, RE, IM, between=" "),
    "a row of units": table("Frequency,Magnitude,Phase\nkHz,dB,deg", F / 1e3, DB, DEG),
    "only units": table("Hz dB deg", F, DB, DEG, between=" "),
    "units in cells": table("", F / 1e3, DB, DEG, row="{} kHz;{} dB;{}°"),
    "a response in Hz": table("Magnitude [Hz/V],Phase [deg],f [Hz]", MAG, DEG, F),
    "another order": table("Im,coherence,Re,f", IM, ONES, RE, F),
    "errors": table("f,mag err,mag,phase error [deg],phase [deg]", F, ONES, MAG, ONES, DEG),
    "both forms": table("f,mag,mag [dB],phase [rad],phase [deg]", F, MAG, DB, RAD, DEG),
    "an oscilloscope": table(
        "#,Frequency (Hz),Amplitude (Vpp),Gain (dB),Phase (°)", range(12), F, ONES, DB, DEG
    ),
    "pandas": table(",f,re,im", range(12), F, RE, IM),
    "savetxt": saved(np.c_[F, DB, DEG], header="coil 2\nfreq [Hz] mag [dB] phase [deg]"),
    "savetxt, complex": saved(np.c_[F, H]),
    "savetxt, sideways": saved([F, H], delimiter=","),
    "MATLAB": table("", F, RE, -IM, row="{}   {} - {}i").replace("- -", "+ "),
    "LTspice": table("Freq.\tV(out)", F, DB, DEG, row="{}\t({}dB,{}°)"),
    "named in a comment": table("% Columns: freq, re, im", F, RE, IM, between="  "),
    "settings and a footer": f"Sweep to 2 kHz\n1,12,0.5\n\n{PLAIN}\nEnd of data\n",
    "comments": PLAIN.replace("\n", "  # checked\n# next\n\n"),
    "trailing commas": PLAIN.replace("\n", ",\n"),
    "descending": table("f,re,im", F[::-1], RE[::-1], IM[::-1]),
    "written twice": PLAIN + PLAIN,
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_as_people_save_it(name):
    actuator = read(TABLES[name])
    assert_right(actuator)
    assert actuator.warnings == []


@pytest.mark.parametrize(
    ("columns", "pair"),
    [
        ("re-im", (RE, IM)),
        ("mag-deg", (MAG, DEG)),
        ("db-deg", (DB, DEG)),
        ("mag-rad", (MAG, RAD)),
        ("db-rad", (DB, RAD)),
    ],
)
def test_without_headings_it_asks_and_takes_the_answer(columns, pair):
    text = table("", F, *pair, row="{:16.9g}{:16.9g}{:16.9g}")  # as diaggui exports
    with pytest.raises(AmbiguousFileError) as asked:
        read(text)
    assert asked.value.option == "columns"
    assert columns in dict(asked.value.choices)
    assert asked.value.preview.split()[0] == "0.5"
    assert_right(read(text, columns=columns))


def test_tiny_numbers_of_both_signs_can_only_be_real_and_imaginary_parts():
    np.testing.assert_allclose(read(table("", F, RE * 1e-12, IM * 1e-12)).table[1], H * 1e-12, 1e-6)


@pytest.mark.parametrize(("phase", "unit"), [(DEG, "degrees"), (RAD, "radians")])
def test_a_phase_whose_unit_is_plain_is_read_and_said(phase, unit):
    actuator = read(table("frequency,magnitude,phase", F, MAG, phase))
    assert_right(actuator)
    assert unit in actuator.warnings[0]


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        (table("f,gain,phase [deg]", F, 40 + DB / 2, DEG), ["mag-deg", "db-deg"]),
        (table("f,magnitude,phase [rad]", F, DB, RAD), ["mag-rad", "db-rad"]),
        (table("f,abs,phase", F, ONES, -F / 1000), ["mag-deg", "mag-rad"]),
        (table("f,dB,phase", F, DB, -F / 100), ["db-deg", "db-rad"]),
    ],
)
def test_a_unit_that_is_not_plain_is_asked(text, choices):
    with pytest.raises(AmbiguousFileError) as asked:
        read(text)
    assert [choice for choice, _ in asked.value.choices] == choices


@pytest.mark.parametrize("header", ["0,1,2", "x,y,z", "# Re and Im", "# coil phase test"])
def test_numbers_or_remarks_above_the_columns_name_nothing(header):
    assert_right(read(table(header, F, RE, IM), columns="re-im"))


def test_doubtful_rows_are_said():
    text = table("f,re,im,coh", F, RE, IM, np.where(F > 500, 0.3, 1))
    actuator = read(text + "3000,nan,nan,0\n3500,,,\n4000,0.1")
    assert_right(actuator)
    cut, missing, incoherent = actuator.warnings
    assert "Line 16" in cut
    assert "2 of its 14" in missing
    assert "2 of 12 points, between 941 and 2000 Hz" in incoherent


def test_minus_infinity_decibels_is_a_zero():
    assert read("f,dB,deg\n0,-inf,0\n1,0,0\n2,20,0").table[1].tolist() == [0, 1, 10]


def test_of_several_unnamed_traces_the_first_is_used_and_said():
    actuator = read(table("", F, RE, IM, ONES, ONES, between=" "), columns="re-im")
    assert_right(actuator)
    assert "first two" in actuator.warnings[0]


@pytest.mark.parametrize(
    ("text", "columns", "said"),
    [
        ("", None, "empty"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\1", None, "not text"),
        ("f,re,im\n", None, "no rows of numbers"),
        (table("f,mag", F, MAG), None, "add the phase"),
        (table("time,x,y", F, RE, IM), "re-im", "no column of frequencies"),
        (table("", np.sin(F * 50) + 1, RE, IM), "re-im", "in no order"),
        (table("", range(12), F, RE, IM), "re-im", "count the rows"),
        (table("f [rpm],re,im", F, RE, IM), None, "'rpm'"),
        (table("F_MHZ,re,im", F, RE, IM), None, "'MHZ'"),
        (table("# the first column is in kHz", F, RE, IM), "re-im", "mentions kHz"),
        (table("f,mag,phase lag [deg]", F, MAG, -DEG), "mag-deg", "'phase lag .* is no plain"),
        (table("f,|H|^2,deg", F, MAG**2, DEG), None, "is no plain"),
        (table("log10(f),re,im", np.log10(F) + 1, RE, IM), None, "no column of frequencies"),
        (table("f,re,phase", F, RE, DEG), None, "do not make a response"),
        (table("f,re1,im1,re2,im2", F, RE, IM, RE, IM), None, "both 're1' and 're2'"),
        (table("", F, DB, DEG), "mag-deg", "if it is in dB"),
        (PLAIN, "mag-deg", "its columns are re-im"),
        (POLAR, "db-rad", "its columns are db-deg"),
        (PLAIN, "polar", "must be one of"),
        ("f,re,im\n1,2,3\n2,x,3\n3,2,1", None, "line 3 has 'x'"),
        ("f,re,im\n1,2,3\n2,3\n3,2,1\n4,2,1", None, "line 3, '2,3'"),
        ("f;re;im\n1 Hz;2;3\n2 Hz;2;3\n3 kHz;2;1", None, "line 4 has '3 kHz'"),
        ("f;re;im\n1,000;2;3\n2,000;2;3", None, "fraction or thousands"),
        ("1,5,2,25,-3,5\n2,5,2,5,-3,75", "re-im", "decimal marks too"),
    ],
)
def test_what_would_be_misread_is_refused_in_one_line(text, columns, said):
    with pytest.raises(CrosstalkError, match=said) as refused:
        read(text, columns=columns)
    assert str(refused.value).isprintable()
