import pytest

from support.bench import Bench


@pytest.fixture
async def bench(tmp_path):
    bench = await Bench(tmp_path).start()
    yield bench
    assert not bench.board.violations
