import asyncio
import time

import pytest

from support.waiting import POLL_S, TIMEOUT_S


@pytest.fixture
def until():
    """Awaits a condition while real sockets are served and a fake clock stands still."""

    async def until(clock, condition):
        deadline = time.monotonic() + TIMEOUT_S
        clock.advance(0)
        while not condition():
            assert time.monotonic() < deadline, "The condition never held"
            await asyncio.sleep(POLL_S)
            clock.advance(0)

    return until
