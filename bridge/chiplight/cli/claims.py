"""Real buses on which a command can tell that a bridge is running.

An SPI device has a lock of its own. An I2C adapter may serve several bridges, each with its own
chips, so bridges share its lock, and a command that borrows the chips needs it alone.
"""

import fcntl
import os

from chiplight.buses import BusTaken, I2c
from chiplight.buses.linux import LinuxBuses
from chiplight.buses.linux.i2c import I2C_NODES


class ClaimingBuses(LinuxBuses):
    def __init__(self, alone: bool) -> None:
        super().__init__()
        self._mode = fcntl.LOCK_EX if alone else fcntl.LOCK_SH
        self._claims: dict[str, int] = {}

    def i2c(self, path: str) -> I2c:
        adapter = super().i2c(path)
        if path not in self._claims:
            with I2C_NODES.explained(path):
                self._claims[path] = os.open(path, os.O_RDWR)
        try:
            fcntl.flock(self._claims[path], self._mode | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BusTaken(
                f"{path} is in use by another chiplight. "
                f"Stop that one first; `sudo fuser -v {path}` names it."
            ) from None
        return adapter

    def close(self) -> None:
        super().close()
        while self._claims:
            os.close(self._claims.popitem()[1])
