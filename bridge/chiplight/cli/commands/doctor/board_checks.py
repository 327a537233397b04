"""Checks the buses, the pins and the chips."""

from collections.abc import Collection, Iterator
from contextlib import suppress

from chiplight.board.bus_worker import HUNG_AFTER_TICKS
from chiplight.board.host_devices import (
    lasting_pwm_name,
    offered_pwm_channels,
)
from chiplight.buses import BoardBuses, BusError, BusTaken, GpioLine, PwmChannel
from chiplight.buses.linux.gpio import find_line
from chiplight.buses.linux.pwm import find_pwm_chip, how_to_enable_pwm
from chiplight.buses.linux.reserved import is_reserved_pwm
from chiplight.buses.linux.spi_timing import timing_problems
from chiplight.chips.contract import Chip, FaultKind
from chiplight.cli.broker import (
    no_bridge_online_message,
)
from chiplight.cli.commands.doctor.results import FAIL, NOTE, OK, BridgeHealth, CheckResult
from chiplight.cli.errors import CommandError
from chiplight.cli.hardware import open_buses
from chiplight.cli.temporary_bridge import StateUnreadableError, claim_devices, run_standalone
from chiplight.config import Config
from chiplight.runtime.bridge import POLL_S, Bridge
from chiplight.system.clock import wait

_READS_TO_CONFIRM_A_FAULT = 2
_OVERHEATING_REMEDY = "lower the currents or the LED supply's voltage, or cool the chip"
_REMEDIES: dict[str, str] = {
    FaultKind.OPEN: "check the LED, its direction and its supply",
    FaultKind.SHORT: "check the LED; with a supply above 5 V, give led_supply_v and forward_v",
    FaultKind.LED_OPEN: "`chiplight selftest` finds which one",
    FaultKind.ERROR: "check the LEDs, the chip's resistor, the heat and the pin's pull-up",
    FaultKind.THERMAL_WARNING: _OVERHEATING_REMEDY,
    FaultKind.THERMAL_SHUTDOWN: _OVERHEATING_REMEDY,
}


def check_board(
    config: Config, simulate: bool, running: BridgeHealth | None
) -> Iterator[CheckResult]:
    buses, _ = open_buses(config, simulate)
    errors = claim_devices(config, buses)
    taken = any(isinstance(error, BusTaken) for error in errors.values())
    for device in config.banks:
        yield _check_bus(device, errors.get(device), simulate, running)
    timing = [] if simulate else list(_check_spi_timing(config))
    if not simulate:
        yield from _check_lcd_gpios(config, errors)
        yield from _check_pwm_names(config)
    yield from timing
    if running and taken:
        yield from _check_chips(config, running)
    elif taken:
        yield CheckResult(NOTE, no_bridge_online_message(config.node))
    elif errors:
        yield CheckResult(NOTE, "Chips: not checked, until every bus opens")
    elif any(result.grade == FAIL for result in timing):
        # Even a dark frame could turn a strip fully white.
        yield CheckResult(NOTE, "Chips: not checked, until the timing is right")
    elif config.chips:
        if running and not simulate:
            yield CheckResult(
                NOTE,
                f"A bridge {config.node!r} is online, but not on these buses; "
                "stop it or choose another 'node' before you run this one",
            )
        yield from _drive_chips(config, buses, simulate)


def _drive_chips(config: Config, buses: BoardBuses, simulate: bool) -> Iterator[CheckResult]:
    try:
        yield from _check_chips(config, run_standalone(config, buses, simulate, _read_health))
    except StateUnreadableError as error:
        yield CheckResult(NOTE, f"Chips: not checked: {error}")
    except CommandError as error:
        yield CheckResult(FAIL, f"Chips: {error}")


def _check_bus(
    device: str, error: OSError | None, simulate: bool, running: BridgeHealth | None
) -> CheckResult:
    if not error:
        return CheckResult(OK, f"Bus: {device} {'is simulated' if simulate else 'opens'}")
    if running and isinstance(error, BusTaken):
        return CheckResult(OK, f"Bus: {device} is held by the running bridge")
    return CheckResult(FAIL, f"Bus: {error}")


