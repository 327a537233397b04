"""Works out a chip's faults from its reports, and describes them with the user's own names."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from chiplight.chips.contract import Chip, FaultKind, Report
from chiplight.config import ChipWiring, friendly_name

PER_CHANNEL_FAULTS = (FaultKind.OPEN, FaultKind.SHORT)
THERMAL_FAULTS = (FaultKind.THERMAL_WARNING, FaultKind.THERMAL_SHUTDOWN)
ANY_LED_OPEN_FLAGS = (FaultKind.LED_OPEN, FaultKind.ERROR)
"""A chip raises these while an open LED is switched on, but does not say which LED it is."""

_FAULT_LABELS: dict[str, str] = {
    FaultKind.OPEN: "dead LED",
    FaultKind.SHORT: "shorted LED",
    FaultKind.LED_OPEN: "dead LED",
    FaultKind.ERROR: "error pin",
    FaultKind.THERMAL_WARNING: "thermal warning",
    FaultKind.THERMAL_SHUTDOWN: "thermal shutdown",
}
_COLOUR_LABELS = {"mono": "", "warm": "warm white", "cold": "cold white"}

_READINGS_TO_CONFIRM = 2

Check = tuple[str, int | None]
"""One thing that can be wrong: a kind of fault, and its channel or None for the whole chip."""


@dataclass(frozen=True)
class Fault:
    """One fault. The field names are the keys of its payload."""

    chip: str
    fault: str
    pin: str | None = None
    light: str | None = None
    light_name: str | None = None
    where: str | None = None
    """The LED's place in its light, such as "pixel 5, green". Pixels count from 1."""
    chip_name: str | None = None
    message: str = ""

    def as_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}


def fault_labels(chip: Chip) -> dict[str, str]:
    """The kinds of fault that the chip can report, each with its label for the user."""
    standard: dict[str, str] = {
        kind: label for kind, label in _FAULT_LABELS.items() if kind in chip.detects
    }
    return standard | {custom.key: custom.label for custom in chip.custom_faults}


