"""However a table is saved, it gives the right values or a clear error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from crosstalk import CrosstalkError, read

NAMES = ["H1:PEM-CS_MIC_DQ", "acc x", "Température", "ch1", "=sum", "a/b", "strain", "PD_2"]


@st.composite
def tables(draw):
    """A table's bytes, its channels, their rate, and how closely the times fix that rate."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    separator, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " ."]))
    pool = [name for name in NAMES if separator not in name]
    names = draw(st.lists(st.sampled_from(pool), min_size=1, max_size=4, unique=True))
    rate = draw(st.sampled_from([0.1, 1, 50, 256, 986.842, 1000, 16384]))
    count = draw(st.integers(30, 200))
    start = draw(st.sampled_from([0, -2, 17.5, 1126259446]))
    jitter = draw(st.sampled_from([0, 0, 0.1]))
    digits = draw(st.integers(max(0, int(np.log10(rate)) + 2), 9))
    times = start + (np.arange(count) + random.uniform(-jitter, jitter, count)) / rate
    style = draw(st.sampled_from([".17g", ".6e", ".4f"]))
    scale = 1e-21 if "f" not in style and draw(st.booleans()) else 3000
    cells = [[f"{v:{style}}" for v in random.normal(size=count) * scale] for _ in names]
    values = np.array(cells, dtype=float)
    if draw(st.booleans()):
        row = draw(st.integers(0, count - 1))
        cells[0][row], values[0, row] = "NaN" if separator == " " else "", np.nan
    columns = [[name, *column] for name, column in zip(names, cells, strict=True)]
    place = draw(st.integers(0, len(columns)))
    columns.insert(place, ["time[s]", *(f"{time:.{digits}f}" for time in times)])
    table = [[cell.replace(".", mark) for cell in row] for row in zip(*columns, strict=True)]
    if draw(st.booleans()):
        first, missing = draw(st.integers(10, count - 15)), draw(st.integers(1, 5))
        del table[first + 1 : first + 1 + missing]
        values[:, first : first + missing] = np.nan
    quote, pad = draw(st.sampled_from(["", "", '"'])), draw(st.sampled_from(["", " "]))
    end = draw(st.sampled_from(["", separator]))
    lines = [(separator + pad).join(quote + cell + quote for cell in row) + end for row in table]
    for extra in draw(st.lists(st.sampled_from(["", "# remark", separator * 2]), max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), extra)
    lines[:0] = draw(st.sampled_from([[], ["Run 12"], ["Exported 2024-01-05", ""], ["% gain: 3"]]))
    newline = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = newline.join(lines) + draw(st.sampled_from(["", newline]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return text.encode(encoding), dict(zip(names, values, strict=True)), rate, start


@pytest.mark.slow
@settings(max_examples=100)
@given(tables())
def test_ordinary_tables_are_read_right(tmp_path_factory, table):
    content, expected, rate, start = table
    path = tmp_path_factory.getbasetemp() / "ordinary.csv"
    path.write_bytes(content)
    channels = read(path)
    assert list(channels) == list(expected)
    for name, channel in channels.items():
        assert_array_equal(channel.samples, expected[name])
        assert abs(channel.start - start) * rate < 0.25
        assert abs(channel.rate / rate - 1) * len(channel) < 0.5


@pytest.mark.slow
@settings(max_examples=100)
@given(
    tables(), st.floats(0, 1), st.integers(0, 30), st.text('0123456789.,;e-"\n\t #:é\0', max_size=6)
)
def test_spoilt_tables_give_channels_or_one_clear_line(tmp_path_factory, table, where, cut, junk):
    content, at = table[0], int(where * len(table[0]))
    path = tmp_path_factory.getbasetemp() / "spoilt.csv"
    path.write_bytes(content[:at] + junk.encode() + content[at + cut :])
    try:
        channels, said = read(path), ""
    except CrosstalkError as error:
        channels, said = {}, str(error)
    assert channels or said.startswith("spoilt.csv: ")
    # "damaged" is what an unforeseen exception in the text reader would turn into.
    assert "\n" not in said
    assert "damaged" not in said
    for name in set(channels) & set(table[1]):
        if len(channels) == len(table[1]) and channels.info(name).length < 10_000:
            samples = channels[name].samples
            assert np.count_nonzero(~np.isin(samples, table[1][name]) & ~np.isnan(samples)) <= 3
