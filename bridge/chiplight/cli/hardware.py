"""The buses that a command works on: real or simulated, and traced under `-v`."""

import logging
from typing import TYPE_CHECKING

from chiplight.buses import Buses
from chiplight.buses.trace import TracedBuses
from chiplight.config import Config

if TYPE_CHECKING:
    from chiplight.sim import SimBoard


def open_buses(
    config: Config, simulate: bool, alone: bool = False
) -> "tuple[Buses, SimBoard | None]":
    """They stay open until the process ends, since a hung one could not be closed.

    With `alone`, an I2C adapter that a bridge uses raises `BusTaken`, as an SPI device always does.
    """
    buses: Buses
    if simulate:
        from chiplight.sim import SimBoard

        buses = simulation = SimBoard([chip.settings for chip in config.chips.values()])
    else:
        from chiplight.cli.claims import ClaimingBuses

        buses, simulation = ClaimingBuses(alone), None
    if logging.getLogger("chiplight").isEnabledFor(logging.DEBUG):
        buses = TracedBuses(buses)
    return buses, simulation
