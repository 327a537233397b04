"""A validated config."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from chiplight.chips.contract import Chip, Leds, Output
from chiplight.displays import DisplaySpec
from chiplight.lights import EffectSpec, LightSpec

_RATED_AMBIENT_C = 25
_FAINTEST = 1e-12


@dataclass(frozen=True)
class Tls:
    ca: Path | None
    cert: Path | None
    key: Path | None
    verify: bool


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: Tls | None
    protocol: str
    keepalive: int
    base_topic: str
    discovery_prefix: str
    birth_topic: str


@dataclass(frozen=True)
class Web:
    host: str
    port: int
    token: str | None = field(repr=False)


@dataclass(frozen=True)
class Wiring:
    """How an LED chip's channels are used."""

    leds: Leds
    outputs: Mapping[int, Output]
    lights: Mapping[int, LightSpec]
    most_total_ma: float | None
    """The sum of currents at which the chip reaches its dissipation limit."""

    def currents(self, level: float) -> dict[int, float]:
        """The milliamps of each channel in use, with all of them at `level`."""
        levels = [level if index in self.outputs else 0 for index in range(len(self.leds.channels))]
        currents = self.leds.currents(self.outputs, levels)
        return {index: currents[index] for index in self.outputs}

    def faintest(self) -> dict[int, float]:
        """The least milliamps with which each channel in use is lit."""
        return self.currents(_FAINTEST)


@dataclass(frozen=True)
class Config:
    file: Path
    node: str
    name: str
    mqtt: Broker
    web: Web | None
    state_dir: Path
    remote_config: bool
    frame_rate: int
    on_stop: str
    supply_budget_ma: float | None
    chips: Mapping[str, Chip]
    lights: Mapping[str, LightSpec]
    displays: Mapping[str, DisplaySpec]
    effects: Mapping[str, EffectSpec]
    notes: tuple[str, ...] = ()
    """What is allowed, but probably not what the user expects."""

    @cached_property
    def banks(self) -> dict[str, list[Chip]]:
        return by_device(self.chips.values())

    @cached_property
    def wiring(self) -> dict[str, Wiring]:
        return wire(self.chips.values(), self.lights.values())

    def chip_name(self, chip_id: str) -> str:
        return self.chips[chip_id].settings.get("name") or f"{self.name} {chip_id}"


def title(spec: LightSpec | DisplaySpec) -> str:
    """What people see of a light or a display."""
    return spec.name or spec.id.replace("_", " ").replace("-", " ").strip().capitalize() or spec.id


def by_device(chips: Iterable[Chip]) -> dict[str, list[Chip]]:
    banks = defaultdict(list)
    for chip in chips:
        banks[chip.device].append(chip)
    return dict(banks)


def controller(device: str) -> str:
    """The physical bus behind a device node: the chip selects of an SPI controller share one."""
    return device.rsplit(".", 1)[0]


def wire(chips: Iterable[Chip], lights: Iterable[LightSpec]) -> dict[str, Wiring]:
    """The use of each LED chip, for lights whose channels all exist."""
    taps = defaultdict(list)
    for light in lights:
        for tap in light.taps:
            taps[tap.chip].append((light, tap))
    wiring = {}
    for chip in chips:
        if not (leds := chip.leds):
            continue
        outputs, owners = {}, {}
        for light, tap in taps[chip.id]:
            limits = filter(None, (chip.settings.get("max_current_ma"), light.max_current_ma))
            limit = min(limits, default=leds.default_ma)
            index = leds.channels.index(tap.pin)
            outputs[index] = Output(limit, limit * tap.balance if leds.dimmable else limit)
            owners[index] = light
        wiring[chip.id] = Wiring(leds, outputs, owners, _most_total_ma(chip, leds))
    return wiring


def _most_total_ma(chip: Chip, leds: Leds) -> float | None:
    settings = chip.settings
    if "led_supply_v" not in settings:
        return None
    ambient_c = max(settings.get("ambient_c", _RATED_AMBIENT_C), _RATED_AMBIENT_C)
    derating = (leds.junction_c - ambient_c) / (leds.junction_c - _RATED_AMBIENT_C)
    watts: float = settings.get("package_w", leds.package_w) * derating
    volts: float = settings["led_supply_v"] - settings["forward_v"]
    return 1000 * watts / volts
