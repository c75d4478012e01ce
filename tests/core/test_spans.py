from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crosstalk import ChannelInfo

GPS = 1e9


@pytest.mark.parametrize(
    ("start", "span", "resolved"),
    [
        (GPS, (10, 20), (GPS + 10, GPS + 20)),
        (GPS, (GPS + 10, GPS + 20), (GPS + 10, GPS + 20)),
        (GPS, (10, inf), (GPS + 10, GPS + 100)),
        (GPS, (-inf, 5), (GPS, GPS + 5)),
        (GPS, (-inf, GPS + 5), (GPS, GPS + 5)),
        (GPS, (-inf, inf), (GPS, GPS + 100)),
        (GPS, (GPS, inf), (GPS, GPS + 100)),
        (GPS, (GPS - 10, inf), (GPS - 10, GPS + 100)),  # a GPS time just before the data
        (GPS, (GPS + 500, inf), (GPS + 500, inf)),  # never turned round
        (0, (10, inf), (10, 100)),
        (-5, (0, 3), (0, 3)),
        (50, (10, 70), (10, 70)),
    ],
)
def test_times_are_on_the_axis_or_count_from_the_start(start, span, resolved):
    assert ChannelInfo("x", 1, start, 100).resolve(span) == resolved


@given(
    st.sampled_from([-30, 0, 40, 1000]),
    st.lists(st.integers(-50, 1200) | st.sampled_from([-inf, inf]), min_size=2, unique=True),
)
def test_a_span_that_is_handed_on_is_not_shifted_twice(start, ends):
    info = ChannelInfo("x", 1, start, 100)
    once = info.resolve(sorted(ends[:2]))
    assert info.resolve(once) == once
