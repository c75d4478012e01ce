"""Channels' names in any case."""

import numpy as np
import pytest

import crosstalk
from crosstalk import ChannelSet, CrosstalkError
from tests.core.planted import channels, noise

OWN, A, B = noise(1, 3, seconds=8)
DATA = ChannelSet(channels(OWN + 3 * A, **{"H1:Mic[1]": A, "H1:ACC": B, "h1:acc": A + B}))


def test_a_name_or_a_glob_is_tried_in_any_case_only_if_it_picks_nothing():
    assert DATA.match("h1:mic[1]") == DATA.match("*MIC*") == ["H1:Mic[1]"]
    assert DATA.match("*acc") == ["h1:acc"]
    assert DATA.load("X").name == "x"


def test_every_call_takes_the_target_in_any_case_and_never_makes_it_a_witness(tmp_path):
    expected = crosstalk.clean(DATA, "x", method="joint")
    result = crosstalk.clean(DATA, "X", method="joint")
    np.testing.assert_array_equal(result.cleaned.samples, expected.cleaned.samples)
    assert "x" not in crosstalk.scan(DATA, "X").ranking
    assert "x" not in crosstalk.diagnose(DATA, "X").witnesses
    for how in ({"method": "joint"}, {"model": result.model}):
        summary = crosstalk.clean_to_file(DATA, "X", output=tmp_path / "a.h5", **how)
        assert (summary.series.name, "x" in summary.witnesses) == ("x", False)


def test_an_ambiguous_name_is_refused_but_excludes_all_that_it_could_be():
    for arguments in ({"target": "H1:Acc"}, {"target": "x", "witnesses": "H1:Acc"}):
        with pytest.raises(CrosstalkError, match="could be 'H1:ACC' or 'h1:acc'"):
            crosstalk.prepare(DATA, **arguments)
    assert crosstalk.prepare(DATA, "x", exclude="H1:Acc").witnesses == ("H1:Mic[1]",)
