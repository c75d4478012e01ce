"""The rough trials on one seed. The benchmark `accuracy` runs them on five more."""

import pytest

from tests.trials import rough

pytestmark = pytest.mark.slow

# The figures that can miss their limit, as docs/accuracy.md reports, and the dB they stay under.
MISSED = {
    "dead_witness/hiss": ("elsewhere", 6),
    "unrelated_witness/long": ("elsewhere", 9),
    "leading_samples": ("moves", 3),
    "leading_samples/auto": ("moves", 3),
}


@pytest.mark.parametrize("name", rough.CASES)
def test_rough_trial(name):
    figures = list(rough.figures(name, seed=20))
    assert figures
    report = "\n".join(rough.line(name, *figure) for figure in figures)
    failed = {what: measured for what, measured, most in figures if not measured <= most}
    if failed and name in MISSED:
        word, worst = MISSED[name]
        assert all(word in what and measured <= worst for what, measured in failed.items()), report
        pytest.xfail(report)
    assert not failed, report
