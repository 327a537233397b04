"""Puts a bridge together from its config, and keeps it running until told to stop."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from chiplight.cli.hardware import open_buses
from chiplight.config import Config
from chiplight.mqtt.service import MqttService
from chiplight.runtime.bridge import Bridge
from chiplight.runtime.clock import LoopClock
from chiplight.runtime.inbox import Inbox
from chiplight.runtime.workers import ThreadWorkers

_LOG = logging.getLogger(__name__)


def make_bridge(config: Config, simulate: bool) -> Bridge:
    buses, simulation = open_buses(config, simulate)
    return Bridge(config, buses, LoopClock(), ThreadWorkers(), simulation)


def exit_status() -> asyncio.Future[int]:
    """Done with 0 on SIGTERM or SIGINT, and with 1 when anything on the loop dies."""
    loop = asyncio.get_running_loop()
    status: asyncio.Future[int] = loop.create_future()

    def finish(code: int) -> None:
        if not status.done():
            status.set_result(code)

    def died(_loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        error = context.get("exception")
        _LOG.critical("Stopping on an internal error; please report it", exc_info=error)
        finish(1)

    loop.set_exception_handler(died)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, finish, 0)
    return status


@asynccontextmanager
async def serving(bridge: Bridge) -> AsyncIterator[Inbox]:
    """Restore the lights, and only then look for the broker."""
    inbox = Inbox(bridge)
    service = MqttService(bridge, inbox)
    await bridge.start()
    service.start()
    try:
        yield inbox
    finally:
        await asyncio.gather(service.stop(), inbox.requests.cancel())
        await bridge.stop()
