"""Our reading of design strings, against LIGO's own library and a file from Livingston."""

import re

import foton
import numpy as np
import pytest

from crosstalk import CrosstalkError
from crosstalk._feedforward.foton_reading import read_design
from crosstalk._feedforward.foton_terms import TERMS
from crosstalk._feedforward.zpk import sections_response

RATE = 1024
DESIGNS = """
zpk([-1;0],[-3+i*40;-3-i*40;-900],2)
zpk([-1;20],[-3+i*40;-3+i*-40],-2e-3,"f")
ZPK( [ 0 ; -0 ; -7 ;; ], [1+2i; 1 - 2*i; 0; 1+i; 1-i], 1.5e7, 'n' )
zpk([i*60;-i*60],[3+i*60;3.0000001-i*60],1,"n")
zpk([-300],[10],1,"n")
zpk([-300;-400;600;900],[10;20;30;1200],1,"n")
zpk([1e-12],[10],1,"n")
zpk([10],[],1,"n")
zpk([10;20],[],1,"n")
zpk([10;20;30],[5],1,"n")
zpk([1;2;3;4;5;6;7],[5;8],1,"n")
zpk([1],[],1,"n")zpk([],[3],1,"n")
gain(-2) * gain(6,"dB") gain(3,"scalar")
pole(10) pole(10,2,"f") pole(0,"n")
zero(-10,2,"n") zero(10)
pole2(10,3) pole2(10,0.5,2,"n") pole2(200,30,"f")
zero2(10,3,2,"f")
notch(100,5) notch(3,1.3,20)
resgain(100,5,8) resgain(7,30)
comb(60,20,-30,3) comb(128,20,10) comb(200,50)
butter("LowPass",3,100) butter("bandpass",2,200,10)
cheby1("HighPass",4,1,10)
cheby2("BandStop",3,20,8,30)
ellip("BandStop",4,1,40,27.1,27.6)
ellip("LowPass",8,0.01,120,30)
rpoly([1;-2;0],[3;40;500],2)
sos(2,[0.5;0.2;-0.3;0.1]) sos(3,[-0.3;0.1;0.7;0.2;-1;0;1;0],"o")
biquad(2,0.5,0.2,-0.3,0.1)
zroots([0.9;3;-0.6],[0.3+i*0.5;0.7;0.3-i*0.5],3)
""".strip().splitlines()


@pytest.mark.parametrize("design", DESIGNS)
def test_a_design_is_read_as_foton_reads_it(design):
    frequencies = np.geomspace(0.1, 500, 200)
    ours = sections_response(read_design(design, RATE), frequencies, RATE)
    theirs = foton.FilterDesign(design, rate=RATE).freqresp(frequencies)
    np.testing.assert_allclose(ours, theirs, rtol=1e-7)


def test_every_term_is_compared_with_foton():
    assert set(re.findall(r"(\w+)\(", " ".join(DESIGNS).lower())) == set(TERMS)


def test_livingstons_designs_give_their_stored_coefficients(recordings):
    text = (recordings / "foton" / "L1ISIHAM4.txt").read_text()
    found = re.findall(r"^# DESIGN +(\w+) (\d) ((?:.*\\\n)*.*)", text, re.MULTILINE)
    designs = {(module, slot): design for module, slot, design in found}
    stored = re.findall(r"^(\w+) +(\d)(?: +\S+){5} +(.*(?:\n +\S.*)*)", text, re.MULTILINE)
    assert len(designs) == len(stored) == 295
    frequencies = np.geomspace(1e-3, 2000, 100)
    for module, slot, numbers in stored:
        gain, *rest = map(float, numbers.split())
        sections = [[1, b1, b2, 1, a1, a2] for a1, a2, b1, b2 in np.reshape(rest, (-1, 4))]
        theirs = gain * sections_response(sections, frequencies, 4096)
        ours = sections_response(read_design(designs[module, slot], 4096), frequencies, 4096)
        # Below 0.1 Hz the last of a coefficient's 16 decimals shows.
        allowed = np.where(frequencies < 0.1, 1e-3, 1e-6) * abs(theirs)
        assert (abs(ours - theirs) <= allowed).all(), (module, slot)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (" ", "is empty"),
        ("gain(2) closeloop(1)", "the term 'closeloop'"),
        ("__import__('os')", "the term '__import__'"),
        ("gain(2)+gain(3)", "from '+gain(3)' on"),
        ("gain(2)*", "cannot be read"),
        ("gain(2", "cannot be read"),
        ("gain(2,)", "check its commas"),
        ("gain(2*3)", "'2*3' is not a number"),
        ("gain(1+2)", "'1+2' is not a number"),
        ("gain(nan)", "not a number"),
        ("gain(1e999)", "not a number"),
        ("gain(1+i*2)", "is complex"),
        ('gain(2,"mm")', "unit is not known"),
        ('gain(1e9,"dB")', "no filter that can be computed"),
        ("gain(1e300)gain(1e300)", "too large"),
        ("zpk([1 2],[],1)", "'1 2' is not a number"),
        ('zpk([1],[2],"n")', 'write zpk([zeros], [poles], gain, "plane")'),
        ('zpk([1],[2],1,"z")', "plane is not known"),
        ("zpk([1],[2],1)", "term 'zpk([1],[2],1)', a pole is unstable"),
        ('zpk([],[600],1,"n")', "above half the rate"),
        ('zpk([1+i*2;1.1-i*2],[3;4],1,"n")', "lacks its conjugate"),
        ("pole2(10,0.3)", "Q of 0.5 or more"),
        ("notch(60,5,2)", "3 dB or less"),
        ("notch(60,0.4,20)", "Q is too low"),
        ("notch(600,5,20)", "600 Hz is not between"),
        ("comb(1e-3,5)", "number of harmonics"),
        ('butter("AllPass",2,10)', "band is not known"),
        ('butter("BandPass",2,10)', "a band has two"),
        ('butter("LowPass",2,10,20)', "has one edge"),
        ('butter("LowPass",1e9,10)', "order is 1e+09"),
        ('cheby1("LowPass",2,0,10)', "not positive"),
        ('ellip("LowPass",1,1,40,10)', "order of 2 or more"),
        ('ellip("LowPass",4,1,200,10)', "too deep"),
        ("rpoly([1],[0;1],1)", "starts with 0"),
        ("sos(1,[1;2;3])", "four numbers"),
        ("sos(1,[0;0;0;1.1])", "outside the unit circle"),
        ("zroots([],[0.5])", "differ in number"),
        pytest.param(f"zpk([{'1;' * 41}],[],1)", "over 40 zeros", id="many roots"),
        pytest.param("pole(1)" * 101, "over 100 sections", id="many terms"),
        pytest.param(f"gain({'1' * 20_000})", "over 20,000 characters", id="long"),
    ],
)
def test_what_cannot_be_read_is_refused_in_one_line(design, message):
    with pytest.raises(CrosstalkError, match=re.escape(message)) as caught:
        read_design(design, RATE)
    assert len(str(caught.value).splitlines()) == 1
