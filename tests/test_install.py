"""The built wheel holds all that the product needs, outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
PROBE = """
import sys
from pathlib import Path
import crosstalk
from crosstalk_app import paths
from crosstalk_app.config import Config
from crosstalk_app.server import create_app

site = Path(sys.argv[1])
for place in (crosstalk.__file__, *map(paths.bundled_folder, ["assets", "data_samples"])):
    assert Path(place).is_relative_to(site), place
app = create_app(Config(store=Path("store")))
client = app.test_client()
for route in ("/", "/_dash-layout", "/assets/upload.js"):
    assert client.get(route).status_code == 200, route
services = app.extensions["crosstalk"]
sample = services.catalog.open("sample-bench-v1")
print(crosstalk.clean(sample.channels, sample.default_target).in_sample().reduction().factor)
services.close()
"""


def test_the_wheel_works_outside_the_checkout(tmp_path):
    def run(*arguments, **options):
        done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    site = tmp_path / "site"
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", site, wheel)
    environment = os.environ | {"PYTHONPATH": str(site)}
    assert float(run(sys.executable, "-c", PROBE, site, env=environment)) > 1.2
    assert "clean" in run(sys.executable, site / "bin" / "crosstalk", "--help", env=environment)
