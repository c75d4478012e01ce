import re

from playwright.sync_api import expect

import crosstalk
from tests.browser import driving as do
from tests.trials.clocks import two_recorders


def test_one_click_corrects_a_clock_and_another_takes_it_back(start_server, new_page, tmp_path):
    crosstalk.write(tmp_path / "two.h5", two_recorders(4, 200))
    server = start_server(str(tmp_path / "two.h5"))
    page = do.visit(new_page(), server.url + "?target=x")
    notices = page.locator("#notices")
    expect(notices).to_contain_text(
        re.compile(r"w seems to have a clock that is 4[.0-9]* s behind")
    )
    assert do.reduction(page, "whole") < 1.05

    do.press(page, "Correct it")
    assert re.fullmatch(r"w,offset=4[.0-9]*,ppm=.*,at=1400000000", do.query(page)["retime"])
    expect(do.box(page, "retime")).to_have_value(do.query(page)["retime"])
    expect(notices).not_to_contain_text("clock")
    assert do.reduction(page, "whole") > 3.5

    do.press(page, "Remove")
    assert "retime" not in do.query(page)
    expect(notices).to_contain_text("clock")
