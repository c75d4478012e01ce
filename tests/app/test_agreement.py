"""One question has one answer, on every tab and in the command."""

import json
import re
import shlex

import numpy as np
import pytest

from crosstalk_app.cli import main
from crosstalk_app.page.update import Updater
from crosstalk_app.work import reproduce
from crosstalk_app.work.analysis import Analysis
from crosstalk_app.work.diagnosis import DiagnosisTasks
from crosstalk_app.work.tasks import finish
from tests.app.visiting import MIXED, Visitor, data_address, noise, trace, write_set

pytestmark = pytest.mark.slow

NUMBER = r"[−-]?[\d.]+"


def analysis_of(services, visitor):
    place = Updater(services).editor.follow(visitor.address)
    return Analysis(services, place.dataset, place.link.settings)


def run(command, capsys, analysis):
    """The page does not say where the server keeps the files."""
    words = shlex.split(command.replace("\\\n", ""))[1:]
    file = analysis.dataset.channels.files[0]
    words[1] = str(next(it for it in (file, *file.parents) if it.match(words[1])))
    capsys.readouterr()
    assert main(words) == 0
    return capsys.readouterr().out


def removable(visitor, tab):
    """What each witness could remove alone, as that tab writes it."""
    visitor.settle(tab=tab)
    if tab == "scan":
        rows = [visitor.cells(row) for row in visitor.find("view", type="Tr")[1:]]
        return {row[0]: row[3] for row in rows if row[3] != "–"}
    (panel,) = visitor.find("view", id="top-witnesses")
    rows = [visitor.cells(row) for row in visitor.find(panel, className="ranked")]
    return {name: value.removesuffix(" dB") for name, _, value in rows}


def check_what_witnesses_could_remove(services, visitor, capsys, zoom):
    visitor.settle(f=zoom and "{},{}".format(*zoom))
    overview, scan = removable(visitor, "overview"), removable(visitor, "scan")
    analysis = analysis_of(services, visitor)
    printed = run(reproduce.scan_command(analysis, zoom), capsys, analysis)
    command = dict(re.findall(rf"^ +\d+  (\S+) +\S+ +({NUMBER})", printed, re.MULTILINE))
    assert overview
    assert overview.items() <= scan.items()
    assert {name: it.replace("−", "-") for name, it in scan.items()} == command
    assert all(it.startswith("−") for it in overview.values())
    visitor.settle(f=None)
    return overview


def check_findings_against_the_plots(services, visitor):
    tasks = DiagnosisTasks(services, analysis_of(services, visitor), None)
    findings = [it for it in finish(services, "test", tasks.findings) if it.sure]
    (overview,) = visitor.settle(tab="overview").figures()
    (grid,) = visitor.settle(tab="coherence").figures()
    lowest = 10 ** overview["layout"]["xaxis"]["range"][0]
    for finding in findings:
        assert finding.low >= lowest
        edges, shares = trace(overview, finding.witness)
        plotted = shares[np.searchsorted(edges, finding.peak_frequency) - 1]
        assert plotted == pytest.approx(finding.peak_share, abs=0.02), finding
        f, coherence = trace(grid, finding.witness)
        if (inside := (f > finding.low) & (f < finding.high)).sum() > 3 and finding.share > 0.3:
            assert coherence[inside].max() == pytest.approx(finding.peak_share, abs=0.15), finding
    return findings


def check_the_spectra(visitor):
    curves = {}
    for tab, after in (
        ("overview", "After"),
        ("spectra", "After"),
        ("budget", "After: the residual"),
    ):
        figure = visitor.settle(tab=tab).figures()[0]
        curves[tab] = trace(figure, "Before"), trace(figure, after)
        assert figure["layout"]["xaxis"]["range"] == pytest.approx(
            np.log10(curves["budget" if tab == "budget" else "overview"][0][0][[0, -1]]), abs=1e-3
        )
    for tab in ("overview", "spectra"):
        for (f, amplitude), (all_f, budgeted) in zip(curves[tab], curves["budget"], strict=True):
            same = np.abs(f[:, None] / all_f - 1).argmin(axis=1)
            np.testing.assert_allclose([f, amplitude], [all_f[same], budgeted[same]], rtol=1e-5)
    shares = [it["props"]["children"].removesuffix(" %") for it in visitor.find("view", type="B")]
    assert sum(map(float, shares)) == pytest.approx(100, abs=3)
    (f, before), (_, after) = curves["budget"]
    return f, before / after


def headline(visitor):
    return float(re.match(NUMBER, visitor.text("headline-whole"))[0])


