import pytest

from crosstalk import ChannelInfo, CrosstalkError
from crosstalk._data.selection import memory_needed


def test_the_memory_limit_counts_only_the_chosen_span(make_services):
    services = make_services(limits={"analysis_bytes": 2**30})
    day = [ChannelInfo(name, 4096, 1e9, 86400 * 4096) for name in "ab"]
    with pytest.raises(CrosstalkError, match=r"needs about 26 GiB.*limit is 1 GiB.*shorter span"):
        services.check_analysis_size(day, None)
    services.check_analysis_size(day, (1e9, 1e9 + 600))
    assert memory_needed(day, (0, 600)) == 5 * 8 * 2 * 600 * 4096
