"""What `clean` accepts, and what it says of the rest."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crosstalk
from crosstalk import Channel, CrosstalkError
from tests.core.planted import METHODS, RATE, channels, noise, rms

X, A, B = noise(1, 3, seconds=8)
DATA = channels(X + 3 * A, **{"PEM:a": A, "PEM:b": B, "odd[1]": A + B})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "PEM:c"}, "no channel 'PEM:c': did you mean"),
        ({"witnesses": ["SUS:*"]}, "no channel matches 'SUS:\\*'"),
        ({"witnesses": ["x"]}, "'x' is the target"),
        ({"witnesses": []}, "no witness"),
        ({"method": "wiener"}, "no method 'wiener': choose adaptive, matrix"),
        ({"bins": 1}, "whole number from 4"),
        ({"bins": 12.5}, "whole number from 4"),
        ({"bins": "many"}, "whole number from 4"),
        ({"bins": 4096}, "F = 4096 needs 8192 samples"),
        ({"bins": "auto", "method": "matrix"}, "needs the adaptive method"),
        ({"threshold": 1.5}, "give 0 to 1"),
        ({"threshold": np.nan}, "give 0 to 1"),
        ({"false_alarm": 0}, "probability"),
        ({"threshold": 0.1, "false_alarm": 0.1}, "at most one"),
        ({"taper": 2}, "taper"),
        ({"span": (5, 2)}, "a start and a later end"),
        ({"span": (20, 30)}, "holds no data: choose one within 0 to 8"),
        ({"gates": [(0, 8)]}, "too little data"),
        ({"gates": [3]}, "a gate is"),
        ({"channels": "data.csv"}, "see read"),
        ({"channels": [X]}, "ndarray is not a channel"),
        ({"channels": DATA + DATA[:1]}, "two channels are named 'x'"),
        ({"channels": channels(0 * X, y=A)}, "target 'x' cannot be cleaned, as it is flat"),
        ({"channels": channels(X, y=0 * A)}, "no witness is usable .'y': it is flat"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(CrosstalkError, match=message):
        crosstalk.clean(**{"channels": DATA, "target": "x"} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 0), "above 0 Hz"),
        (([1, 2], np.inf), "finite"),
        (([[1, 2]], 1), "one row"),
        (([1j], 1), "complex"),
        ((["a"], 1), "not numbers"),
    ],
)
def test_bad_channels_name_the_cause(arguments, message):
    with pytest.raises(CrosstalkError, match=f"'x'.*{message}"):
        Channel("x", *arguments)


@pytest.mark.parametrize(
    ("witnesses", "expected"),
    [
        ("PEM:*", ("PEM:a", "PEM:b")),
        (["odd[1]"], ("odd[1]",)),
        (["*"], ("PEM:a", "PEM:b", "odd[1]")),
    ],
)
def test_witnesses_are_names_or_globs(witnesses, expected):
    assert crosstalk.clean(iter(DATA), "x", witnesses).witnesses == expected


def test_the_inputs_are_not_changed():
    data = channels(X + 3 * A, y=np.where(np.arange(len(A)) == 900, np.nan, A))
    copies = [channel.samples.copy() for channel in data]
    crosstalk.clean(data, "x").held_out()
    for channel, copy in zip(data, copies, strict=True):
        np.testing.assert_array_equal(channel.samples, copy)


def test_a_gwpy_dict_works_as_it_is():
    from astropy.utils import iers

    iers.conf.auto_download = False
    from gwpy.timeseries import TimeSeries, TimeSeriesDict

    series = {"x": X + 3 * A, "y": A}
    data = TimeSeriesDict(
        {n: TimeSeries(s, sample_rate=RATE, t0=1e9, unit="m") for n, s in series.items()}
    )
    cleaned = crosstalk.clean(data, "x").cleaned
    assert (cleaned.rate, cleaned.start, cleaned.unit) == (RATE, 1e9, "m")
    assert rms(cleaned.samples - X) < 0.2


@pytest.mark.slow
@settings(max_examples=120)
@given(
    length=st.integers(8, 3000),
    step=st.sampled_from([1, 2, 3, 10]),
    bins=st.sampled_from([4, 5, 16, 37, 128, "auto"]),
    method=st.sampled_from(METHODS),
    taper=st.sampled_from([0, 0.1, 1]),
    gap=st.tuples(st.integers(0, 2), st.floats(0, 1), st.floats(0, 0.6)),
    spike=st.tuples(st.integers(0, 2), st.floats(0, 0.999)),
)
def test_any_small_set_gives_a_finite_series_or_a_clear_error(
    length, step, bins, method, taper, gap, spike
):
    rows = noise(length, 3, seconds=length, rate=1)
    rows[0] += 3 * rows[1]
    rows[spike[0], int(spike[1] * length)] += 500
    rows[gap[0], int(gap[1] * length) :][: int(gap[2] * length)] = np.nan
    data = [*channels(rows[0], a=rows[1]), Channel("b", rows[2, ::step], RATE / step)]
    try:
        result = crosstalk.clean(data, "x", method=method, bins=bins, taper=taper)
        result.transfer, result.dominated, result.warnings, result.multiple_coherence  # noqa: B018
        assert np.array_equal(np.isfinite(result.cleaned.samples), np.isfinite(rows[0]))
        assert np.isfinite(result.held_out().reduction().factor)
    except CrosstalkError as error:
        assert ": " in str(error)  # noqa: PT017


@pytest.mark.slow
def test_the_core_imports_nothing_of_the_page():
    script = (
        "import crosstalk, importlib, pkgutil, sys\n"
        "for m in pkgutil.walk_packages(crosstalk.__path__, 'crosstalk.'):\n"
        "    importlib.import_module(m.name)\n"
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = set(run.stdout.split())
    assert "numpy" in loaded
    assert not loaded & {"crosstalk_app", "dash", "flask", "plotly"}
