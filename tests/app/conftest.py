import pytest

from crosstalk_app.config import Config, Limits
from crosstalk_app.server import create_bare_app


@pytest.fixture
def make_app(tmp_path):
    """`make_app(**config)` is a server without the page. A second call is a restart."""
    apps = []

    def make(create=create_bare_app, limits=None, **settings):
        config = Config(store=tmp_path / "store", limits=Limits(**limits or {}), **settings)
        apps.append(create(config))
        return apps[-1]

    yield make
    for app in apps:
        app.extensions["crosstalk"].close()


@pytest.fixture
def make_services(make_app):
    return lambda **settings: make_app(**settings).extensions["crosstalk"]


@pytest.fixture
def services(make_services):
    return make_services()
