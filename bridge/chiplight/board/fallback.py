"""What a chip gets while it does not answer: all that lowers a current, and nothing else."""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

from chiplight.chips.contract import Bank, Frame, LcdFrame, LedFrame
from chiplight.chips.stretch import by_chip, chips_in, renew

_PATIENCE = 3
"""So many failures in a row may be a glitch, which should not blink the lights."""


class Fallback:
    """Belongs to the bank's worker."""

    def __init__(self, bank: Bank) -> None:
        self._bank = bank
        self._held: dict[str, Frame] = {}
        """What a chip shows at most. One that has never taken a frame has none."""
        self._first: dict[str, Frame] = {}
        self._failures: Counter[str] = Counter()

    def took(self, frames: Mapping[str, Frame]) -> None:
        renew(self._held, frames)
        if self._failures:
            for key in self._failures.keys() & chips_in(frames):
                del self._failures[key]

    def dim(self, wanted: Mapping[str, Frame], failed: Collection[str]) -> None:
        """Write to the silent chips if `wanted` lowers one, or if one has `failed` for long."""
        self._failures.update(failed)
        self._held = by_chip(self._held)
        due = any(self._failures[key] > _PATIENCE for key in failed)
        for key, frame in wanted.items():
            known = self._held if key in self._held else self._first
            before = known.setdefault(key, frame)
            known[key] = _lowest(before, frame)
            due |= known[key] != before
        if due:
            for key in self._first.keys() - self._held.keys():
                self._held[key] = _dark_like(self._first[key])
            silent = self._held.keys() & {*self._failures, *wanted}
            with suppress(OSError):  # its next start will tell
                self._bank.dim({key: self._held[key] for key in silent})


def _dark_like(frame: Frame) -> Frame:
    if isinstance(frame, LedFrame):
        return LedFrame([0.0] * len(frame.levels))
    return LcdFrame(on=False)


def _lowest(held: Frame, wanted: Frame) -> Frame:
    if isinstance(held, LedFrame):
        assert isinstance(wanted, LedFrame)
        levels = list(map(min, held.levels, wanted.levels))
        return held if levels == list(held.levels) else LedFrame(levels, held.slopes)
    assert isinstance(wanted, LcdFrame)
    return replace(
        held, on=held.on and wanted.on, brightness=min(held.brightness, wanted.brightness)
    )
