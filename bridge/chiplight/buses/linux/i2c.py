"""I2C through smbus2."""

import errno
import fcntl
import os
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from chiplight.buses import BusError, BusTaken
from chiplight.buses.linux.nodes import NodeKind, add_boot_line

BOOT_LINES = {"0": "dtparam=i2c_vc=on", "1": "dtparam=i2c_arm=on"}
_FLOCK = struct.Struct("hhqqi0q")  # type, whence, start, length, pid


def _how_to_enable(path: str) -> str:
    match = re.search(r"i2c-(\d+)$", path)
    number = match[1] if match else "1"
    return (
        f"{add_boot_line(BOOT_LINES.get(number, f'dtoverlay=i2c{number}'))} "
        "The i2c-dev module must be loaded too: list it in /etc/modules."
    )


I2C_NODES = NodeKind("I2C", "/dev/i2c-*", "i2c", _how_to_enable)


class LinuxI2c:
    """Using an address claims it until `close`."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._claimed: set[int] = set()
        # Choosing an address and talking to it are two system calls.
        self._lock = threading.Lock()
        with I2C_NODES.explained(path), ExitStack() as on_failure:
            from smbus2 import I2cFunc, SMBus

            self._bus = on_failure.enter_context(SMBus())
            self._bus.open(path)
            if self._bus.funcs & I2cFunc.SMBUS_I2C_BLOCK != I2cFunc.SMBUS_I2C_BLOCK:
                raise BusError(
                    f"The adapter behind {path} cannot do I2C block transfers. "
                    "Wire the chip to another adapter."
                )
            on_failure.pop_all()

    def write(self, address: int, register: int, data: bytes) -> None:
        with self._talking_to(address):
            self._bus.write_i2c_block_data(address, register, list(data))

    def read(self, address: int, register: int, length: int) -> bytes:
        with self._talking_to(address):
            return bytes(self._bus.read_i2c_block_data(address, register, length))

    def close(self) -> None:
        with self._lock:
            self._bus.close()

    def claim(self, address: int) -> None:
        """Programs may share an adapter, so each address is locked as one byte of its node."""
        if self._bus.fd is None:
            raise BusError(f"{self._path} has been closed")
        if address in self._claimed:
            return
        lock = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, address, 1, 0)
        try:
            fcntl.fcntl(self._bus.fd, fcntl.F_OFD_SETLK, lock)
        except BlockingIOError:
            raise BusTaken(
                f"Address {address:#04x} on {self._path} is held by another program, probably "
                f"another chiplight. Stop that one first; `sudo fuser -v {self._path}` names it."
            ) from None
        self._claimed.add(address)

    @contextmanager
    def _talking_to(self, address: int) -> Iterator[None]:
        with self._lock:
            self.claim(address)
            try:
                yield
            except OSError as error:
                # Adapters differ in how they report an absent chip, so the rest pass as they are.
                if error.errno != errno.EBUSY:
                    raise
                raise BusError(
                    f"Address {address:#04x} on {self._path} is busy. If `i2cdetect` shows it as "
                    "UU, a kernel driver holds it: remove that driver's overlay or module."
                ) from error
