import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import crosstalk
from crosstalk._dsp.grid import Grid
from crosstalk.unstable import report
from crosstalk_app.page.update import Updater
from crosstalk_app.state import picking
from crosstalk_app.work import analysis, diagnosis
from tests.app.visiting import BENCH, MIXED, Visitor, data_address, noise, trace, write_set

TABS = ("overview", "coherence", "couplings", "spectra", "series", "channels")


@pytest.fixture
def visit(services):
    updater = Updater(services)
    return lambda address: Visitor(updater, address)


@pytest.fixture
def visit_set(make_services, tmp_path):
    def visit(series, query="", limits=None, **facts):
        folder = write_set(tmp_path / "data" / "set.h5", series, **facts)
        services = make_services(data_folders=(folder,), limits=limits)
        return Visitor(Updater(services), f"{data_address(services)}&{query}").settle()

    return visit


def figure_in(text):
    return float(text.partition("×")[0])


def test_the_address_names_what_a_change_of_defaults_could_alter(visit):
    visitor = visit("")
    while "target" not in visitor.query:  # until the sample has been generated
        visitor.ask([("tab", "channels")])
    visitor.ask([("tab", None)], cancelled=True)
    assert visitor.address == (
        "v=1&data=sample-detector-v1&target=H1:GDS-CALIB_STRAIN&witness=%2A"
        "&method=adaptive&bins=auto&tab=overview"
    )


def test_a_newly_opened_set_starts_on_auto_and_a_link_keeps_its_default(visit):
    visitor = visit(BENCH)
    visitor.ask(cancelled=True)
    assert visitor.query["bins"] == ["128"]
    visitor.ask([("data", "sample-mixed-rates-v1")], cancelled=True)
    assert visitor.query["bins"] == ["auto"]
    visitor.ask([("method", "joint"), ("data", "sample-bench-v1")], cancelled=True)
    assert (visitor.query["method"], visitor.query["bins"]) == (["joint"], ["128"])


@pytest.mark.slow
@pytest.mark.parametrize("length", [40, 200, 1000])
def test_a_very_short_set_opens_on_auto(visit_set, length, caplog):
    x, y = noise(2, length)
    visitor = visit_set({"target": x + 3 * y, "y": y}, "bins=auto")
    for tab in TABS[:-1]:
        assert visitor.settle(tab=tab).figures(), visitor.text("view")
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_times_may_be_utc_and_names_in_any_case(visit):
    query = "span=2021-03-17T07:06:32Z,2021-03-17 07:07:02 UTC&gate=Mar 17 2021 07:06:40,1300000020"
    names = "target=x1:cav-length&witness=x1:pem-m*&witness=x1:pem-tilt&show=x1:pem-mic"
    visitor = visit(f"{MIXED}&method=joint&tab=series&{query}&{names}").settle()
    assert visitor.query["span"] == ["1300000010,1300000040"]
    assert visitor.query["gate"] == ["1300000018,1300000020"]
    assert (visitor.query["target"], visitor.query["show"]) == (["X1:CAV-LENGTH"], ["X1:PEM-MIC"])
    assert visitor.text("witness-count") == "2 of 4"
    assert "2021-03-17 07:06:32 to 07:07:02 UTC" in visitor.text("span-hint")
    assert visitor.text("gate-hint") == "2021-03-17 07:06:40 to 07:06:42 UTC"
    visitor.settle(gate="2021-03-17T08:06:40+01:00 to 2021-03-17T07:06:41.5; 2020-01-01,2020-01-02")
    assert visitor.query["gate"][0] == "1300000018,1300000019.5"
    assert "2020-01-02 00:00:00 UTC) lies outside the data" in visitor.text("notices")
    visitor.settle(span="07:06:30,07:07 UTC", gate=None, fit="1300000002,07:06:52.5")
    assert visitor.query["span"] == ["1300000008,1300000038"]
    assert visitor.text("fit-hint") == "2021-03-17 07:06:24 to 07:06:52.5 UTC"
    assert "a date and time that exists" in visitor.settle(span="2021-02-30,").text("view")


