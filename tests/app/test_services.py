import pytest

from crosstalk import ChannelInfo, CrosstalkError
from crosstalk._data.selection import memory_needed
from crosstalk_app.work.memory import check_size


def test_the_memory_limit_counts_only_the_chosen_span():
    day = [ChannelInfo(name, 4096, 1e9, 86400 * 4096) for name in "ab"]
    with pytest.raises(CrosstalkError, match=r"needs about 26 GiB.*limit is 1 GiB.*shorter span"):
        check_size(2**30, day, None)
    check_size(2**30, day, (1e9, 1e9 + 600))
    assert memory_needed(day, (0, 600)) == 5 * 8 * 2 * 600 * 4096
