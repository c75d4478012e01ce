import math
from dataclasses import fields

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crosstalk._estimators.options import METHODS
from crosstalk_app.state.link import AXES, FREQUENCIES, SETTINGS, TIMES, Link, decode, read_link
from crosstalk_app.state.settings import Settings
from crosstalk_app.views.registry import FIELDS

names = st.text(st.characters(codec="utf-8"), min_size=1, max_size=12)
spans = st.lists(st.floats(-1e10, 1e10), min_size=2, max_size=2, unique=True).map(
    lambda ends: tuple(sorted(ends))
)
open_spans = spans | st.floats(-1e10, 1e10).map(lambda start: (start, math.inf))
any_settings = st.builds(
    Settings,
    dataset=names,
    target=names,
    witnesses=st.lists(names, max_size=3).map(tuple),
    without=st.lists(names, max_size=2).map(tuple),
    excluded=st.lists(names, max_size=2).map(tuple),
    span=st.none() | open_spans,
    method=st.sampled_from(METHODS),
    bins=st.integers(4, 10**6),
    threshold=st.none() | st.floats(0, 1),
    taper=st.floats(0, 1),
    gates=st.lists(spans, max_size=3).map(tuple),
    gating=st.booleans(),
    fit_span=st.none() | open_spans,
)
known = st.sampled_from(["v", *(field.name for field in (*SETTINGS.values(), *FIELDS))])
awkward = st.sampled_from(
    [
        "",
        "nan",
        "inf",
        "-1",
        "1e999",
        "1,",
        ",",
        "3,2",
        "1,1",
        "٣",
        "1_0",
        "0x10",
        "auto",
        "1",
        "a.y,1,2",
    ]
)
pairs = st.lists(st.tuples(known | names, awkward | names | st.text("0123456789.,-e")), max_size=5)


def read(text):
    return read_link(decode(text), FIELDS)


def test_every_setting_is_in_the_link():
    assert list(SETTINGS) == [field.name for field in fields(Settings)]


def test_the_defaults_of_version_1_never_change():
    assert read("v=1&data=d&target=t").settings == Settings(
        "d", "t", ("*",), (), (), None, "adaptive", 128, None, None, 0.1, (), True, None, ""
    )


def test_a_link_of_version_1_reads_as_it_always_has():
    link = read(
        "?v=1&data=d&target=H1:A+B&witness=H1:PEM-%2A&witness=x&without=y&exclude=%2AOMC%2A"
        "&span=10,&method=joint&bins=64&false_alarm=1e-3&taper=0&gate=1,2&gate=5,6.5&gating=off"
        "&fit=0,10&tab=series&f=0.04,0.08&t=-1,3&y=series.y2,-1e-21,1e-21"
    )
    assert link.settings == Settings(
        "d", "H1:A B", ("H1:PEM-*", "x"), ("y",), ("*OMC*",), (10, math.inf), "joint", 64,
        None, 1e-3, 0, ((1, 2), (5, 6.5)), False, (0, 10),
    )  # fmt: skip
    assert (link[FREQUENCIES], link[TIMES]) == ((0.04, 0.08), (-1, 3))
    assert link[AXES] == (("series.y2", (-1e-21, 1e-21)),)
    assert not link.problems


@settings(max_examples=60)
@given(any_settings, st.none() | open_spans)
def test_any_state_survives_its_link(chosen, times):
    link = read(str(Link(chosen, {TIMES: times})))
    assert (link.settings, link[TIMES], link.problems) == (chosen, times, ())


@pytest.mark.slow
@settings(max_examples=250)
@given(pairs)
def test_any_query_gives_usable_settings_or_names_the_bad_field(given_pairs):
    query = {}
    for name, text in given_pairs:
        query.setdefault(name, []).append(text)
    link = read_link(query, FIELDS)
    for problem in link.problems:
        assert set(problem.fields) <= set(query)
        assert ":" in problem.text
    if not link.problems:
        assert link.settings.options
    again = read(str(link))
    assert (again.settings, again.view, again.problems) == (link.settings, link.view, link.problems)


@given(st.text(max_size=40))
def test_any_text_is_read_without_raising(text):
    assert str(read(text)).startswith("v=")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bins=12.5", "bins cannot be “12.5”: give auto, or a whole number from 4"),
        ("threshold=1.5", "give a ρ² from 0 to 1"),
        ("threshold=nan", "threshold cannot be “nan”"),
        ("method=wiener", "give one of adaptive, matrix"),
        ("span=50,10", "a start and a later end"),
        ("f=-5", "a frequency from 0 Hz"),
        ("tab=nowhere", "one of overview"),
        ("model=../../etc", "name an uploaded model"),
        ("bins=64&bins=32", "bins is given 2 times"),
        ("threshold=0.1&false_alarm=0.1", "give at most one"),
        ("bins=auto&method=joint", "needs the adaptive method"),
        ("v=2", "upgrade Crosstalk"),
    ],
)
def test_a_bad_value_says_what_is_wrong_and_stays_in_the_address(text, message):
    link = read(text)
    assert message in link.problems[0].text
    assert decode(text).items() <= link.query().items()


@pytest.mark.parametrize("text", ["10,50", "10-50", "10 to 50", "10 50", "1e1 , 5e1"])
def test_ranges_may_be_typed_in_the_usual_ways(text):
    assert FREQUENCIES.read([text]) == (10, 50)


def test_an_unknown_field_stops_nothing():
    link = read("utm_source=mail&bins=64")
    assert (link.problems, link.unknown, link.settings.bins) == ((), ["utm_source"], 64)
