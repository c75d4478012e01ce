from dataclasses import dataclass

from hypothesis import given
from hypothesis import strategies as st

from crosstalk import ChannelInfo, ChannelSet
from crosstalk_app.data.catalog import Dataset
from crosstalk_app.state import picking
from crosstalk_app.state.link import Link
from crosstalk_app.state.settings import Settings


@dataclass
class Unread:
    info: ChannelInfo

    def read(self, first, last):
        raise AssertionError("picking must read no samples")


def named(names, rate=256, seconds=64):
    return ChannelSet(Unread(ChannelInfo(n, rate, 1e9, rate * seconds)) for n in names)


THOUSANDS = named(
    [
        "X",
        *(
            f"H1:{part}-{kind}_{n}"
            for part in ("PEM", "SUS", "ISI")
            for kind in ("MIC", "ACC")
            for n in range(500)
        ),
    ]
)


@given(st.data(), st.sets(st.text("ab*[?]", min_size=1, max_size=4), min_size=2, max_size=60))
def test_any_choice_is_said_exactly(data, names):
    target, *others = sorted(names)
    channels, settings = named([target, *others]), Settings(target=target)
    for _ in range(2):
        prefix = data.draw(st.sampled_from(["", "a", "*", "["]))
        flipped = data.draw(st.sets(st.sampled_from(others), max_size=3))
        wanted = {name for name in others if name.startswith(prefix)} ^ flipped
        settings = picking.with_witnesses(settings, channels, wanted, ["*b"])
        assert set(settings.witness_names(channels)) == wanted


def test_a_choice_among_thousands_fits_a_short_link():
    wanted = set(picking.found(THOUSANDS, "mic")) - {"H1:PEM-MIC_7"} | {"H1:SUS-ACC_12"}
    settings = picking.with_witnesses(Settings(target="X"), THOUSANDS, wanted)
    assert set(settings.witness_names(THOUSANDS)) == wanted
    assert len(wanted) == 1500
    assert len(str(Link(settings, {}))) < 1000


def test_a_search_is_words_or_a_glob_and_becomes_a_glob():
    assert picking.found(THOUSANDS, "sus mic_499") == ["H1:SUS-MIC_499"]
    assert picking.found(THOUSANDS, "*pem-*_499") == ["H1:PEM-MIC_499", "H1:PEM-ACC_499"]
    wanted = set(picking.found(THOUSANDS, "acc"))
    chosen = picking.with_witnesses(
        Settings(target="X"), THOUSANDS, wanted, picking.globs_for("acc")
    )
    assert (chosen.witnesses, chosen.without) == (("*acc*",), ())


def test_an_excluded_channel_is_never_a_witness():
    settings = Settings(target="X", excluded=("*SUS*", "matches nothing"))
    settings = picking.with_witnesses(settings, THOUSANDS, set(THOUSANDS))
    assert len(settings.witness_names(THOUSANDS)) == 2000


def test_a_large_set_opens_on_a_part_and_says_so():
    channels = named(THOUSANDS, rate=4096, seconds=86400)
    settings, notes = picking.opening(Dataset("id", "label", channels, "print", "X"))
    assert len(settings.witness_names(channels)) == 24
    assert settings.span == (1e9, 1e9 + 64)
    assert "3,001 channels" in notes["witnesses"]
    assert "its first 64 s" in notes["span"]


def test_a_short_set_opens_with_a_smaller_f():
    settings, notes = picking.opening(Dataset("id", "label", named("XY", 100, 12), "print", "X"))
    assert (settings.bins, settings.span, notes) == (32, None, {})
