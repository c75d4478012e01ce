import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        for marker in {"browser", "recordings"} & set(item.fixturenames):
            item.add_marker(marker)


@pytest.fixture(scope="session")
def recordings():
    """The folder of other people's measured data, which lies beside the checkout.

    Only a folder that is absent altogether skips a test. A missing file in it fails one.
    """
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        if os.environ.get("CI") and folder.parent.is_dir():
            pytest.fail("../shared is here, but without its recordings")
        pytest.skip("../shared/recordings is absent: docs/recordings.md says where they come from")
    return folder
