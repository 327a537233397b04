"""Groups the outputs of chips into pixels, and writes a strip's pixels in the shortest form."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import batched, groupby, product
from typing import Any

from .board_config import BoardConfig, chip_of
from .controls import InputError

Pixel = list[str]
"""The outputs of one LED, one for each of its colours."""

PIXEL_COLOURS = {
    "mono": ("mono",),
    "rgb": ("red", "green", "blue"),
    "rgbw": ("red", "green", "blue", "white"),
}
"""The colours of each type of pixel."""
_TYPE_BY_SIZE = {len(colours): pixel_type for pixel_type, colours in PIXEL_COLOURS.items()}


@dataclass(frozen=True)
class PixelSelection:
    """The first `count` free pixels of some chips, or all of them if there is no count."""

    chips: list[str]
    pixel_type: str
    count: int | None = None
    reverse: bool = False

    def pixels(self, board: BoardConfig, light_id: str | None) -> list[Pixel]:
        """Raises `InputError` if the chips have too few free outputs."""
        free = _free_pixels(board, self.chips, len(PIXEL_COLOURS[self.pixel_type]), light_id)
        if len(free) < (self.count or 1):
            raise InputError("count" if free else "chips", "too_few_outputs", str(len(free)))
        chosen = free[: self.count]
        return chosen[::-1] if self.reverse else chosen


def usual_pixel_type(board: BoardConfig, chip_ids: Collection[str]) -> str:
    """The type of the chips' own pixels, or "mono" if none of those is free."""
    size = min(map(board.colour_count, chip_ids), default=1)
    return _TYPE_BY_SIZE[size] if chips_with_room(board, chip_ids, size) else "mono"


def next_free_outputs(board: BoardConfig, chip_ids: Collection[str], count: int) -> list[str]:
    """The outputs to suggest for a light of `count` colours, if possible all on one chip."""
    for chip_id in sorted(chip_ids, key=lambda key: board.type_of_chip(key).strip):
        has_own_pixels = len(PIXEL_COLOURS["rgb"]) <= count <= board.colour_count(chip_id)
        if has_own_pixels and (pixels := _free_pixels(board, [chip_id], count, None)):
            return pixels[0]
        if len(free := board.free_outputs([chip_id])) >= count:
            return free[:count]
    return board.free_outputs(chip_ids)[:count]


def plain_pixels(board: BoardConfig, value: Any) -> list[Pixel]:
    """The pixels in the value of a `pixels` key. It is empty unless each colour is one output."""
    pixels = [as_list(pixel) for pixel in as_list(value)]
    outputs = (output for pixel in pixels for output in pixel or [None])
    is_plain = all(isinstance(output, str) and output in board.outputs for output in outputs)
    return pixels if is_plain else []


def find_selection(board: BoardConfig, light_id: str, stored: Any) -> PixelSelection | None:
    """The selection that gives exactly the stored pixels of a strip, if there is one."""
    if not (pixels := plain_pixels(board, stored)):
        return None
    for pixel_type, reverse in product(PIXEL_COLOURS, (False, True)):
        forwards = pixels[::-1] if reverse else pixels
        chips = list(dict.fromkeys(chip_of(pixel[0]) for pixel in forwards))
        free = _free_pixels(board, chips, len(PIXEL_COLOURS[pixel_type]), light_id)
        if free[: len(pixels)] == forwards:
            count = len(pixels) if len(free) > len(pixels) else None
            return PixelSelection(chips, pixel_type, count, reverse)
    return None


def chips_with_room(
    board: BoardConfig, chip_ids: Iterable[str], colour_count: int, light_id: str | None = None
) -> list[str]:
    """Those of the chips that have a free pixel of so many colours."""
    return [
        chip_id
        for chip_id in chip_ids
        if colour_count == 1 or board.type_of_chip(chip_id).dims
        if colour_count <= board.colour_count(chip_id) or not board.type_of_chip(chip_id).strip
        if _free_pixels(board, [chip_id], colour_count, light_id)
    ]


def compact_pixels(pixels_by_chip: Mapping[str, list[Pixel]], pixels: Sequence[Pixel]) -> list[Any]:
    """The value for a light's `pixels` key, with chip ids and ranges if the bridge reads them."""
    items: list[Any] = []
    for chip_id, group in groupby(pixels, lambda pixel: chip_of(pixel[0])):
        chosen, chip_pixels = list(group), pixels_by_chip.get(chip_id, [])
        if chosen == chip_pixels:
            items.append(chip_id)
        elif len(chosen) > 1 and (ends := _range_ends(chosen, chip_pixels)):
            # A range of mono pixels names pins, as in b.d0-d5. Others use numbers, as in a.0-7.
            mono = len(chosen[0]) == 1
            first, last = (chip_pixels[end][0].partition(".")[2] if mono else end for end in ends)
            items.append(f"{chip_id}.{first}-{last}")
        else:
            items += without_single_lists(chosen)
    return items


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def without_single_lists(lists: Iterable[Sequence[Any]]) -> list[Any]:
    """Each list of one item becomes that item, as the bridge shows it."""
    return [items[0] if len(items) == 1 else list(items) for items in lists]


def _free_pixels(
    board: BoardConfig, chip_ids: Iterable[str], colour_count: int, light_id: str | None
) -> list[Pixel]:
    """The chips' pixels of `colour_count` outputs, except those that another light uses at all."""
    return [
        list(outputs)
        for chip_id in chip_ids
        for outputs in _grouped_outputs(board, chip_id, colour_count)
        if len(outputs) == colour_count
        and all(board.outputs[output] in (None, light_id) for output in outputs)
    ]


def _grouped_outputs(
    board: BoardConfig, chip_id: str, colour_count: int
) -> Iterable[Sequence[str]]:
    if 1 < colour_count < board.colour_count(chip_id):
        # An RGB light on RGBW pixels leaves their white out.
        return (pixel[:colour_count] for pixel in board.chip_pixels[chip_id])
    return batched(board.chip_outputs[chip_id], colour_count, strict=False)


def _range_ends(chosen: list[Pixel], chip_pixels: list[Pixel]) -> tuple[int, int] | None:
    """The indexes of the first and last chosen pixel, if they form a range in either direction."""
    if chosen[0] not in chip_pixels or chosen[-1] not in chip_pixels:
        return None
    first, last = chip_pixels.index(chosen[0]), chip_pixels.index(chosen[-1])
    between = chip_pixels[first : last + 1] if first < last else chip_pixels[last : first + 1][::-1]
    return (first, last) if chosen == between else None
