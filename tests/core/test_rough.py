"""The rough trials on one seed. The benchmark `accuracy` runs them on five more."""

import pytest

from tests.trials import rough

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", rough.CASES)
def test_rough_trial(name):
    figures = list(rough.figures(name, seed=20))
    assert figures
    report = "\n".join(rough.line(name, *figure) for figure in figures)
    assert all(measured <= most for _, measured, most in figures), report
