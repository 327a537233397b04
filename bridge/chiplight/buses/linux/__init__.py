"""The buses of a real Linux board. Each package is imported only when its bus is first opened."""

import os
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Protocol, TypeVar, cast

from chiplight.buses import GpioLine, I2c, InputPin, OutputPin, Pwm, PwmChannel, Spi
from chiplight.buses.linux.gpio import GpioChip, LinuxInput, LinuxOutput, find_gpio_chips, find_line
from chiplight.buses.linux.i2c import I2C_NODES, LinuxI2c
from chiplight.buses.linux.pwm import LinuxPwm, PwmChip, find_pwm_chip, find_pwm_chips
from chiplight.buses.linux.spi import SPI_NODES, LinuxSpi

__all__ = ["GpioChip", "LinuxBuses", "Nodes", "PwmChip", "find_nodes"]


class _Device(Protocol):
    def close(self) -> None: ...


_D = TypeVar("_D", bound=_Device)


class LinuxBuses:
    """Implements `Buses`, for any number of threads. A failed open can be tried again.

    Devices are known by their real paths, so two names for one device give the same object.
    """

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._opening: dict[Hashable, threading.Lock] = {}
        self._devices: dict[Hashable, _Device] = {}

    def spi(self, path: str) -> Spi:
        return self._open(("spi", os.path.realpath(path)), lambda: LinuxSpi(path))

    def i2c(self, path: str) -> I2c:
        return self._open(("i2c", os.path.realpath(path)), lambda: LinuxI2c(path))

    def output(self, line: GpioLine, high: bool) -> OutputPin:
        found = find_line(line)
        return self._open(("output", found), lambda: LinuxOutput(found, high))

    def input(self, line: GpioLine) -> InputPin:
        found = find_line(line)
        return self._open(("input", found), lambda: LinuxInput(found))

    def pwm(self, channel: PwmChannel) -> Pwm:
        chip = find_pwm_chip(channel).path
        return self._open(("pwm", chip, channel.channel), lambda: LinuxPwm(chip, channel))

    def close(self) -> None:
        with self._guard:
            devices, self._devices = self._devices, {}
        for device in devices.values():
            device.close()

    def _open(self, key: Hashable, create: Callable[[], _D]) -> _D:
        with self._guard:
            opening = self._opening.setdefault(key, threading.Lock())
        # One lock per device: an open that hangs delays no other bus.
        with opening:
            device = self._devices.get(key) or create()
            with self._guard:
                self._devices[key] = device
        return cast(_D, device)


@dataclass(frozen=True)
class Nodes:
    spi: tuple[str, ...]
    i2c: tuple[str, ...]
    gpio: tuple[GpioChip, ...]
    pwm: tuple[PwmChip, ...]


def find_nodes() -> Nodes:
    """List what this board offers, without claiming or driving any of it."""
    return Nodes(SPI_NODES.present(), I2C_NODES.present(), find_gpio_chips(), find_pwm_chips())
