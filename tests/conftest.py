import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from crosstalk._base.threads import threads_for

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The processes that tests start must find the stand-ins too.
_path = [str(Path(__file__).resolve().parent / "standins"), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _path))

# BLAS's threads spin while they wait for a core that the other worker has, which can double a
# test's work. The product's own threads are left as they are.
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that start from here
threadpool_limits(1, "blas")


def pytest_collection_modifyitems(items):
    for item in items:
        for marker in {"browser", "recordings"} & set(item.fixturenames):
            item.add_marker(marker)


@pytest.fixture(autouse=True)
def one_thread_for_slow_fits(request):
    """Each core already has a worker, so their threads would only wait for one another.

    The core's quick tests, and all of the app's, still run on several.
    """
    is_slow = any(map(request.node.get_closest_marker, ("slow", "recordings")))
    if is_slow and request.module.__name__.startswith("tests.core."):
        with threads_for(0):
            yield
    else:
        yield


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
