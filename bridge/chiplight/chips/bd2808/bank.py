"""The BD2808s on one SPI device, as the daemon drives them."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, cast

from chiplight.buses import Buses, GpioLine
from chiplight.chips.bd2808.currents import CHANNELS, Dimming
from chiplight.chips.bd2808.driver import Bd2808, Bd2808Bus, Bd2808Stretch
from chiplight.chips.contract import (
    EMPTY_REPORT,
    Bank,
    Chip,
    ChipError,
    Frame,
    LedFrame,
    Outputs,
    OwnFault,
    Report,
    Sense,
)
from chiplight.chips.pins import EnablePin, LateOutput
from chiplight.chips.shadow import REFRESH_POLLS
from chiplight.chips.stretch import chips_of

ISET_SHORT = OwnFault("iset_short", "ISET short", "check the resistor on ISET")


@dataclass
class _Member:
    driver: Bd2808
    dimming: Dimming
    readback: bool
    xerr: GpioLine | None
    polls: int
    reachable: bool = False
    lit_since_poll: int = 0
    """Kept only with readback."""

    @property
    def lit(self) -> int:
        """The PWM codes as one number: a byte that is not 0 for each output that is lit."""
        return int.from_bytes(self.driver.pwm_codes)


class _Takers(NamedTuple):
    """Who takes a frame: one chip, or those of a stretch."""

    drivers: Bd2808Stretch
    dimming: Dimming
    read_back: list[_Member]


class Bd2808Bank(Bank):
    def __init__(self, chips: Sequence[Chip], outputs: Mapping[str, Outputs], buses: Buses) -> None:
        shared = chips[0].settings
        self._bus = Bd2808Bus(buses.spi(chips[0].device), shared["speed_hz"], shared["header"])
        self._members: dict[str, _Member] = {}
        self._takers: dict[str, _Takers] = {}
        self._oe: dict[GpioLine, tuple[EnablePin, list[_Member]]] = {}
        for index, chip in enumerate(sorted(chips, key=attrgetter("slot"))):
            riset_kohm, xerr = chip.settings["riset_kohm"], chip.settings.get("xerr_gpio")
            self._members[chip.id] = _Member(
                self._bus.add(
                    chip.settings["address"], riset_kohm, xerr=buses.input(xerr) if xerr else None
                ),
                Dimming(riset_kohm, outputs.get(chip.id, {})),
                chip.settings["readback"],
                xerr,
                polls=index,  # chips take turns, so that no refresh holds up a frame for long
            )
            if oe := chip.settings.get("oe_gpio"):
                pin = EnablePin(LateOutput(buses, oe), active_high=True)
                self._oe.setdefault(oe, (pin, []))[1].append(self._members[chip.id])

    def start(self, frames: Mapping[str, Frame]) -> Mapping[str, Report]:
        # A chip that should answer is lit only once it does.
        reports = {chip_id: _clear_flags(self._members[chip_id]) for chip_id in frames}
        present = {key: frame for key, frame in frames.items() if not reports[key].error}
        for chip_id in present:
            member = self._members[chip_id]
            member.driver.forget()
            member.lit_since_poll, member.reachable = 0, True
        self._write(present)
        self._enable(again=True)
        return reports | {chip_id: _clear_flags(self._members[chip_id]) for chip_id in present}

    def show(self, frames: Mapping[str, Frame]) -> Mapping[str, Report]:
        self._write(frames)
        self._enable()
        return {}

    def dim(self, frames: Mapping[str, Frame]) -> None:
        for chip_id in frames:
            self._members[chip_id].reachable = False
            self._members[chip_id].driver.forget()
        with suppress(OSError):
            self._enable()
        self._write(frames)

    def _write(self, frames: Mapping[str, Frame]) -> None:
        written = []
        for key, frame in cast("Mapping[str, LedFrame]", frames).items():
            drivers, dimming, read_back = self._takers.get(key) or self._find_takers(key)
            drivers.set_codes(dimming.dacs, dimming.codes(frame.levels))
            for member in read_back:
                member.lit_since_poll |= member.lit
            written.append(drivers)
        self._bus.flush(written)

    def _find_takers(self, key: str) -> _Takers:
        members = [self._members[chip_id] for chip_id in chips_of(key)]
        read_back = [member for member in members if member.readback]
        drivers = self._bus.stretch([member.driver for member in members])
        takers = self._takers[key] = _Takers(drivers, members[0].dimming, read_back)
        return takers

    def _enable(self, again: bool = False) -> None:
        """OE is low unless a chip needs it, so that dark arrives even over a broken bus."""
        for pin, members in self._oe.values():
            pin.enable(any(member.reachable and member.lit for member in members), again=again)

    def poll(self, chip_ids: Collection[str]) -> Mapping[str, Report]:
        reports = {}
        due = []
        errors: dict[GpioLine, bool] = {}
        for chip_id in chip_ids:
            member = self._members[chip_id]
            if member.readback:
                reports[chip_id] = _read_back(member)
                member.lit_since_poll = member.lit
            elif member.xerr:
                if member.xerr not in errors:
                    errors[member.xerr] = member.driver.signals_error()
                flags: dict[str, bool] = {Sense.ERROR: errors[member.xerr]}
                reports[chip_id] = Report(checked=_outputs_in(member.lit), flags=flags)
            else:
                reports[chip_id] = EMPTY_REPORT
            member.polls += 1
            # A watched chip is refreshed every time: left dark by a brown-out, it would seem sound.
            if member.readback or member.xerr or member.polls % REFRESH_POLLS == 0:
                member.driver.forget()
                due.append(member.driver)
        self._bus.flush(due)
        self._enable(again=True)
        return reports


def _clear_flags(member: _Member) -> Report:
    """Checks that the chip is there, and drops the flags of the time before."""
    return Report(error=_read_back(member).error if member.readback else None)


def _read_back(member: _Member) -> Report:
    try:
        faults = member.driver.read_faults()
    except ChipError as error:
        return Report(error=str(error))
    flags = {ISET_SHORT.key: faults.iset_short}
    if faults.thermal_shutdown is not None:
        flags[Sense.THERMAL_SHUTDOWN] = faults.thermal_shutdown
    # A chip that has switched its outputs off cannot vouch for the LEDs.
    shut_down = faults.iset_short or faults.thermal_shutdown
    if member.lit_since_poll and (faults.led_open or not shut_down):
        flags[Sense.LED_OPEN] = faults.led_open
    return Report(checked=_outputs_in(member.lit_since_poll), flags=flags)


def _outputs_in(lit: int) -> frozenset[int]:
    return frozenset(output for output, code in enumerate(lit.to_bytes(len(CHANNELS))) if code)
