"""The rough trials on one seed. The benchmark `accuracy` runs them on five more."""

import pytest

from tests.trials import rough

pytestmark = pytest.mark.slow

# Figures that miss their limit, as docs/accuracy.md reports. The others of these cases must pass.
MISSED = {"dead_witness/hiss", "unrelated_witness/long"}


@pytest.mark.parametrize("name", rough.CASES)
def test_rough_trial(name):
    figures = list(rough.figures(name, seed=20))
    assert figures
    report = "\n".join(rough.line(name, *figure) for figure in figures)
    failed = [what for what, measured, most in figures if not measured <= most]
    if name in MISSED:
        assert failed, "it passes now: take it off the list, and out of docs/accuracy.md"
        assert all("elsewhere" in what for what in failed), report
        pytest.xfail(report)
    assert not failed, report
