"""What `feedforward` promises, on small simulated sets."""

import json
import pickle
import re

import numpy as np
import pytest
from scipy import signal

import crosstalk
from crosstalk import Channel, CrosstalkError
from tests.trials import recorded
from tests.trials.plants import late

RATE, LENGTH, START, RANGE = 256, 2**14, 1_400_000_000, (4, 60)
TESTED = slice(3 * LENGTH // 4, None)
PATH = signal.butter(2, 30, fs=RATE, output="sos") * [5, 5, 5, 1, 1, 1]
OWN, MIC, IDLE = np.random.default_rng(0).standard_normal((3, LENGTH))
CROSSTALK = signal.sosfilt(PATH, MIC)
F = np.geomspace(*RANGE, 20)
TRUTH = -signal.sosfreqz(PATH, F, fs=RATE)[1]


def designed(target=OWN + CROSSTALK, witnesses=None, **options):
    named = {"darm": target} | (witnesses or {"mic": MIC, "idle": IDLE})
    channels = [
        Channel(name, it, RATE, START, "m" if it is target else "V") for name, it in named.items()
    ]
    return crosstalk.feedforward(channels, "darm", **{"frequencies": RANGE} | options)


def kinds(design):
    return [it.kind for it in design.warnings]


def assert_right(design, truth=TRUTH):
    np.testing.assert_allclose(design.response("mic", F), truth, atol=0.03 * abs(truth).max())


@pytest.fixture(scope="module")
def design():
    return designed()


def test_the_filter_is_minus_the_coupling(design):
    assert design.witnesses == ("mic",)
    assert_right(design)
    assert design.units == {"mic": "m per V"}
    assert design.design_span == (START, START + 48)
    assert design.test_span == (START + 48, START + 64)
    assert not design.warnings


def test_an_idle_witness_gets_no_filter(design):
    assert "coherence" in design.unused["idle"]
    assert not design.response("idle", F).any()
    with pytest.raises(CrosstalkError, match="not one of"):
        design.response("other", F)
    with pytest.raises(CrosstalkError, match="no coupling was measured"):
        design.measured("other")


def test_the_measurement_lies_within_its_errors_of_the_truth(design):
    wanted = design.measured("mic")
    truth = -signal.sosfreqz(PATH, wanted.frequencies, fs=RATE)[1]
    assert np.mean(abs((wanted.response - truth) / wanted.error) ** 2) == pytest.approx(1, abs=0.4)


def test_a_causal_coupling_reaches_the_offline_bound(design):
    causal, bound = (it.held_out().reduction(*RANGE).mean_db for it in (design, design.offline()))
    best = -10 * np.log10(1 + abs(TRUTH) ** 2).mean()
    assert causal == pytest.approx(bound, abs=0.1)
    assert causal == pytest.approx(best, abs=0.7)


def test_the_design_does_not_see_the_last_quarter(design):
    target, mic = OWN + CROSSTALK, MIC.copy()
    target[TESTED] += 2 * IDLE[TESTED]
    mic[TESTED] *= 0.9
    other = designed(target, {"mic": mic, "idle": IDLE})
    np.testing.assert_array_equal(other.sos["mic"], design.sos["mic"])
    assert (
        other.held_out().reduction(*RANGE).factor < 0.7 * design.held_out().reduction(*RANGE).factor
    )


def test_the_targets_own_signal_is_not_fitted():
    sine = 30 * np.sin(2 * np.pi * 20.3 * np.arange(LENGTH) / RATE)
    design = designed(OWN + CROSSTALK + sine)
    assert_right(design)
    assert design.held_out().reduction(19, 22).factor == pytest.approx(1, abs=0.01)


def test_the_actuator_and_the_delay_are_divided_out():
    design = designed(OWN + late(CROSSTALK, 3), actuator="gain(-1e-6)", delay=3 / RATE)
    assert_right(design, TRUTH / -1e-6)
    assert design.units == {"mic": "actuator input per V"}


@pytest.mark.parametrize(("lag", "delay"), [(64, 0), (0, 64 / RATE)])
def test_a_late_witness_gets_no_filter_but_has_a_bound(lag, delay):
    design = designed(OWN + 3 * MIC, {"mic": late(MIC, lag)}, delay=delay)
    assert not design.sos
    assert kinds(design) == ["late"]
    assert "250 ms too late" in design.unused["mic"]
    assert design.held_out().reduction(*RANGE).mean_db == 0
    assert design.offline().held_out().reduction(*RANGE).mean_db == pytest.approx(-10, abs=0.7)
    with pytest.raises(CrosstalkError, match="no witness has a filter"):
        design.text("foton")


def test_a_witness_that_is_late_by_far_less_than_a_cycle_is_called_late():
    design = designed(OWN + 10 * MIC, {"mic": MIC}, frequencies=(2, 12), delay=1 / RATE)
    [warning] = [it.text for it in design.warnings if it.kind == "late"]
    assert float(re.search(r"about (\S+) ms", warning)[1]) == pytest.approx(1000 / RATE, abs=1)


def test_a_drive_that_the_target_does_not_show_is_warned_of():
    design = designed(OWN + 10 * MIC, actuator='butter("HighPass",3,4)')
    assert kinds(design) == ["drive"]
    assert signal.sosfilt(design.sos["mic"], MIC).std() > 100 * 10


def test_a_coupling_that_ends_with_the_test_is_warned_of():
    design = designed(OWN + CROSSTALK * (np.arange(LENGTH) < 0.97 * LENGTH))
    assert_right(design)
    assert "and at its end, the filters made the range worse" in design.warnings[0].text


@pytest.mark.parametrize(("share", "gain"), [(0.75, -1), (0.9, 0)])
def test_a_filter_that_fails_its_test_is_withheld(share, gain):
    design = designed(OWN + CROSSTALK * np.where(np.arange(LENGTH) < share * LENGTH, 1, gain))
    assert not design.sos
    assert kinds(design) == ["withheld"]
    assert design.rise.db == 0


def test_a_rise_in_the_test_is_warned_of():
    mic = MIC.copy()
    mic[TESTED] += 100 * signal.sosfilt(signal.butter(8, 2, fs=RATE, output="sos"), IDLE)[TESTED]
    design = designed(witnesses={"mic": mic}, frequencies=(10, 60))
    assert kinds(design) == ["worse"]
    assert design.rise.high < 4
    assert design.rise.db > 20


def test_a_glitch_that_the_test_lacks_is_warned_of():
    mic = MIC.copy()
    mic[5000:5100] += 300 * IDLE[:100]
    design = designed(witnesses={"mic": mic})
    assert_right(design)
    assert design.rise.db < 0.5
    assert kinds(design) == ["worse"]
    assert "before the test" in design.warnings[0].text


def test_gaps_and_gates_are_left_out():
    target, mic = OWN + CROSSTALK, MIC.copy()
    mic[3000:3500] = mic[14000:14300] = np.nan
    target[20 * RATE : 30 * RATE] -= 3 * CROSSTALK[20 * RATE : 30 * RATE]
    design = designed(target, {"mic": mic}, gates=[(19, 31)], gating=False)
    assert_right(design)
    assert design.held_out().reduction(*RANGE).mean_db < -11


def test_a_faster_loop_gets_its_own_coefficients_and_a_warning():
    design = designed(rate=4096, frequencies=(4, 40))
    f = F[F < 40]
    found = signal.sosfreqz(design.sos["mic"], f, fs=4096)[1]
    np.testing.assert_allclose(found, TRUTH[F < 40], atol=0.25)
    assert "unmeasured" in kinds(design)


def test_an_offset_that_the_filter_would_pass_is_warned_of():
    design = designed(witnesses={"mic": MIC + 1e4})
    assert_right(design)
    assert kinds(design) == ["offset"]


def test_a_range_below_what_the_test_resolves_is_cut():
    design = designed(frequencies=(0.001, 60))
    assert design.frequencies[0] > 1 / 16
    assert kinds(design) == ["range"]


def test_a_design_can_be_pickled_and_shown(design):
    assert pickle.loads(pickle.dumps(design)).foton == design.foton
    shown = designed(witnesses={"<b>mic": MIC})._repr_html_()
    assert "&lt;b&gt;mic" in shown
    assert "<b>mic" not in shown


def test_a_files_name_chooses_the_export(design, tmp_path):
    design.write(tmp_path / "ff.JSON")
    written = json.loads((tmp_path / "ff.JSON").read_text())
    assert written["filters"]["mic"]["sos"] == design.sos["mic"].tolist()
    with pytest.raises(CrosstalkError, match="does not say which export"):
        design.write(tmp_path / "ff.h5")
    assert [it.name for it in tmp_path.iterdir()] == ["ff.JSON"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequencies": None}, "needs a range"),
        ({"frequencies": (1e-4, 1e-3)}, "only above"),
        ({"rate": 4}, "acts only below 2 Hz"),
        ({"rate": 0}, "real-time rate"),
        ({"delay": -1}, "0 or more"),
        ({"delay": np.nan}, "0 or more"),
        ({"max_sections": 11}, "at most 10 sections"),
        ({"max_sections": 2.5}, "whole number"),
        ({"max_q": 0.3}, "cap on Q"),
        ({"actuator": ([70, 100], [1, 1])}, "misses the range"),
        ({"actuator": 1e-80}, "check its units"),
        ({"span": (0, 1)}, "too few"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(CrosstalkError, match=message):
        designed(**options)


def test_the_seafloors_compliance_is_cancelled_causally(recordings):
    channels = recorded.SETS["seafloor"][0](recordings)[:2]
    options = {"frequencies": (0.04, 0.08), "span": (50_000, 60_000), "max_sections": 4}
    design = crosstalk.feedforward(channels, "BHZ", **options)
    target, pressure = channels
    drive = signal.sosfilt(design.sos["BDH"], pressure.samples - pressure.samples.mean())
    before, after = target, target.with_samples(target.samples + drive)
    tested = (it.crop(design.test_span).samples for it in (before, after))
    change = recorded.change_db(*tested, target.rate, 0.04, 0.08)
    assert change < -15
    assert design.held_out().reduction(0.04, 0.08).mean_db == pytest.approx(change, abs=2)