def test_the_headline_is_the_librarys_held_out_figure(visit, services):
    visitor = visit(f"{BENCH}&method=joint&f=15,30").settle()
    result = crosstalk.clean(
        services.catalog.open("sample-bench-v1").channels, "photodiode", method="joint"
    )
    for region, band in (("headline-whole", ()), ("headline-range", (15, 30))):
        text = visitor.text(region)
        typical = result.held_out().over_time(*band).typical_factor
        assert figure_in(text) == pytest.approx(typical, abs=0.05)
        assert f"held out · {result.in_sample().over_time(*band).typical_factor:.1f}×" in text
    assert f"{-result.held_out().over_time().typical_db:.1f} dB" in visitor.text("headline-mean")
    together = result.held_out().reduction(15, 30)
    assert f"All together: {together.factor:.1f}×" in visitor.text("headline-strip")
    assert f"± {together.factor_error:.2f}" in visitor.text("headline-method")
    assert "fitted 4 times" in visitor.text("headline-method")


def test_a_range_outside_the_spectrum_gets_no_figure(visit):
    for band in ("500,600", "0.0001,0.0002"):
        assert "outside" in visit(f"{BENCH}&method=none&f={band}").settle().text("headline-range")


@pytest.mark.slow
def test_a_new_f_or_threshold_repeats_no_transform_of_the_inputs(visit, monkeypatch):
    visitor = visit(f"{MIXED}&method=matrix").settle()
    repeated = []
    monkeypatch.setattr(Grid, "transform", lambda *args, **more: repeated.append(args))
    monkeypatch.setattr(analysis, "spectrum", lambda *args, **more: repeated.append(args))
    monkeypatch.setattr(diagnosis, "transients", lambda *args, **more: [])
    # The figures refit or transform stretches of the output, which are other data.
    monkeypatch.setattr(analysis.Result, "in_sample", lambda _: None)
    monkeypatch.setattr(analysis.Result, "held_out", lambda _: None)
    before = trace(visitor.figures()[0], "After")[1]
    visitor.settle(bins="32").settle(threshold="0.6")
    assert not repeated
    assert not np.array_equal(trace(visitor.figures()[0], "After")[1], before)


@pytest.mark.slow
def test_ten_clients_with_different_settings_each_get_their_own_answer(visit, services):
    channels = services.catalog.open("sample-bench-v1").channels
    methods = ["matrix", "channel", "eigen", "joint", "none"] * 2
    choices = [(method, 16 + 8 * index) for index, method in enumerate(methods)]
    visitors = [visit(f"{BENCH}&tab=series&t=5,5.2&method={m}&bins={f}") for m, f in choices]
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(Visitor.settle, visitors))
    for visitor, (method, bins) in zip(visitors, choices, strict=True):
        result = crosstalk.clean(channels, "photodiode", method=method, bins=bins)
        times, samples = trace(visitor.figures()[0], "After")
        expected = result.cleaned.samples[np.round(times * 256).astype(int)]
        np.testing.assert_allclose(samples, expected, rtol=1e-6)
        assert figure_in(visitor.text("headline-whole")) == pytest.approx(
            result.held_out().over_time().typical_factor, abs=0.05
        )


@pytest.fixture
def endless_fit(monkeypatch):
    """With F = 128, the fit goes on until it is cancelled."""
    started, stopped, clean = threading.Event(), threading.Event(), analysis.Prepared.clean

    def slow(prepared, **options):
        if options["bins"] != 128:
            return clean(prepared, **options)
        started.set()
        try:
            while not stopped.wait(0.005):
                report(0.5, "Fitting")
        finally:
            stopped.set()

    monkeypatch.setattr(analysis.Prepared, "clean", slow)
    yield started, stopped
    stopped.set()


def until_fitting(visitor):
    visitor.ask()
    while (visitor.reply["progress"] or {}).get("activity") != "Fitting":
        assert visitor.reply["pending"], "the work ended, and no fit was seen"
        visitor.ask(poll=True)
    return visitor


@pytest.mark.slow
def test_the_grid_is_drawn_before_the_cleaning_and_a_newer_request_cancels_that(visit, endless_fit):
    visitor = until_fitting(visit(f"{BENCH}&tab=coherence&method=joint"))
    assert visitor.reply["progress"]["fraction"] == 0.5
    assert trace(visitor.figures()[0], "table_accel")[1].max() > 0.9
    assert visitor.text("headline-whole") == "cleaning…"
    assert "held out" in visitor.settle(bins="64").text("headline-whole")
    assert endless_fit[1].wait(30)


