import socket

import pytest
from helpers import HH, run
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def nominal(tmp_path_factory):
    """The rows and metadata of the bundled HH file at the defaults."""
    return run(tmp_path_factory.mktemp("nominal"), HH)


@pytest.fixture
def unused_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