def test_on_the_default_sample(services, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    visitor = Visitor(Updater(services)).settle()
    whole = check_what_witnesses_could_remove(services, visitor, capsys, None)
    zoomed = check_what_witnesses_could_remove(services, visitor, capsys, (0.5, 4))
    ground = "H1:ISI-GND_STS_ITMY_Z_DQ"
    assert next(iter(whole)) == next(iter(zoomed)) == ground
    assert check_findings_against_the_plots(services, visitor)[0].witness == ground
    f, ratio = check_the_spectra(visitor)

    # Only the ground couples there, so what it could remove is what the cleaning did.
    inside = (f > 0.5) & (f < 4)
    plotted = np.average(20 * np.log10(ratio[inside]), weights=np.gradient(np.log(f))[inside])
    left = 10 ** (-np.array([float(zoomed[ground][1:]), plotted]) / 10)
    assert left[0] == pytest.approx(left[1], abs=0.01)
    mean = np.average(20 * np.log10(ratio), weights=np.gradient(np.log(f)))
    assert float(re.match("−([\\d.]+)", visitor.text("headline-mean"))[1]) == pytest.approx(
        mean, abs=0.7
    )


def test_on_the_seafloor(make_services, recordings, capsys):
    services = make_services(data_folders=(recordings / "seafloor",))
    # The first half of the day, which has the earthquake and all the glitches.
    query = f"{data_address(services)}&bins=auto&span=0,43200"
    visitor = Visitor(Updater(services), query).settle()
    result = finish(services, "test", analysis_of(services, visitor).result)
    assert result.original.samples.std() / result.cleaned.samples.std() > 5
    assert headline(visitor) > 20
    assert f"All together: {result.held_out().reduction().factor:.1f}×" in visitor.text(
        "headline-strip"
    )
    weak = [
        json.loads(it["props"]["data-edit"])["t"]
        for it in visitor.find("headline-strip", className="bar weak")
    ]
    glitches = [
        float(start) < 10_000 and float(end) > 14_000
        for start, end in (it.split(",") for it in weak)
    ]
    assert any(glitches)
    assert len(weak) < 12

    assert next(iter(check_what_witnesses_could_remove(services, visitor, capsys, None))) == "BDH"
    findings = check_findings_against_the_plots(services, visitor)
    f, ratio = check_the_spectra(visitor)
    pressure = next(it for it in findings if it.witness == "BDH" and it.low < 0.75 < it.high)
    removed = 1 - np.interp(pressure.peak_frequency, f, ratio) ** -2
    assert 0 < removed - pressure.peak_share < 0.15  # the two horizontals add a tenth
    assert np.median(ratio[(f > 0.005) & (f < 0.1)]) > 20

    (papers,) = visitor.settle(tab="coherence", grid="paper").figures()
    f, coherence = trace(papers, "BDH")
    assert np.isin(coherence[f > 1], result.coherence["BDH"].astype("f4")).all()
    # The recording was high-passed at 1 mHz, so a reduction below that would be one of leakage.
    assert "Too faint" in visitor.settle(f="0.0005,0.0007").text("headline-range")


def test_some_ticked_witnesses_and_the_command_give_the_pages_figures(
    services, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    query = f"{MIXED}&method=joint&without=X1:PEM-MIC&gate=10,12&span=1.3,60"
    visitor = Visitor(Updater(services), query).settle()
    overview = check_what_witnesses_could_remove(services, visitor, capsys, None)
    assert "X1:PEM-MIC" not in overview
    analysis = analysis_of(services, visitor)
    command = reproduce.clean_command(analysis, None)
    printed = run(f"{command} --report report.html", capsys, analysis)
    factor, change = (visitor.text(f"headline-{it}").split()[0] for it in ("whole", "mean"))
    assert f"typically falls {factor[:-1]}x" in printed
    assert f"changes by {change.replace('−', '-')} dB" in printed
    report = (tmp_path / "report.html").read_text("utf-8")
    assert f"typically falls {factor}, and the power changes by {change} dB" in report
    assert all(f"<td>{value} dB</td>" in report for value in overview.values())


def bursts(length=51200):
    times = np.arange(length) / 256
    return 1 + 40 * sum(np.exp(-((times - at) ** 2)) for at in (50, 120, 170))


def test_a_steady_coupling_under_bursts_that_couple_has_one_share_on_every_tab(
    make_services, tmp_path
):
    own, knocks, hum = noise(3, 51200)
    series = {"target": own + 2 * hum + knocks * bursts(), "knocks": knocks * bursts(), "hum": hum}
    services = make_services(data_folders=(write_set(tmp_path / "data" / "set.h5", series),))
    visitor = Visitor(Updater(services), f"{data_address(services)}&method=joint").settle()
    said = {it.witness: it for it in check_findings_against_the_plots(services, visitor)}
    assert said["hum"].share == pytest.approx(4 / 6, abs=0.06)
    assert (said["hum"].masked, said["knocks"].in_bursts) == (True, True)
    assert visitor.settle(tab="overview").text("view").count("hum explains") == 1
    spectra, witnesses = visitor.settle(tab="spectra").figures()
    ratios = (np.nanmedian(trace(spectra, name)[1]) for name in ("Ratio", "Held out"))
    assert next(ratios) == pytest.approx(next(ratios), rel=0.15)
    with_bursts = series["knocks"].std() * np.sqrt(2 / 256)
    assert np.median(trace(witnesses, "knocks")[1]) == pytest.approx(with_bursts, rel=0.15)
