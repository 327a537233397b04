"""Lays the lights' levels onto the channels of their chips."""

import math
from collections.abc import Iterable, Mapping

from chiplight.chips.contract import LedFrame
from chiplight.config import Config
from chiplight.indexed import Indexed
from chiplight.lights import Abilities, Lights, LightSpec, TapLevels
from chiplight.lights.motion import FadeRow, draw_fades, next_step
from chiplight.runtime.layout import Layout, Patch, find_stretches
from chiplight.slope import SlopeRun

_NO_SLOPES: Mapping[int, SlopeRun] = {}


class Lighting:
    def __init__(self, config: Config, previous: "Lighting | None") -> None:
        specs = list(config.lights.values())
        wired = [spec for spec in specs if spec.taps]
        steps = {chip_id: wiring.first_steps() for chip_id, wiring in config.wiring.items()}
        channels = {spec.id: _channels(spec, config) for spec in wired}
        self.lights: Lights = Lights(
            specs,
            list(config.effects.values()),
            {spec.id: _abilities(channels[spec.id], config, steps) for spec in wired},
            previous.lights if previous else None,
            config.palettes.values(),
        )
        self.slopes: dict[str, dict[int, SlopeRun]] = {key: {} for key in config.wiring}
        self.next_changes: dict[str, float] = {}
        """For each light that moves, when it next needs `draw`."""
        self._layouts = {spec.id: Layout(spec, channels[spec.id], config) for spec in wired}
        stretches = (patch.stretch for each in self._layouts.values() for patch in each.stretches)
        self.stretch_of = {key: stretch for stretch in stretches for key in stretch.chip_ids}
        self.levels = {
            key: [0.0] * len(wiring.leds.channels)
            for key, wiring in config.wiring.items()
            if key not in self.stretch_of
        }
        """Of the chips that are in no strip's stretch."""
        self._joinable = find_stretches(dict.fromkeys(self.levels), config)
        self._stretched: dict[str, LedFrame] = {
            stretch: LedFrame([0.0] * stretch.size) for stretch in set(self.stretch_of.values())
        }
        self.ids = self._layouts.keys()
        """Of the lights with taps."""
        self._strip_of = {spec.id: spec.segment.of for spec in specs if spec.segment}
        self._fades = _Fades()
        self._soonest: float | None = math.inf

    def draw(self, light_ids: Iterable[str], now: float) -> set[str]:
        """Bring these lights up to `now`. Returns the ids of the frames that have changed."""
        changed: set[str] = set()
        if self._strip_of:
            light_ids = {self._strip_of.get(key, key) for key in light_ids}
        for light_id in light_ids:
            if layout := self._layouts.get(light_id):  # a group has none
                self._draw(light_id, layout, now)
                changed.update(layout.frame_ids)
        return changed

    def draw_due(self, now: float) -> set[str]:
        """`draw` for the lights that move."""
        if now < self._soonest_draw():
            return self._fades.draw(now)
        changed: set[str] = set()
        for light_id in [key for key, when in self.next_changes.items() if when <= now]:
            self._draw(light_id, layout := self._layouts[light_id], now)
            changed.update(layout.frame_ids)
            if layout.plain_patch:
                self._hand_to_fades(light_id, layout.plain_patch, now)
        return changed | self._fades.draw(now) if self._fades.due <= now else changed

    def _draw(self, light_id: str, layout: Layout, now: float) -> None:
        shown = self.lights.render(light_id, now)
        self._fades.remove(light_id)
        self._soonest = None
        if shown.next_change is None:
            self.next_changes.pop(light_id, None)
        else:
            self.next_changes[light_id] = shown.next_change
        self._lay(shown, layout)

    def _hand_to_fades(self, light_id: str, patch: Patch, now: float) -> None:
        assert patch.span
        if fade := self.lights.plain_fade(light_id, now, self.levels[patch.chip_id], patch.span):
            self._fades.add(light_id, patch.chip_id, fade.step, fade.row, now)
            self.next_changes[light_id] = fade.until

    @property
    def due(self) -> float:
        """When `draw_due` next has work."""
        return min(self._fades.due, self._soonest_draw())

    def _soonest_draw(self) -> float:
        if self._soonest is None:
            self._soonest = min(self.next_changes.values()) if self.next_changes else math.inf
        return self._soonest

    def frames(self, frame_ids: set[str]) -> dict[str, LedFrame]:
        """They are copies, for a bus worker to read while the next ones are drawn."""
        frames: dict[str, LedFrame] = {}
        levels, slopes = self.levels, self.slopes
        # Chips with many lights take one frame too, if all of them have changed.
        for stretch in self._joinable:
            if len(frame_ids) >= len(stretch.chip_ids) and frame_ids.issuperset(stretch.chip_ids):
                frame_ids = frame_ids.difference(stretch.chip_ids)
                joined: list[float] = []
                for chip_id in stretch.chip_ids:
                    joined += levels[chip_id]
                frames[stretch] = LedFrame(joined, _NO_SLOPES)
        for key in frame_ids:
            if key in levels:
                frames[key] = LedFrame(levels[key].copy(), slopes[key].copy())
            else:
                frames[key] = self._stretched[key]
        return frames

    def _lay(self, shown: TapLevels, layout: Layout) -> None:
        levels = shown.levels
        for joined in layout.stretches:
            self._stretched[joined.stretch] = LedFrame(joined.levels(levels), _NO_SLOPES)
        # Reading a table level by level is quicker only for the odd chip at a strip's ends.
        if type(levels) is Indexed and len(layout.patches) > 2:
            levels = list(levels)
        for patch in layout.patches:
            patch.write(levels, self.levels[patch.chip_id])
            if shown.slope or self.slopes[patch.chip_id]:
                _set_slope(self.slopes[patch.chip_id], patch.channels, shown.slope)


