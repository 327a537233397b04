"""`chiplight run`: the daemon."""

import argparse
import asyncio
import logging
import signal

from chiplight import __version__
from chiplight.cli import systemd
from chiplight.cli.daemon import exit_status, make_bridge, serving
from chiplight.config import Config
from chiplight.runtime.bridge import Bridge
from chiplight.runtime.remote import load_for_board, reload

_LOG = logging.getLogger(__name__)


def main(options: argparse.Namespace) -> int:
    return asyncio.run(_run(load_for_board(options.config, options.simulate), options.simulate))


async def _run(config: Config, simulate: bool) -> int:
    status = exit_status()
    hangup = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)
    bridge = make_bridge(config, simulate)
    kind = "simulated chips" if simulate else "chips"
    _LOG.info("chiplight %s: node %s, %d %s", __version__, config.node, len(config.chips), kind)
    async with serving(bridge):
        systemd.notify("READY=1")
        systemd.feed_watchdog(bridge.clock)
        reloads = asyncio.create_task(_reload_on(hangup, bridge))
        # A defect in it goes to the loop's exception handler.
        reloads.add_done_callback(lambda task: task.cancelled() or task.result())
        code = await status
        reloads.cancel()
        systemd.notify("STOPPING=1")
        return code


async def _reload_on(hangup: asyncio.Event, bridge: Bridge) -> None:
    while await hangup.wait():
        hangup.clear()
        await reload(bridge)
