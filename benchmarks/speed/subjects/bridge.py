"""`chiplight run`, whole, on buses that only answer and keep a log.

Usage: bridge.py CONFIG LOG [paced]. Paced buses take as long as the wire would.
"""

import importlib
import itertools
import mmap
import struct
import sys
import time
from pathlib import Path

from chiplight.chips.bd18377 import registers as bd
from chiplight.cli import daemon, main

CHAIN = "/dev/spidev0.0"
ENTRY = struct.Struct("dd")  # when a transfer began, and its bytes


class Log:
    def __init__(self, file: Path) -> None:
        with file.open("r+b") as stream:
            self._memory = mmap.mmap(stream.fileno(), 0)
        self._offsets = itertools.count(0, ENTRY.size)

    def note(self, length: int) -> None:
        ENTRY.pack_into(self._memory, next(self._offsets), time.monotonic(), length)


class Spi:
    """Reads zeros, which is what a sound BD2808 at address 0 answers."""

    def __init__(self, log: Log, paced: bool) -> None:
        self._log = log
        self._paced = paced

    def transfer(self, data: bytes, speed_hz: int) -> bytes:
        self._log.note(len(data))
        if self._paced:
            time.sleep(8 * len(data) / speed_hz)
        return self._answer(data)

    write = transfer

    def _answer(self, data: bytes) -> bytes:
        return bytes(len(data))


class Bd18377(Spi):
    """The least that passes for one sound chip: a shift register that stores and answers."""

    _held = bytes(2)

    def __init__(self, log: Log, paced: bool) -> None:
        super().__init__(log, paced)
        self._answers = {bd.READ_STATUS: int(bd.Status.CAL_LOCK | bd.Status.MASK_LOCK)}

    def _answer(self, data: bytes) -> bytes:
        shifted = self._held + data
        word = int.from_bytes(shifted[-2:])
        if word < bd.LOCK_CAL:
            self._answers[word & 0xF000 | 0x8000] = word & 0x0FFF
        self._held = (word | self._answers.get(word, 0)).to_bytes(2)
        return shifted[:-2]


class I2c:
    """A register file."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._registers = bytearray(0x100)

    def claim(self, address: int) -> None:
        """Nothing else uses this bus."""

    def write(self, address: int, register: int, data: bytes) -> None:
        self._log.note(2 + len(data))
        self._registers[register : register + len(data)] = data

    def read(self, address: int, register: int, length: int) -> bytes:
        self._log.note(3 + length)
        return bytes(self._registers[register : register + length])


class Buses:
    def __init__(self, log: Log, paced: bool) -> None:
        self._log = log
        self._paced = paced

    def spi(self, path: str) -> Spi:
        return (Bd18377 if path == CHAIN else Spi)(self._log, self._paced)

    def i2c(self, path: str) -> I2c:
        return I2c(self._log)


def run(config: str, log_file: str, paced: str = "") -> int:
    # Their memory counts on a real board.
    for package in ("chiplight.buses.linux", "spidev", "smbus2"):
        importlib.import_module(package)
    buses = Buses(Log(Path(log_file)), bool(paced))
    daemon.open_buses = lambda *_: (buses, None)
    return main(["run", "-c", config])


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
