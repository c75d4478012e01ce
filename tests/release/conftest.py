import shutil

import pytest

from tests.release.client import Client, serve
from tests.release.surface import recorded


@pytest.fixture(scope="session")
def clients(tmp_path_factory):
    """`clients(release)` uses today's server, on a copy of that release's store."""
    servers, found = [], {}

    def client_for(release):
        if release not in found:
            folder = tmp_path_factory.mktemp("release")
            shutil.copytree(release / "store", folder / "store")
            servers.append(serve(folder, release / recorded(release, "stored")["upload"]["file"]))
            found[release] = Client(servers[-1])
        return found[release]

    yield client_for
    for server in servers:
        server.kill()
    for server in servers:
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def client(clients, release):
    return clients(release)


@pytest.fixture
def stored(release):
    return recorded(release, "stored")
