"""The four exports give back the filters, say what they assume, and keep users' text as text."""

import csv
import json
import re
from dataclasses import replace

import foton
import numpy as np
import pytest

from crosstalk import CrosstalkError
from crosstalk._feedforward.exports import ASSUMPTIONS, CONVENTION, SUFFIXES, Loadable, text_of
from crosstalk._feedforward.foton_file import module_names
from tests.core.feedforward.filters import RATE, error, exact, pair, probes, random_filter, zpk

FILTERS = {
    "H1:PEM-CS_MIC": zpk([0, 5000, *pair(30, -4), 300j, -300j], [*pair(9, 100), -3, -4, -5, -6]),
    "plain": zpk([], [], 3e9),
    "delay": zpk([2 * RATE], [-2 * RATE], -1.0),
    **{f"w{order}": random_filter(np.random.default_rng(order), order) for order in range(1, 21)},
}
AWKWARD = [
    "a\n# MODULES EVIL\n# DESIGN EVIL 0 gain(2)\nEVIL 0 21 1 0 0 x 2 0 0 0 0",
    "a\r# SAMPLING RATE 16\\",
    "MODULES EVIL " * 200,
    "x" * 3000,
    "x" * 3001,
    '=1+1,=2+2;@x,"=3\t-4',
    "Ω\u2028µ\x00\udcff",
    "#",
]


def loadable(filters=FILTERS, **changes):
    plain = Loadable(
        target="H1:DARM",
        filters=filters,
        units=dict.fromkeys(filters, "m per V"),
        rate=RATE,
        delay=0.00125,
        frequencies=(8.0, 40.0),
        actuator="pole(3)",
        design_span=(1400000000.5, 1400000300.5),
        outcome=["The rms fell 3.2 times."],
    )
    return replace(plain, **changes)


def awkward(kind):
    everything = " ".join(AWKWARD)
    filters = {name: zpk([-n], [-50]) for n, name in enumerate(AWKWARD)}
    units = dict(zip(AWKWARD, reversed(AWKWARD), strict=True))
    changes = {"target": everything, "actuator": everything, "outcome": AWKWARD, "units": units}
    text = text_of(loadable(filters, **changes), kind, {everything: AWKWARD, "none": np.nan})
    return filters, text.encode().decode()


def check_strings(text, filters):
    designs = [line for line in text.splitlines() if line and not line.startswith("# | ")]
    for design, ours in zip(designs, filters.values(), strict=True):
        assert error(foton.FilterDesign(design, rate=RATE).get_sos(), ours, probes(ours)) < 1e-6


def check_file(text, filters, folder):
    (folder / "filters.txt").write_text(text, encoding="ascii")
    file = foton.FilterFile(str(folder / "filters.txt"), read_only=True)
    names = module_names(filters)
    assert sorted(file) == sorted(names.values())
    unbroken = re.sub(r" \\\n# +", "", text)
    for witness, ours in filters.items():
        module = file[names[witness]]
        assert module.rate == RATE
        # foton would have replaced a design that differs from its coefficients.
        assert f"{names[witness]} 0 {''.join(module[0].design.split())}\n" in unbroken
        for source in (module[0], foton.FilterDesign(module[0].design, rate=RATE)):
            assert error(source.get_sos(), ours, probes(ours)) < 1e-6


def table(text):
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("# ")))


def test_the_strings_give_the_filters():
    check_strings(text_of(loadable(), "foton"), FILTERS)


def test_foton_loads_the_file_without_complaint(tmp_path, capfd):
    text = text_of(loadable(), "foton_file")
    assert {"zpk", "sos"} == set(re.findall(r"# DESIGN +\w+ 0 (\w+)", text))
    check_file(text, FILTERS, tmp_path)
    assert capfd.readouterr() == ("", "")


def test_the_sections_keep_every_digit():
    document = json.loads(text_of(loadable(), "sos"))
    assert (document["format_version"], document["rate"]) == (1, RATE)
    for name, ours in FILTERS.items():
        assert np.array_equal(document["filters"][name]["sos"], ours.sections())


def test_the_roots_rebuild_the_filters_by_the_stated_formula():
    rows = table(text_of(loadable(), "roots"))
    for name, ours in FILTERS.items():
        first, *roots = (row for row in rows if row["witness"] == name)
        frequencies = probes(ours)
        s = 2j * RATE * np.tan(np.pi * frequencies / RATE)
        response = float(first["gain"])
        for root in roots:
            w = 2 * RATE * np.tan(np.pi * float(root["frequency [Hz]"]) / RATE)
            x = s / (w or 2 * np.pi) * (-1 if root["half-plane"] == "right" else 1)
            factor = 1 + x / float(root["Q"]) + x**2 if root["Q"] else 1 + x if w else x
            response = response * factor ** {"zero": 1, "pole": -1}[root["kind"]]
        np.testing.assert_allclose(response, exact(ours, frequencies), rtol=1e-9)


@pytest.mark.parametrize("kind", SUFFIXES)
def test_each_says_what_it_assumes(kind):
    text = text_of(loadable({"mic": zpk([], [-5])}), kind, {"run": np.int64(4711)})
    text = text.replace("\n# |   ", " ")
    said = [CONVENTION, ASSUMPTIONS, "1024", "0.00125", "m per V", "pole(3)", "H1:DARM", "mic"]
    said += ["The rms fell 3.2 times.", "1400000000.5", '"run": 4711', "crosstalk-feedforward-"]
    assert [words for words in said if words not in text] == []


def test_text_stays_in_the_comments_of_the_strings():
    filters, text = awkward("foton")
    check_strings(text, filters)


def test_text_is_no_directive_to_foton(tmp_path, capfd):
    filters, text = awkward("foton_file")
    check_file(text, filters, tmp_path)
    assert capfd.readouterr() == ("", "")
    assert all(re.fullmatch(r"FF[A-Z0-9_]{0,38}", name) for name in module_names(filters).values())


def test_text_comes_back_from_strict_json():
    filters, text = awkward("sos")
    assert list(json.loads(text, parse_constant=pytest.fail)["filters"]) == list(filters)


@pytest.mark.parametrize("separator", ",;\t")
def test_text_is_no_formula(separator):
    filters, text = awkward("roots")
    assert len({row["witness"] for row in table(text)}) == len(filters)
    rows = list(csv.reader(text.splitlines(), delimiter=separator))
    assert len(rows) == text.count("\n")
    cells = [cell.strip() for row in rows for cell in row]
    assert [
        c for c in cells if c.startswith(tuple("=+-@")) and not re.fullmatch(r"-[\d.]+", c)
    ] == []


@pytest.mark.parametrize("rate", [0.5, 100.5, 2.0**31])
def test_a_rate_that_the_file_cannot_hold(rate):
    odd = loadable({"mic": zpk([], [-0.1], rate=rate)}, rate=rate)
    with pytest.raises(CrosstalkError, match="cannot hold a rate"):
        text_of(odd, "foton_file")
    assert "cannot hold this rate" in text_of(odd, "foton")


def test_bad_requests_are_refused():
    with pytest.raises(CrosstalkError, match="no export 'pdf'"):
        text_of(loadable(), "pdf")
    with pytest.raises(CrosstalkError, match="no witness has a filter"):
        text_of(loadable({}), "sos")
    with pytest.raises(CrosstalkError, match="metadata"):
        text_of(loadable(), "foton", {(1, 2): 3})
