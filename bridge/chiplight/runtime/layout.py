"""Where a light's taps lie on its chips."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

from chiplight.chips.contract import Chip
from chiplight.chips.stretch import Stretch, chips_in
from chiplight.config import Config
from chiplight.indexed import Indexed, Table
from chiplight.lights import LightSpec


class Patch:
    """A light's taps on one chip, in the order of the chip's channels."""

    __slots__ = ("channels", "chip_id", "run", "span", "taps")

    def __init__(self, chip_id: str, tap_of: Mapping[int, int]) -> None:
        self.chip_id = chip_id
        self.channels = sorted(tap_of)
        self.taps = [tap_of[channel] for channel in self.channels]
        self.span, self.run = _as_slice(self.channels), _as_slice(self.taps)
        """The channels and the taps as slices, where they follow each other."""

    def write(self, levels: Sequence[float], chip: list[float]) -> None:
        if self.run and self.span:
            chip[self.span] = levels[self.run]
        else:
            for channel, tap in zip(self.channels, self.taps, strict=True):
                chip[channel] = levels[tap]


class StretchPatch:
    """A light's taps on the chips of a stretch, in the order of their channels."""

    def __init__(self, stretch: Stretch, patches: Mapping[str, Patch], width: int) -> None:
        self.stretch = stretch
        taps = [tap for chip_id in stretch.chip_ids for tap in patches[chip_id].taps]
        run = _as_slice(taps)
        self._pick: Callable[[Any], Any] = itemgetter(run) if run else itemgetter(*taps)
        turn = tuple(tap % width for tap in taps[:width])
        self._as_wired = None if turn == tuple(range(width)) else _column_sorter(turn)

    def levels(self, levels: Sequence[float]) -> Sequence[float]:
        if type(levels) is not Indexed:
            picked: Sequence[float] = self._pick(levels)
            return picked
        table = levels.table
        if self._as_wired and table.width > 1:
            table = table.derived(self._as_wired)
        return Indexed(bytes(self._pick(levels.codes)), table)


@cache
def _column_sorter(turn: tuple[int, ...]) -> Callable[[Table], Table]:
    """One for each order of colours, since a table keeps what it derives through every reload."""

    def in_turn(table: Table) -> Table:
        rows = range(0, len(table.levels), table.width)
        return Table([table.levels[row + column] for row in rows for column in turn], table.width)

    return in_turn


class Layout:
    __slots__ = ("frame_ids", "patches", "plain_patch", "stretches")

    def __init__(
        self, spec: LightSpec, channels: Iterable[tuple[str, int]], config: Config
    ) -> None:
        tap_of: dict[str, dict[int, int]] = defaultdict(dict)
        for tap, (chip_id, channel) in enumerate(channels):
            tap_of[chip_id][channel] = tap
        patches = {chip_id: Patch(chip_id, taps) for chip_id, taps in tap_of.items()}
        width = len(spec.colours)
        turns = {key: _turn(patch, width, config) for key, patch in patches.items()}
        stretches = find_stretches({key: turn for key, turn in turns.items() if turn}, config)
        self.stretches = [StretchPatch(stretch, patches, width) for stretch in stretches]
        stretched = chips_in(stretches)
        self.patches = [patch for key, patch in patches.items() if key not in stretched]
        first, *others = patches.values()
        self.plain_patch = first if first.span and first.run and not others else None
        """The only one, if its taps lie in order on neighbouring channels."""
        self.frame_ids = (
            *(patch.chip_id for patch in self.patches),
            *(patch.stretch for patch in self.stretches),
        )


def find_stretches(traits: Mapping[str, object], config: Config) -> list[Stretch]:
    """The longest that these chips can form, among those with equal traits."""

    def likeness(chip: Chip) -> object:
        if chip.id not in traits or not chip.leds or chip.leds.stretch_kind is None:
            return chip.id
        return traits[chip.id], chip.leds.stretch_kind, config.wiring[chip.id].outputs

    stretches = []
    for device in dict.fromkeys(config.chips[key].device for key in traits):
        for _, chips in groupby(sorted(config.banks[device], key=attrgetter("slot")), likeness):
            if len(ids := [chip.id for chip in chips]) > 1:
                stretches.append(Stretch.of(ids, len(config.wiring[ids[0]].leds.channels)))
    return stretches


def _turn(patch: Patch, width: int, config: Config) -> list[int] | None:
    """The order of each pixel's colours, if the light fills the chip and keeps to one."""
    count = len(config.wiring[patch.chip_id].leds.channels)
    colours = [tap % width for tap in patch.taps]
    is_even = len(colours) == count and colours == colours[:width] * (count // width)
    return colours[:width] if is_even else None


def _as_slice(numbers: list[int]) -> slice | None:
    first, count = numbers[0], len(numbers)
    return slice(first, first + count) if numbers == list(range(first, first + count)) else None