@pytest.mark.slow
def test_cancel_spares_work_that_another_client_waits_for(visit, endless_fit):
    first, second = (until_fitting(visit(f"{BENCH}&tab=series")) for _ in range(2))
    first.ask(cancelled=True)
    assert "Cancelled" in first.text("view")
    second.ask(poll=True)
    assert second.reply["pending"]
    assert not endless_fit[1].is_set()
    second.ask(cancelled=True)
    assert endless_fit[1].wait(30)


def test_results_arrive_with_a_cache_too_small_for_any(make_services):
    services = make_services(limits={"cache_bytes": 1000})
    visitor = Visitor(Updater(services), f"{BENCH}&method=joint&tab=spectra").settle()
    assert "held out" in visitor.text("headline-whole")
    assert visitor.figures()


def test_edits_that_would_contradict_each_other_give_way(visit):
    visitor = visit(f"{BENCH}&threshold=0.3&method=joint&tab=channels&f=1,2")

    def after(*edits):
        visitor.ask(edits, cancelled=True)
        return visitor.query

    assert "threshold" not in after(("false_alarm", "0.01"))
    assert after(("bins", "auto"))["method"] == ["adaptive"]
    assert after(("method", "eigen"))["bins"] == ["128"]
    assert after(("span.1", "20"), ("span.0", "4"))["span"] == ["4,20"]
    assert after(("gate", "1,2; 5 to 6"))["gate"] == ["1,2", "5,6"]
    assert after(("tick_found", "none"), ("tick", ["table_accel", True]))["witness"] == [
        "table_accel"
    ]
    query = after(("data", "sample-mixed-rates-v1"))
    assert (query["target"], query["witness"], query["tab"]) == (
        ["X1:CAV-LENGTH"],
        ["*"],
        ["channels"],
    )
    assert not {"span", "gate", "f", "false_alarm"} & set(query)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("data=upload-0123456789abcdef", "upload"),
        ("data=../../etc/passwd", "names no data set"),
        (f"{BENCH}&target=photodiod", "did you mean 'photodiode'"),
        (f"{BENCH}&witness=nothing*", "No channel matches"),
        (f"{BENCH}&witness=", "No witness is ticked"),
        (f"{BENCH}&span=100,200", "holds no data"),
        (f"{BENCH}&bins=100000", "choose a smaller F"),
        (f"{BENCH}&bins=many", "bins cannot be “many”"),
        (f"{BENCH}&model=0123456789abcdef", "model is not on this server"),
    ],
)
def test_a_link_that_cannot_be_shown_says_why_and_shows_no_number(visit, address, message):
    visitor = visit(address).settle()
    assert message in visitor.text("view")
    assert "×" not in visitor.text("headline-whole")


def test_an_analysis_past_the_memory_limit_is_refused_until_the_span_is_shorter(visit_set):
    x, y = noise(2)
    visitor = visit_set({"target": x + y, "y": y}, "method=joint", limits={"analysis_bytes": 2**23})
    assert "choose a shorter span" in visitor.text("view")
    assert visitor.settle(span="0,30").figures()