class _Fades:
    """The lights that only fade. There may be hundreds, so they skip the rest of `draw`."""

    def __init__(self) -> None:
        self.due = math.inf
        self._rows: dict[str, FadeRow] = {}
        self._steps: dict[str, tuple[float, str]] = {}
        self._summary: tuple[float, set[str]] | None = None

    def add(self, light_id: str, chip_id: str, step: float, row: FadeRow, now: float) -> None:
        self._rows[light_id], self._steps[light_id], self._summary = row, (step, chip_id), None
        self.due = min(self.due, next_step(now, step))

    def remove(self, light_id: str) -> None:
        if self._rows.pop(light_id, None):
            del self._steps[light_id]
            self._summary = None
            if not self._rows:
                self.due = math.inf

    def draw(self, now: float) -> set[str]:
        if now < self.due:
            return set()
        draw_fades(self._rows.values(), now)
        if not self._summary:
            self._summary = min(self._steps.values())[0], {chip for _, chip in self._steps.values()}
        self.due = next_step(now, self._summary[0])
        return self._summary[1]


def _set_slope(slopes: dict[int, SlopeRun], channels: list[int], slope: SlopeRun | None) -> None:
    for channel in channels:
        if slope:
            slopes[channel] = slope
        else:
            slopes.pop(channel, None)


def _channels(spec: LightSpec, config: Config) -> list[tuple[str, int]]:
    return [(t.chip, config.wiring[t.chip].leds.channels.index(t.pin)) for t in spec.taps]


def _abilities(
    channels: list[tuple[str, int]], config: Config, steps: dict[str, dict[int, float]]
) -> Abilities:
    chips = {chip_id: config.wiring[chip_id].leds for chip_id, _ in channels}
    first_steps = [steps[chip_id][channel] for chip_id, channel in channels]
    # Chips that time a slope apart would drift, and tear the light's colour.
    clocks = {leds.slope_clock or chip_id for chip_id, leds in chips.items()}
    fit_slope = next(iter(chips.values())).fit_slope if len(clocks) == 1 else None
    return Abilities(all(leds.dimmable for leds in chips.values()), tuple(first_steps), fit_slope)
