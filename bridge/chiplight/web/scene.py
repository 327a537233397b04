"""The board as the page's script takes it: named parts, each sent only when it changes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from chiplight import __version__
from chiplight.config import Config, title
from chiplight.displays import BLINK_OPTIONS, Crossing, draw_svg
from chiplight.lights.spec import MONO, LightSpec, Tap
from chiplight.runtime.bridge import Bridge
from chiplight.web.glow import glow, pixels
from chiplight.web.reading import Reading, read, total_ma

Parts = dict[str, Any]
_Lamp = tuple[LightSpec, Sequence[Tap]]
"""Outputs of one chip that shine from one lens."""


class Scene:
    """For one config."""

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self.config = config = bridge.config
        self._pixels = {key: pixels(light) for key, light in config.lights.items() if light.taps}
        self._lamps = _lamps(config)
        self._drawn: dict[str, tuple[frozenset[Crossing], str]] = {}
        self._layout = {
            "name": config.name,
            "node": config.node,
            "version": __version__,
            "simulated": bridge.simulation is not None,
            "chips": [self._chip_layout(chip_id) for chip_id in config.chips],
            "lights": [
                {"id": key, "name": title(light), "members": bridge.lights.members(key)}
                | asdict(bridge.lights.traits(key))
                for key, light in config.lights.items()
            ],
            "displays": [
                {"id": key, "name": title(spec), "chip": spec.chip, "blinks": BLINK_OPTIONS}
                | {"icons": list(spec.icons), "gauges": list(spec.gauges)}
                for key, spec in config.displays.items()
            ],
        }

    def settings(self) -> Parts:
        """The parts that change only with news from the bridge."""
        bridge = self._bridge
        return {
            "layout": self._layout,
            "faults": bridge.board.summary()["faults"],
            "limiting": bridge.power.get("limiting", False),
            **{f"light/{key}": bridge.lights.state(key) for key in self.config.lights},
            **{f"display/{key}": display.state() for key, display in bridge.displays.items()},
        }

    def picture(self) -> Parts:
        """The parts that may change at any moment."""
        return dict(self._picture(read(self._bridge)))

    def _picture(self, reading: Reading) -> Iterator[tuple[str, Any]]:
        yield "ma", round(sum(total_ma(chip.values()) for chip in reading.drives.values()), 1)
        for chip_id in self.config.wiring:
            yield f"leds/{chip_id}", self._leds(chip_id, reading)
        for chip_id, faults in reading.injected.items():
            yield f"injected/{chip_id}", faults
        for light_id, light_pixels in self._pixels.items():
            yield f"glow/{light_id}", [glow(taps, reading) for taps in light_pixels]
        for key, segments in reading.segments.items():
            if key not in self._drawn or self._drawn[key][0] != segments:
                self._drawn[key] = segments, draw_svg(self.config.displays[key], segments)
            yield f"glass/{key}", self._drawn[key][1]

    def _leds(self, chip_id: str, reading: Reading) -> dict[str, Any]:
        drives = reading.drives[chip_id]
        return {
            "lamps": [glow(taps, reading) for _, taps in self._lamps[chip_id]],
            "pins": {
                pin: (drive.ma and round(drive.ma, 3), round(drive.level, 2))
                for pin, drive in drives.items()
            },
            "ma": round(total_ma(drives.values()), 1),
            "slope": bool(self._bridge.renderer.lighting.slopes[chip_id]),
        }

    def _chip_layout(self, chip_id: str) -> dict[str, Any]:
        chip, simulation = self.config.chips[chip_id], self._bridge.simulation
        return {
            "id": chip_id,
            "name": chip.settings.get("name") or chip_id,
            "part": chip.part,
            "maker": chip.maker,
            "device": chip.device,
            "injectable": simulation.models[chip_id].injectable if simulation else (),
            "lamps": [
                {
                    "name": title(light) + (f" {taps[0].pixel + 1}" if light.is_strip else ""),
                    "pins": [{"pin": tap.pin, "colour": tap.colour} for tap in taps],
                }
                for light, taps in self._lamps[chip_id]
            ],
        }


def _lamps(config: Config) -> dict[str, list[_Lamp]]:
    lamps: dict[str, list[_Lamp]] = {chip_id: [] for chip_id in config.chips}
    for light in config.lights.values():
        lenses = defaultdict(list)
        for number, tap in enumerate(light.taps):
            lenses[tap.chip, number if light.colours == MONO else tap.pixel].append(tap)
        for (chip_id, _), taps in lenses.items():
            lamps[chip_id].append((light, taps))
    return lamps