class ChipHealth:
    """Whether one chip is online, and the result of each of its checks.

    A result is True for a fault and False for none. A check has no result while that is unknown,
    as for an LED that has never been lit. `previous` is the same chip's health in the last config.
    """

    def __init__(
        self, chip: Chip, wiring: ChipWiring | None, previous: "ChipHealth | None"
    ) -> None:
        self._chip = chip
        self._wiring = wiring
        self.fault_labels = fault_labels(chip)
        self.checks = tuple(self._possible_checks())
        self.undetectable = wiring.undetectable if wiring else frozenset()
        """The kinds of fault that the chip cannot detect at its voltages. They get no result."""
        self.can_reply = chip.can_reply
        """Whether the chip replies on the bus. A write-only chip may be missing though `online`."""
        self.online = False
        """Whether the chip's last report had no error."""
        self.error: str | None = None
        self._resets = 0
        self._results: dict[Check, bool] = {}
        self._seen_faulty: set[Check] = set()
        """The checks whose last reading showed a fault, which the next reading may confirm."""
        self._maybe_open: set[int] = set()
        """The channels that may have raised one of `ANY_LED_OPEN_FLAGS`."""
        self._found_open: set[int] = set()
        """Those of `_maybe_open` that a self-test has found to be open."""
        self._last_reports: deque[Report] = deque(maxlen=_READINGS_TO_CONFIRM)
        if previous:
            self.online, self.error = previous.online, previous.error
            self._resets = previous._resets
            self._inherit(previous._results, previous._maybe_open, previous._found_open)

    def _possible_checks(self) -> Iterator[Check]:
        for kind in self.fault_labels:
            if kind not in PER_CHANNEL_FAULTS:
                yield kind, None
            elif wiring := self._wiring:
                ignored = wiring.leds.ignore_short if kind == FaultKind.SHORT else ()
                yield from ((kind, i) for i in sorted(wiring.outputs) if i not in ignored)

    def _inherit(
        self, results: dict[Check, bool], maybe_open: set[int], found_open: set[int]
    ) -> None:
        """Take over those earlier results that still apply to the current lights and wiring."""
        used = set(self._wiring.outputs if self._wiring else ())
        self._results = {
            check: results[check] for check in self._detectable_checks if check in results
        }
        if maybe_open and maybe_open.isdisjoint(used):
            # No channel that may have raised the flag is in use, so nothing could ever clear it.
            for kind in ANY_LED_OPEN_FLAGS:
                self._results.pop((kind, None), None)
        if any(self._results.get((kind, None)) for kind in ANY_LED_OPEN_FLAGS):
            self._maybe_open = maybe_open & used
            self._found_open = found_open & self._maybe_open

    @property
    def _detectable_checks(self) -> Sequence[Check]:
        if not self.undetectable:
            return self.checks
        return [check for check in self.checks if check[0] not in self.undetectable]

    @property
    def connected(self) -> bool | None:
        """Whether the chip is there, or None if that is unknown, as for a write-only chip."""
        if self.error:
            return False
        return True if self.online and self.can_reply else None

    def update(self, report: Report) -> list[tuple[Fault, bool]]:
        """Apply a report. Returns the faults that began (True) or ended (False) with it."""
        self.online, self.error = report.error is None, report.error
        self._resets += report.was_reset
        # A fault takes two readings, so a third report that is the same can change nothing.
        is_repeat = self._last_reports.count(report) == _READINGS_TO_CONFIRM
        self._last_reports.append(report)
        if is_repeat:
            return []
        checks = self._detectable_checks
        return [change for check in checks for change in self._update_check(check, report)]

    def _update_check(self, check: Check, report: Report) -> list[tuple[Fault, bool]]:
        kind, is_faulty = check[0], _reading(report, check)
        if is_faulty is None:
            return []
        before = self._faults_of(check)
        is_confirmed = kind in THERMAL_FAULTS  # The driver has already confirmed these.
        if kind in ANY_LED_OPEN_FLAGS:
            is_faulty, is_confirmed = self._track_open_leds(is_faulty, report), bool(report.open)
        if is_faulty and not is_confirmed and check not in self._seen_faulty:
            # One reading may be noise, so a fault needs two in a row.
            self._seen_faulty.add(check)
        elif is_faulty:
            self._results[check] = True
        elif is_faulty is not None:
            self._seen_faulty.discard(check)
            # A missing chip raises no flag either, so "no fault" counts only if the chip replies.
            # The error pin is the exception, since its sensor only claims to show the pin's level.
            if self.can_reply or kind == FaultKind.ERROR:
                self._results[check] = False
            else:
                self._results.pop(check, None)
        after = self._faults_of(check)
        # A fault of the whole chip has not ended if it was only narrowed down to single LEDs.
        ended = [fault for fault in before if fault not in after and (fault.pin or not after)]
        return [(f, False) for f in ended] + [(f, True) for f in after if f not in before]

    def _track_open_leds(self, flag_raised: bool, report: Report) -> bool | None:
        """Update which channels may be open, and return whether any LED is open.

        A flag that is down says nothing about dark channels. So the answer is None until each
        channel that may have raised the flag has been lit with the flag down.
        """
        if report.open:  # A self-test has found the open LEDs.
            self._maybe_open, self._found_open = set(report.open), set(report.open)
        elif not flag_raised:
            self._maybe_open -= report.checked
            self._found_open -= report.checked
        elif self._maybe_open.isdisjoint(report.checked):
            self._maybe_open |= report.checked
        return None if self._maybe_open and not flag_raised else flag_raised

    def fingerprint(self) -> object:
        """A value that is quick to make, and changes whenever the chip's published state does."""
        open_leds = frozenset(self._found_open), self._maybe_open <= self._found_open
        return self.online, self.connected, self._resets, self._results.copy(), open_leds

    def pin(self, channel: int) -> str:
        """The name of the chip's output with this index."""
        assert self._wiring
        return self._wiring.leds.channels[channel]

    def fault(self, check: Check) -> Fault:
        """Describe the fault that `check` looks for, whether or not the chip has it."""
        kind, channel = check
        if channel is None or not self._wiring:
            return _chip_fault(self._chip, kind, self.fault_labels[kind])
        return _led_fault(self._chip, self._wiring, channel, kind)

    def _faults_of(self, check: Check) -> list[Fault]:
        if not self._results.get(check):
            return []
        if check[0] not in ANY_LED_OPEN_FLAGS or not self._found_open:
            return [self.fault(check)]
        found = [self.fault((FaultKind.OPEN, channel)) for channel in sorted(self._found_open)]
        # The fault of the whole chip stays while further LEDs may be open.
        return found if self._maybe_open <= self._found_open else [*found, self.fault(check)]

    def faults(self) -> list[Fault]:
        """The faults that the chip has now. Being offline is one."""
        found = [fault for check in self._detectable_checks for fault in self._faults_of(check)]
        if self.error:
            found.append(_chip_fault(self._chip, "offline", self.error))
        return found

    def state(self) -> dict[str, Any]:
        """The chip's MQTT state. A flag is None while its check has no result."""
        detects = self._chip.detects
        state: dict[str, Any] = {kind: [] for kind in PER_CHANNEL_FAULTS if kind in detects}
        unchecked: dict[str, None] = {}
        for kind, channel in self.checks:
            result = self._results.get((kind, channel))
            if channel is None:
                # An offline chip may have overheated since, so its last "no fault" is unknown now.
                state[kind] = (result or None) if self.error else result
            elif result:
                state[kind].append(self.pin(channel))
            elif result is None and kind not in self.undetectable:
                unchecked[self.pin(channel)] = None
        if FaultKind.OPEN in detects:
            state["unchecked"] = list(unchecked)
        if self._found_open:
            state["open"] = [self.pin(channel) for channel in sorted(self._found_open)]
        if self.undetectable:
            state["blind"] = sorted(self.undetectable)
        if FaultKind.RESETS in detects:
            state["resets"] = self._resets
        return state | {"connected": self.connected}

    def snapshot(self) -> dict[str, Any]:
        """The results for LEDs, to be saved. A restart cannot check the LEDs that are off."""
        results = [
            [kind, channel, result]
            for (kind, channel), result in self._results.items()
            if kind in PER_CHANNEL_FAULTS or kind in ANY_LED_OPEN_FLAGS
        ]
        return {
            "chip": [self._chip.part, self._chip.device, self._chip.slot],
            "verdicts": results,
            "maybe_open": sorted(self._maybe_open),
            "found_open": sorted(self._found_open),
        }

    def restore(self, saved: Any) -> None:
        """Continue from a `snapshot`, unless it is damaged or belongs to another chip."""
        try:
            if saved["chip"] == self.snapshot()["chip"]:
                results = {(kind, i): result is True for kind, i, result in saved["verdicts"]}
                maybe_open = set(map(int, saved["maybe_open"]))
                found_open = set(map(int, saved["found_open"]))
                self._inherit(results, maybe_open, found_open)
        except (KeyError, TypeError, ValueError, OverflowError):
            return


