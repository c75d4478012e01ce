"""A password and a prefix behind a real nginx on loopback, set up as docs/deployment.md says."""

import hashlib
import os
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.app.recordings import hdf5
from tests.app.visiting import write_set
from tests.browser.driving import DRAWN, query, settle
from tests.browser.uploading import SMALL_SAMPLE, choose_files, expect_set

PASSWORD = "correct horse"
MANY = [f"X1:PEM-{hashlib.sha256(bytes(n)).hexdigest()[:24]}_OUT_DQ" for n in range(2000)]
GUIDE = Path(__file__).parents[2] / "docs" / "deployment.md"


def two_free_ports():
    anywhere = ("127.0.0.1", 0)
    with socket.create_server(anywhere) as first, socket.create_server(anywhere) as second:
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture
def proxies(start_server, tmp_path):
    """Two addresses of one server: as documented, and with nginx's defaults and the prefix cut."""
    nginx = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if not nginx:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx is not installed")
    series = dict(zip(["x", *MANY], np.random.default_rng(1).normal(size=(2001, 256)), strict=True))
    folder = write_set(tmp_path / "data" / "many.h5", series)
    server = start_server(
        "--prefix", "/crosstalk/", "--data", folder, env={"CROSSTALK_PASSWORD": PASSWORD}
    )
    documented = re.search(r"```nginx\n(.*?)```", GUIDE.read_text(), re.DOTALL)[1]
    first, second = two_free_ports()
    blocks = {
        first: documented.replace("8050", str(server.port)),
        second: f"location /crosstalk/ {{ proxy_pass http://127.0.0.1:{server.port}/; }}",
    }
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    http = [f"{kind}_temp_path {kind};" for kind in kinds]
    http += [f"server {{ listen 127.0.0.1:{port}; {block} }}" for port, block in blocks.items()]
    user = "user root;" if os.geteuid() == 0 else ""  # or it could not write in tmp_path
    (tmp_path / "nginx.conf").write_text(
        f"{user} daemon off; master_process off; pid nginx.pid; events {{}}\n"
        f"http {{ access_log off; {' '.join(http)} }}"
    )
    process = subprocess.Popen([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "error.log"])
    while not (tmp_path / "nginx.pid").exists():
        assert process.poll() is None, (tmp_path / "error.log").read_text()
        time.sleep(0.02)
    yield [f"http://127.0.0.1:{port}/crosstalk/" for port in blocks]
    process.terminate()
    process.wait()


def test_a_shared_link_the_log_in_and_uploads_work_behind_nginx(proxies, new_page, expected_errors):
    expected_errors += [r"status of 401.*/crosstalk/login", rf"status of 413.*{proxies[1]}"]
    noise = np.random.default_rng(0).normal(size=(2, 512))
    for number, address in enumerate(proxies):
        page, requested = new_page(), []
        page.on("request", lambda request, seen=requested: seen.append(request.url))
        page.goto(address + SMALL_SAMPLE)
        page.get_by_label("password").fill("guess")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_have_text("That is not the password.")
        page.get_by_label("password").fill(PASSWORD)
        page.keyboard.press("Enter")
        expect_set(page, "Optical bench, CSV (simulated)", "photodiode")
        if number == 0:  # plotly is fetched late, by an address of its own
            expect(page.locator(".js-plotly-plot").first).to_be_visible()

        over_a_mebibyte = hdf5(far_probe=noise[0], b=noise[1]).ljust(1_200_000, b"\0")
        choose_files(page, {f"far-{number}.h5": over_a_mebibyte})
        expect_set(page, f"far-{number}.h5", "far_probe")
        assert sum("offset=" in url for url in requested) == (1, 3)[number]
        assert all(url.startswith(address) for url in requested if url.startswith("http"))
        page.close()
    check_a_link_to_a_thousand_witnesses(proxies, new_page)


def check_a_link_to_a_thousand_witnesses(proxies, new_page):
    def opened(address):
        page = new_page()
        page.goto(address)
        page.get_by_label("password").fill(PASSWORD)
        page.keyboard.press("Enter")
        settle(page, DRAWN)
        return page

    page = opened(proxies[0] + SMALL_SAMPLE)
    page.click("#dataset")
    page.get_by_role("option", name="many.h5, in data").click()
    expect(page).to_have_url(re.compile("data=data-many"))
    # The span holds no data, so no cleaning of a thousand witnesses holds the test up.
    chosen = f"?data={query(page)['data']}&target=x&span=900,999&tab=share&share=saved"
    page.click("#log-out")
    expect(page.get_by_label("password")).to_be_visible()

    # Written out in full, as earlier releases did. The short forms pass any proxy.
    page = opened(proxies[0] + chosen + "".join(f"&witness={name}" for name in MANY[::2]))
    expect(page.locator("#witness-count")).to_have_text("1,000 of 2,000")
    short = page.url.removeprefix(proxies[0])
    body = {"name": "many", "note": "", "query": short}
    saved = page.request.post(proxies[0] + "saved", data=body).json()["address"]
    page.close()
    page = opened(proxies[1] + short)
    expect(page.locator("#witness-count")).to_have_text("1,000 of 2,000")
    page.goto(proxies[1] + saved.removeprefix("/crosstalk/"))
    expect(page.get_by_text("and 988 more").first).to_be_attached()