def _check_lcd_gpios(config: Config, failed_devices: Collection[str]) -> Iterator[CheckResult]:
    """Check that the GPIOs of LCD chips exist. Other chips' GPIOs are checked by driving them."""
    for chip in config.chips.values():
        for key, pin in chip.pins.items():
            if chip.lcd and chip.device not in failed_devices and isinstance(pin, GpioLine):
                try:
                    find_line(pin)
                except BusError as error:
                    yield CheckResult(FAIL, f"Chip {chip.id}: {key}: {error}")


def _check_spi_timing(config: Config) -> Iterator[CheckResult]:
    for chip in config.chips.values():
        if chip.self_clocked:
            for message, is_certain in timing_problems(chip.device):
                yield CheckResult(FAIL if is_certain else NOTE, f"Chip {chip.id}: {message}")


def _check_pwm_names(config: Config) -> Iterator[CheckResult]:
    for chip in config.chips.values():
        for pin in chip.pins.values():
            if isinstance(pin, PwmChannel):
                with suppress(BusError):  # the check of its bus reports a missing channel
                    yield from _check_pwm_name(chip, pin)


def _check_pwm_name(chip: Chip, channel: PwmChannel) -> Iterator[CheckResult]:
    """A PWM chip's number can stand for another chip than the user meant, now or after a boot."""
    subject = f"Chip {chip.id}: {channel}"
    if is_reserved_pwm(device := find_pwm_chip(channel).device):
        offered = ", ".join(offered_pwm_channels())
        remedy = f"Use one of: {offered}." if offered else how_to_enable_pwm()
        yield CheckResult(FAIL, f"{subject} is on {device}, which has no header pin. {remedy}")
    elif (name := lasting_pwm_name(channel)) != str(channel):
        yield CheckResult(NOTE, f"{subject} may be another chip's after a boot; write {name}")


async def _read_health(bridge: Bridge) -> BridgeHealth:
    board = bridge.board
    for chip in bridge.config.chips.values():
        worker = board.bus_workers[chip.device]
        await wait(bridge.clock, HUNG_AFTER_TICKS * POLL_S, worker.when_idle())
        for _ in range(_READS_TO_CONFIRM_A_FAULT):
            report = await worker.read(chip.id)
            if board.health[chip.id].online:
                board.handle_report(chip.id, report)
    online = [chip_id for chip_id, health in board.health.items() if health.online]
    return BridgeHealth(online, board.summary()["faults"])


def _check_chips(config: Config, health: BridgeHealth) -> Iterator[CheckResult]:
    for chip in config.chips.values():
        faults = [fault for fault in health.faults if fault["chip"] == chip.id]
        remedies = _REMEDIES | {custom.key: custom.remedy for custom in chip.custom_faults}
        for fault in faults:
            remedy = remedies.get(fault["fault"])
            cause = fault["message"].removeprefix(f"{fault.get('chip_name', chip.id)}: ")
            yield CheckResult(FAIL, f"Chip {chip.id}: {cause}" + (f"; {remedy}" if remedy else ""))
        if not faults:
            yield _check_chip_without_faults(chip, chip.id in health.online)


def _check_chip_without_faults(chip: Chip, online: bool) -> CheckResult:
    subject = f"Chip {chip.id}: the {chip.part}"
    if not chip.can_reply:
        test = "`chiplight selftest`" if chip.leds else "its display's test button"
        remark = f"cannot answer, so it cannot be checked; light it with {test}, and look"
        return CheckResult(NOTE, f"{subject} {remark}")
    if not online:
        remedy = "restart the running bridge, so that it reads this config"
        return CheckResult(FAIL, f"{subject} is not driven; {remedy}")
    chained = ", in a chain of the right length" if chip.chained else ""
    return CheckResult(OK, f"{subject} answers{chained}")