def _reading(report: Report, check: Check) -> bool | None:
    """Whether the report shows this fault, or None if it says nothing about it."""
    kind, channel = check
    if channel is None:
        return report.flags.get(kind)
    if channel not in report.checked:
        return None
    return channel in (report.open if kind == FaultKind.OPEN else report.short)


def _chip_fault(chip: Chip, kind: str, description: str) -> Fault:
    name = chip.settings.get("name")
    return Fault(chip.id, str(kind), chip_name=name, message=f"{name or chip.id}: {description}")


def _led_fault(chip: Chip, wiring: ChipWiring, channel: int, kind: str) -> Fault:
    pin = wiring.leds.channels[channel]
    light, ref = wiring.lights[channel], wiring.output_refs[channel]
    pixel = f"pixel {ref.pixel + 1}" if light.is_strip else ""
    where = ", ".join(filter(None, (pixel, _COLOUR_LABELS.get(ref.colour, ref.colour))))
    led = ", ".join(filter(None, (friendly_name(light), where)))
    # Whoever set a chip up in the dialogs knows it only by its name, and has never seen its id.
    chip_name = chip.settings.get("name")
    output = f"{chip_name}: {pin.upper()}" if chip_name else f"{chip.id}.{pin}"
    return Fault(
        chip=chip.id,
        fault=str(kind),
        pin=pin,
        light=light.id,
        light_name=friendly_name(light),
        where=where or None,
        chip_name=chip_name,
        message=f"{led} ({output}): {_FAULT_LABELS[kind]}",
    )
