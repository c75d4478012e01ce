import colorsys
import json

import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crosstalk
from crosstalk import Channel
from crosstalk._dsp.psd import Density
from crosstalk_app.figures import parts
from crosstalk_app.figures.bode import bode_figure
from crosstalk_app.figures.coherence import grid_figure, heatmap_figure
from crosstalk_app.figures.parts import Viewport
from crosstalk_app.figures.series import series_figure
from crosstalk_app.figures.spectra import spectra_figure
from crosstalk_app.figures.theme import dressed
from crosstalk_app.page.update import Updater
from tests.app.visiting import MIXED, Visitor, data_address, noise, trace, values, write_set

VIEWS = [
    "tab=overview&scale=rho",
    "tab=coherence",
    "tab=coherence&layout=heatmap&f=100,200",
    "tab=couplings",
    "tab=spectra&f=139,141",
    "tab=series&gate=3,4&band=1,50&show=X1:PEM-SEIS_Z&show=X1:PEM-MIC",
]


@pytest.mark.slow
def test_every_view_is_a_valid_figure_under_a_megabyte(services):
    updater = Updater(services)
    for view in VIEWS:
        visitor = Visitor(updater, f"{MIXED}&method=matrix&{view}", width=3840).settle()
        assert visitor.figures(), view
        assert len(json.dumps([visitor.regions, visitor.figures()])) < 1e6
        for figure in visitor.figures():
            go.Figure(figure)


@pytest.mark.slow
def test_names_and_units_stay_text(make_services, tmp_path):
    names = ["<b>x</b>", "$a$", "%{y}", "a&lt;b"]
    rows = noise(4)
    series = dict(zip(names, rows, strict=True)) | {
        "target": rows.sum(axis=0) + noise(1, seed=1)[0]
    }
    folder = write_set(tmp_path / "data" / "set.h5", series, unit="<i>$u$</i>")
    services = make_services(data_folders=(folder,))
    visitor = Visitor(Updater(services), f"{data_address(services)}&method=joint")
    visitor.settle(bode=names, show=names)
    for tab in ("overview", "couplings", "series", "coherence", "heatmap"):
        visitor.settle(**{"layout" if tab == "heatmap" else "tab": tab})
        for figure in visitor.figures():
            for drawn in figure["data"]:
                assert not any(name in drawn.pop("hovertemplate", "") for name in names[:2])
            assert not any(raw in json.dumps(figure) for raw in ("<b>", "<i>", "$", "%{", "a&lt;b"))
        assert "&lt;b&gt;x&lt;/b&gt;" in json.dumps(visitor.figures())


@pytest.mark.slow
@given(st.integers(0, 199_999), st.sampled_from([None, (0.02, 1990)]))
def test_no_line_of_one_bin_is_lost(index, zoom):
    frequencies, amplitude = np.arange(3, 200_003) / 101, np.ones(200_000)
    amplitude[index] = 50
    density = Density(frequencies, amplitude, 101, 8)
    figure = spectra_figure(
        {"before": density, "after": density}, "V", None, None, [], Viewport(zoom)
    )
    x, y = trace(figure, "After")
    assert len(x) < 2000
    assert (x[y.argmax()], y.max()) == (pytest.approx(frequencies[index]), 50)


@given(st.integers(0, 99_998), st.sampled_from([-9.0, 9.0]))
def test_no_spike_is_lost_even_beside_a_gap(index, height):
    samples = np.zeros(100_000)
    samples[index], samples[index + 1 : index + 400] = height, np.nan
    channel = Channel("x", samples, 1000)
    x, y = trace(series_figure(channel, channel, [], {}, 0, Viewport()), "After")
    assert len(x) < 2000
    assert x[y == height] == pytest.approx(index / 1000, abs=100 / 900)
    assert height in y


def test_zoom_reaches_single_samples_on_a_gps_axis():
    channel = Channel("x", 1e-23 * noise(1, 1 << 20)[0], 16384, 1126259446)
    viewport = Viewport(times=(60, 60.001))
    figure = series_figure(channel, channel, [], {}, channel.start, viewport)
    x, y = trace(figure, "After")
    np.testing.assert_allclose(np.diff(x), 1 / 16384)
    np.testing.assert_allclose(y, channel.samples[np.round(x * 16384).astype(int)], rtol=1e-6)
    title = figure["layout"]["xaxis"]["title"]["text"]
    assert title == "Time [s] from 2015-09-14 09:50:29 UTC (1126259446)"


@pytest.fixture(scope="module")
def result():
    x, delayed, hum = noise(3, 1 << 19)
    line = np.sin(2 * np.pi * 100.01 * np.arange(len(x)) / 256)
    series = {"x": x + 3 * np.roll(delayed, 1) + line, "delayed": delayed, "hum": hum + line}
    channels = [Channel(name, samples, 256) for name, samples in series.items()]
    return crosstalk.clean(channels, "x", method="joint", bins=32)


