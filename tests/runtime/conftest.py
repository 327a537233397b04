import pytest

from support.bench import Bench


@pytest.fixture
async def bench(tmp_path):
    bench = await Bench(tmp_path).start()
    yield bench
    assert not bench.board.violations


@pytest.fixture
def everything(bench):
    """Gives all that a command could change, a passing message and a flash included."""

    def everything():
        bridge, now = bench.bridge, bench.clock.now()
        display = bridge.displays["front"]
        return {
            "saved": (bridge.lights.snapshot(), display.snapshot()),
            "glass": display.render(now, bench.clock.wall()),
            "light": [bridge.lights.render(key, now) for key in bench.config.lights],
        }

    return everything
