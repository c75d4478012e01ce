"""The paper's six wanted properties. docs/method.md prints this table."""

import pytest

import crosstalk
from tests.core.planted import METHODS, channels, noise, rms, through

EXACT, CLOSE, LACKS = "exact", "close", "lacks"
CHANGES = {
    "rescaling": lambda a, b, c, idle: [1e6 * a, -1e-3 * b, c],
    "duplicate": lambda a, b, c, idle: [a, b, c, b],
    "combination": lambda a, b, c, idle: [a, b, c, a - 2 * b + c],
    "mixing": lambda a, b, c, idle: [a + b, a - b + c, 3 * c - a],
    "relabelling": lambda a, b, c, idle: [c, a, b],
    "idle": lambda a, b, c, idle: [a, b, c, idle],
}
HAS = {
    "adaptive": [EXACT, EXACT, CLOSE, CLOSE, EXACT, CLOSE],
    "matrix": [EXACT, EXACT, LACKS, LACKS, EXACT, CLOSE],
    "channel": [EXACT, EXACT, LACKS, LACKS, EXACT, CLOSE],
    "eigen": [EXACT, LACKS, LACKS, LACKS, EXACT, LACKS],
    "joint": [EXACT, EXACT, EXACT, EXACT, EXACT, CLOSE],
    "none": [EXACT, EXACT, EXACT, EXACT, EXACT, CLOSE],
}


def change_in_output(method, change, seed, taper):
    """In units of the target's own noise. Fitting one more term by chance moves it by 0.09."""
    own, a, b, c, idle = noise(seed, 5)
    b = b + 0.5 * a
    x = own + 2 * a + through(b, lambda f: 2 / (1 + 1j * f / 20)) + 0.6 * c

    def cleaned(witnesses):
        named = {f"y{i}": y for i, y in enumerate(witnesses)}
        return crosstalk.clean(
            channels(x, **named), "x", method=method, taper=taper
        ).cleaned.samples

    return rms(cleaned(CHANGES[change](a, b, c, idle)) - cleaned([a, b, c]))


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("taper", "rounding"), [(0, 1e-6), (0.1, 2e-3)])
def test_property(method, change, taper, rounding):
    """With a taper, each witness's ends are continued by a predictor of its own."""
    worst = max(change_in_output(method, change, seed, taper) for seed in (1, 2))
    found = EXACT if worst < rounding else CLOSE if worst < 0.15 else LACKS
    expected = HAS[method][list(CHANGES).index(change)]
    assert found == expected or (found, expected) == (EXACT, CLOSE), worst
