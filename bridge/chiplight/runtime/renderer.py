"""Turns lights and displays into frames, and sleeps while nothing moves."""

import math
from collections.abc import Iterable, Mapping

from chiplight.board.board import Board
from chiplight.chips.contract import Frame, LedFrame
from chiplight.chips.stretch import by_chip
from chiplight.config import Config
from chiplight.runtime.lighting import Lighting
from chiplight.runtime.power import PowerLimiter
from chiplight.runtime.screens import Screens
from chiplight.system.clock import Alarm, Clock

# Longer than any transition.
_ALL_SETTLED_S = 1e6
# A driver takes about as long over a frame as drawing it does.
_LEAD_PER_DRAWING = 2
_MOST_LEAD_S = 0.004
_LEAD_SMOOTHING = 0.1


class Renderer:
    def __init__(
        self, config: Config, board: Board, clock: Clock, previous: "Renderer | None"
    ) -> None:
        self._config = config
        self._board = board
        self._clock = clock
        self._alarm = Alarm(clock, self._draw_due)
        self._frame_at = math.inf
        self._drawn_to = -math.inf
        self._lead_s = 0.0
        self._overrides: dict[str, Mapping[int, float]] = {}
        self.lighting: Lighting = Lighting(config, previous.lighting if previous else None)
        self.screens: Screens = Screens(config)
        self.limiter = PowerLimiter(config.wiring, config.supply_budget_ma, board.heat)
        self.power_is_stale = True
        self.streamed: set[str] = previous.streamed & self.lighting.ids if previous else set()
        """The lights that a stream covers."""

    @property
    def is_moving(self) -> bool:
        return bool(self.lighting.next_changes or self.streamed)

    def draw_all(self) -> None:
        self.lighting.draw(self._config.lights, self._clock.now())
        self.draw(chip_ids=self._config.chips)

    def draw(self, light_ids: Iterable[str] = (), chip_ids: Iterable[str] = ()) -> None:
        """Show these lights and chips as they are now, all in one frame."""
        now = max(self._clock.now(), self._drawn_to)
        frame_ids, lcds = self.lighting.draw(light_ids, now), []
        for chip_id in chip_ids:
            if chip_id in self.screens.lcds:
                lcds.append(chip_id)
            else:
                frame_ids.add(self.lighting.stretch_of.get(chip_id, chip_id))
        self._show(frame_ids, lcds, now)

    def cover(self, frames: Mapping[str, bytes]) -> None:
        """Show a stream's bytes in place of these lights, each with taps. Limits still hold."""
        for light_id, stream in frames.items():
            self.lighting.lights.cover(light_id, stream)
        self.streamed.update(frames)
        self.draw(frames)

    def uncover(self, light_ids: Iterable[str]) -> None:
        ending = self.streamed.intersection(light_ids)
        for light_id in ending:
            self.lighting.lights.cover(light_id, None)
        self.streamed -= ending
        self.draw(ending)

    def override(self, levels: Mapping[str, Mapping[int, float]]) -> None:
        """Put these levels in place of the lights', by chip and channel. Limits still hold."""
        self._overrides = {
            key: taken for key, taken in {**self._overrides, **levels}.items() if taken
        }
        self.draw(chip_ids=levels)

    def finish(self) -> None:
        """Skip to the end of every flash and quick fade, and leave dark what is fading out."""
        lighting, now = self.lighting, self._clock.now()
        lighting.lights.finish()
        moving = [*lighting.next_changes, *self.streamed]
        off = [key for key in moving if lighting.lights.state(key)["state"] == "OFF"]
        self._show(lighting.draw(moving, now) | lighting.draw(off, now + _ALL_SETTLED_S), (), now)

    def stop(self) -> None:
        self._alarm.cancel()

    def _plan_frame(self, now: float) -> None:
        soonest = self.lighting.due
        if self.screens.next_changes:
            soonest = min(soonest, *self.screens.next_changes.values())
        if soonest < math.inf:
            # Frames keep to a fixed grid, so that a late one does not delay the rest.
            rate = self._config.frame_rate
            due = max(soonest, (math.floor(now * rate + 0.01) + 1) / rate)
            self._frame_at = min(self._frame_at, due)
            self._alarm.set(self._frame_at - self._lead_s)

    def _draw_due(self) -> None:
        """Draws ahead of the frame's time, by about what it takes to wake and reach the bus."""
        began = self._clock.now()
        overslept_s = max(began - (self._frame_at - self._lead_s), 0)
        now = self._drawn_to = max(began, self._frame_at)
        self._frame_at = math.inf
        lcds = [key for key, when in self.screens.next_changes.items() if when <= now]
        self._show(self.lighting.draw_due(now), lcds, now)
        lead_s = min(overslept_s + _LEAD_PER_DRAWING * (self._clock.now() - began), _MOST_LEAD_S)
        self._lead_s += (lead_s - self._lead_s) * _LEAD_SMOOTHING

    def _show(self, frame_ids: set[str], lcds: Iterable[str], now: float) -> None:
        frames: Mapping[str, Frame] = {}
        if frame_ids:
            self.power_is_stale = True
            wanted = self.lighting.frames(frame_ids)
            frames = self.limiter.limit(self._overridden(wanted) if self._overrides else wanted)
        for key in lcds:
            frames = {**frames, key: self.screens.draw(key, now, self._clock.wall())}
        self._plan_frame(now)
        # Last, since a bus worker that is awake competes with this thread for the interpreter.
        self._board.show(frames)

    def _overridden(self, wanted: Mapping[str, LedFrame]) -> dict[str, LedFrame]:
        frames = by_chip(wanted)
        for chip_id in frames.keys() & self._overrides.keys():
            frame, taken = frames[chip_id], self._overrides[chip_id]
            frames[chip_id] = LedFrame(
                [taken.get(n, level) for n, level in enumerate(frame.levels)],
                {n: slope for n, slope in frame.slopes.items() if n not in taken},
            )
        return frames