def test_skipped_channels_copies_and_gaps_are_told_beside_them(visit_set):
    x, y = noise(2)
    gappy = np.where(np.arange(len(y)) // 1024 == 3, np.nan, y)
    series = {"target": x + y, "gappy": gappy, "flat": 0 * x, "copy": 2 * (x + y)}
    visitor = visit_set(series, "method=joint&tab=series&gate=40,41")
    listed = visitor.text("witness-list")
    assert "flatis skipped: it is flat" in listed
    assert "copylooks like a copy" in listed
    assert "copy looks like a copy" in visitor.text("notices")
    assert "gappy has no data at 12–16 s" in visitor.text("view")
    shapes = {shape["name"]: shape["path"] for shape in visitor.figures()[0]["layout"]["shapes"]}
    assert shapes == {
        "Gated": "M40.0,0L40.0,1L41.0,1L41.0,0Z",
        "Gap": "M12.0,0L12.0,1L16.0,1L16.0,0Z",
    }


def test_frequencies_made_worse_are_marked(visit_set):
    x, *idle = noise(7)
    series = {"target": x} | {f"idle{n}": row for n, row in enumerate(idle)}
    visitor = visit_set(series, "method=none&bins=16&tab=spectra")
    assert "Cleaning added noise at" in visitor.text("view")
    assert visitor.figures()[0]["layout"]["shapes"][0]["name"] == "Noise added"
    assert figure_in(visitor.text("headline-whole")) < 1


@pytest.mark.slow
def test_auto_shows_what_it_chose(visit):
    visitor = visit(f"{BENCH}&bins=auto&tab=spectra&witness=table_accel").settle()
    chosen = trace(visitor.figures()[0], "F")[1]
    assert visitor.text("bins-hint").startswith(f"chose {chosen.min():.0f}")


def test_one_span_is_fitted_and_another_cleaned(visit, services):
    visitor = visit(f"{BENCH}&method=joint&fit=0,16&span=16,&tab=series&t=20,20.2").settle()
    channels = services.catalog.open("sample-bench-v1").channels
    cleaned = crosstalk.fit(channels, "photodiode", method="joint", span=(0, 16)).apply(
        channels, (16, 32)
    )
    times, samples = trace(visitor.figures()[0], "After")
    np.testing.assert_allclose(
        samples, cleaned.samples[np.round((times - 16) * 256).astype(int)], rtol=1e-6
    )
    assert "the 16 s of the cleaned span that the fit did not see" in visitor.text(
        "headline-method"
    )
    assert "the 8 s of the" in visitor.settle(span="8,24").text("headline-method")
    assert "fitted 4 times" in visitor.settle(span="2,14").text("headline-method")


def test_a_long_set_of_frames_opens_on_its_start_and_takes_a_gps_span(
    make_services, tmp_path, monkeypatch
):
    monkeypatch.setattr(picking, "_MOST_SAMPLES", 40_000)
    monkeypatch.setattr(picking, "_FIRST_SAMPLES", 20_000)
    for start in range(10**9, 10**9 + 160, 16):
        x, y = noise(2, 4096, seed=start)
        folder = write_set(
            tmp_path / "frames" / f"H-R-{start}-16.h5", {"H1:A": x + y, "H1:B": y}, start=start
        )
    services = make_services(data_folders=(folder,))
    visitor = Visitor(
        Updater(services), f"{data_address(services)}&method=joint&tab=series"
    ).settle()
    assert visitor.query["span"] == ["1000000000,1000000032"]
    assert "opens on its first 32 s" in visitor.text("notices")
    visitor.settle(span="1000000100,1000000140")
    assert visitor.figures()[0]["layout"]["xaxis"]["range"] == [100, 140]
    assert not visitor.text("notices")


@pytest.mark.slow
def test_a_set_of_many_channels_opens_on_a_few_and_pages_its_table(visit_set):
    rows = noise(210, 2048)
    series = {f"H1:PEM-{n:04}": (n + 1) * row for n, row in enumerate(rows)}
    visitor = visit_set(series, "method=channel&tab=coherence")
    assert "210 channels, so only the first 24" in visitor.text("notices")
    assert visitor.figures()[0]["data"][-1]["type"] == "heatmap"
    assert "and 149 more" in visitor.text("witness-list")
    table = visitor.settle(tab="channels", page="9").text("view")
    rms = np.sqrt(np.mean(series["H1:PEM-0209"] ** 2))
    assert "".join(["H1:PEM-0209", "256", "2,048", "8", "0", "V", f"{rms:.1f}"]) in table
    assert "Page 9 of 9" in table


numbers = st.sampled_from(
    ["", "0", "1e-300", "1e-9", "0.01", "1", "1.0000000001", "17", "128", "1e9", "1e99"]
)
zooms = st.dictionaries(
    st.sampled_from(["f", "t", "band"]), st.tuples(numbers, numbers).map(",".join), max_size=2
)
singles = st.dictionaries(st.sampled_from(["at", "fft"]), numbers, max_size=1)


@pytest.mark.slow
@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from([*TABS[:-1], "budget", "series&series=transient"]), zooms, singles)
def test_no_zoom_however_odd_breaks_a_view(visit, caplog, tab, zoom, single):
    visit(f"{BENCH}&method=joint&tab={tab}").settle(**zoom, **single)
    assert not [record for record in caplog.records if record.levelname != "INFO"]
