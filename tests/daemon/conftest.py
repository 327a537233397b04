import pytest

from support.daemon import Daemon


@pytest.fixture
def daemon(tmp_path, broker, probe):
    with Daemon(tmp_path, broker, probe) as daemon:
        yield daemon