def test_a_coherent_band_shows_in_the_grid_and_the_heatmap(result):
    bands = result.bands
    peak = result.coherence["hum"].max()
    x, y = trace(grid_figure(bands, None, Viewport()), "hum")
    assert (x[y.argmax()], y.max()) == pytest.approx((100.01, peak), abs=0.01)
    as_rho = grid_figure(bands, None, Viewport(squared=False))
    assert as_rho["layout"]["yaxis2"]["minor"]["tickvals"] == pytest.approx([np.sqrt(10 / 32)])
    heat = heatmap_figure(bands, None, ["hum"], Viewport())["data"][-1]
    column = np.nanargmax(values(heat["z"])[0])
    assert values(heat["x"])[column] <= 100.01 <= values(heat["x"])[column + 1]
    x, y = trace(grid_figure(bands, None, Viewport((100, 101))), "hum")
    np.testing.assert_allclose(np.diff(x), result.band_width)


def test_bode_shows_gain_and_delay_and_fades_what_was_dropped(result):
    figure = bode_figure(result, "delayed", "", Viewport((20, 40)))
    assert np.nanmedian(trace(figure, "Used")[1]) == pytest.approx(3, rel=0.05)
    phase = next(t for t in figure["data"] if t["name"] == "Used" and t.get("yaxis") == "y2")
    assert np.nanmedian(values(phase["y"]) / values(phase["x"])) == pytest.approx(
        -360 / 256, rel=0.05
    )
    channels = [trace.channel for trace in result._spectra.witnesses]
    strict = crosstalk.clean([result.original, *channels], "x", method="channel", span=(0, 64))
    faded = bode_figure(strict, "hum", "", Viewport())["data"][0]
    assert faded["opacity"] < 0.5
    assert set(faded["text"]) == {"used", "dropped: under the threshold"}


@pytest.mark.parametrize(
    ("ends", "ticks"),
    [
        ((1e-25, 1e-19), [f"1e-{power}" for power in range(25, 18, -1)]),
        ((8, 1200), ["10", "20", "50", "100", "200", "500", "1000"]),
        (
            (59.75, 60.25),
            [
                "59.75",
                "59.8",
                "59.85",
                "59.9",
                "59.95",
                "60",
                "60.05",
                "60.1",
                "60.15",
                "60.2",
                "60.25",
            ],
        ),
    ],
)
def test_log_ticks_are_whole_numbers(ends, ticks):
    axis = parts.log_axis("", (ends[0] * 0.99999, ends[1] * 1.00001))
    assert dressed({"data": [], "layout": {"xaxis": axis}})["layout"]["xaxis"]["ticktext"] == ticks


@pytest.mark.parametrize("array", [[1e-50, 2e-50], [1e9, 1e9 + 1e-3], [1e50, -1e50], [0, np.nan]])
def test_encoding_keeps_what_single_precision_would_lose(array):
    np.testing.assert_array_equal(values(parts.encoded(array)), array)


@pytest.mark.parametrize("pixels", [180, 400, 610, 900])
@pytest.mark.parametrize("ends", [(0.001, 2.5), (0.00023, 2.5), (59.75, 60.25), (0.15, 1024)])
def test_the_labels_of_ticks_stay_apart(ends, pixels):
    figure = dressed({"data": [], "layout": {"xaxis": parts.log_axis("", ends)}}, pixels=pixels)
    axis = figure["layout"]["xaxis"]
    places = pixels * np.log(axis["tickvals"]) / np.log(ends[1] / ends[0])
    widths = 7.7 * np.array([len(text) for text in axis["ticktext"]])  # DejaVu Sans at 12 pixels
    assert len(places) >= 2
    assert (np.diff(places) > (widths[1:] + widths[:-1]) / 2).all()


def test_the_phase_of_an_estimate_that_is_mostly_error_is_not_drawn(result):
    channels = [trace.channel for trace in result._spectra.witnesses]
    strict = crosstalk.clean([result.original, *channels], "x", method="channel", span=(0, 64))
    sizes, phases = (
        values(it["y"]) for it in bode_figure(strict, "hum", "", Viewport())["data"][:2]
    )
    assert len(sizes) > 40
    assert np.isfinite(phases).mean() < 0.05


def test_few_colours_are_pinks_and_none_are_alike():
    colours = np.array([[*bytes.fromhex(it[1:])] for it in (*parts.PALETTE, parts.AFTER)]) / 255
    hues = np.array([colorsys.rgb_to_hsv(*it)[0] for it in colours[:-1]])
    assert ((hues > 0.7) & (hues < 0.95)).sum() <= 2
    apart = np.linalg.norm(colours[:, None] - colours, axis=2) + np.eye(len(colours))
    assert apart.min() > 0.17
