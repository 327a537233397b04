import pytest

from support.daemon import Daemon


@pytest.fixture
def board(tmp_path, broker, probe):
    """A wired board with its config, and a daemon that is not started."""
    daemon = Daemon(tmp_path, broker, probe)
    with daemon.shim:
        yield daemon
        daemon.stop()
