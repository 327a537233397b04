"""What a display shows at one moment, and how the displays of one chip add up."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from chiplight.displays.glass import Crossing


@dataclass(frozen=True)
class Picture:
    segments: frozenset[Crossing] = frozenset()
    on: bool = True
    blink_hz: float = 0
    next_change: float | None = None
    """The monotonic time at which to render again; None at rest."""


def earliest(times: Iterable[float | None]) -> float | None:
    return min((time for time in times if time is not None), default=None)


def compose(pictures: Sequence[Picture], now: float, chip_blink_hz: Collection[float]) -> Picture:
    """The one picture of a chip, whose own blink and power act on all of its displays."""
    lit = [picture for picture in pictures if picture.on and picture.segments]
    rates = {picture.blink_hz for picture in lit}
    chip_blinks = len(rates) == 1 and rates <= set(chip_blink_hz)
    changes = [picture.next_change for picture in pictures]
    segments: set[Crossing] = set()
    for picture in lit:
        if picture.blink_hz and not chip_blinks:
            half_periods = math.floor(now * 2 * picture.blink_hz)
            changes.append((half_periods + 1) / (2 * picture.blink_hz))
            if half_periods % 2:
                continue
        segments |= picture.segments
    return Picture(
        frozenset(segments),
        on=any(picture.on for picture in pictures),
        blink_hz=rates.pop() if chip_blinks else 0,
        next_change=earliest(changes),
    )
