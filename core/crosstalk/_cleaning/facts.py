"""The lines that the summaries of a cleaning share."""

from .._base.wording import listed
from .._data.channel import ChannelInfo
from .._dsp.comparison import Comparison

MOST_NAMED = 8  # witnesses, or ranges of frequency, on one line; by judgement


def span_text(series: ChannelInfo) -> str:
    return f"{series.duration:.7g} s from {series.start:.15g}, at {series.rate:.10g} Hz"


def figure_facts(held_out: Comparison | None, in_sample: Comparison | None) -> dict[str, str]:
    facts = {"Held out": held_out._in_words() if held_out else "not measured"}
    if held_out and held_out.worse:
        ranges = [f"{low:.4g} to {high:.4g} Hz" for low, high in held_out.worse]
        facts["Made worse"] = listed(ranges, MOST_NAMED)
    if held_out and (course := held_out.over_time()):
        facts["Held out, over time"] = course._in_words()
        if course.worse:
            times = [f"{start:.12g} to {end:.12g} s" for start, end in course.worse]
            facts["Times made worse"] = listed(times, MOST_NAMED)
    if in_sample:
        facts["In sample, which flatters"] = in_sample._in_words()
    return facts
