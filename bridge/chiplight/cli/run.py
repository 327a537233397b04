"""`chiplight run`: the daemon."""

import argparse
import asyncio
import logging

from chiplight import __version__
from chiplight.cli import systemd
from chiplight.cli.daemon import exit_status, make_bridge, serving
from chiplight.config import Config, load_config

_LOG = logging.getLogger(__name__)


def main(options: argparse.Namespace) -> int:
    return asyncio.run(_run(load_config(options.config), options.simulate))


async def _run(config: Config, simulate: bool) -> int:
    status = exit_status()
    bridge = make_bridge(config, simulate)
    kind = "simulated chips" if simulate else "chips"
    _LOG.info("chiplight %s: node %s, %d %s", __version__, config.node, len(config.chips), kind)
    async with serving(bridge):
        systemd.notify("READY=1")
        systemd.feed_watchdog(bridge.clock)
        code = await status
        systemd.notify("STOPPING=1")
        return code
