"""Groups the outputs of chips into pixels, and writes a strip's pixels in the shortest form."""

import re
import string
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import batched, groupby, product, takewhile
from typing import Any

from ..const import Json
from .board_config import CHIPS, LIGHTS, BoardConfig, chip_of
from .controls import InputError

Pixel = list[str]
"""The outputs of one LED, one for each of its colours."""

LENGTH_KEY = "pixels"
"""The key of an addressable strip's number of pixels."""
PIXEL_COLOURS = {
    "mono": ("mono",),
    "rgb": ("red", "green", "blue"),
    "rgbw": ("red", "green", "blue", "white"),
}
"""The colours of each type of pixel."""
_TYPE_BY_SIZE = {len(colours): pixel_type for pixel_type, colours in PIXEL_COLOURS.items()}
_OUTPUT = re.compile(r"[\w-]+\.[a-z]+\d+")


@dataclass(frozen=True)
class PixelSelection:
    """`count` pixels of some chips, or all that are free if there is no count.

    The outputs of most chips can be wired to any LED, so those of other lights are skipped. The
    pixels of an addressable strip lie in a row, so there a light has no gaps.
    """

    chips: list[str]
    pixel_type: str
    count: int | None = None
    reverse: bool = False
    start: int | None = None
    """The first pixel on the first chip, counted from 1. Without it, that is the first free one."""

    def pixels(
        self, board: BoardConfig, light_id: str | None, may_take: bool = False
    ) -> list[Pixel]:
        """With `may_take`, the row may run into the next light. Raises `InputError`."""
        usual, further = self.candidates(board, light_id)
        available = usual + further if may_take else usual
        if len(available) < (self.count or 1):
            field = "count" if available else "start" if self.start else "chips"
            raise InputError(field, "too_few_outputs", str(len(available)))
        chosen = available[: self.count or len(usual)]
        return chosen[::-1] if self.reverse else chosen

    def candidates(
        self, board: BoardConfig, light_id: str | None
    ) -> tuple[list[Pixel], list[Pixel]]:
        """The pixels if there is no count, and the rest of the last chip if that is a strip."""
        is_free = partial(_is_free, board, light_id)
        usual: list[Pixel] = []
        further: list[Pixel] = []
        for index, chip_id in enumerate(self.chips):
            start = self.start if index == 0 else None
            pixels = _whole_pixels(board, chip_id, len(PIXEL_COLOURS[self.pixel_type]))
            pixels, further = pixels[(start or 1) - 1 :], []
            if board.type_of_chip(chip_id).strip:
                taken = len(list(takewhile(lambda pixel: not is_free(pixel), pixels)))
                end = taken + len(list(takewhile(is_free, pixels[taken:])))
                usual, further = usual + pixels[0 if start else taken : end], pixels[end:]
            else:
                usual += filter(is_free, pixels)
        return usual, further


def usual_pixel_type(board: BoardConfig, chip_ids: Collection[str]) -> str:
    """The type of the chips' own pixels, or "mono" if none of those is free."""
    size = min(map(board.colour_count, chip_ids), default=1)
    return _TYPE_BY_SIZE[size] if chips_with_room(board, chip_ids, size) else "mono"


def next_free_outputs(board: BoardConfig, chip_ids: Collection[str], count: int) -> list[str]:
    """The outputs to suggest for a light of `count` colours, if possible all on one chip."""
    for chip_id in sorted(chip_ids, key=lambda key: board.type_of_chip(key).strip):
        has_own_pixels = len(PIXEL_COLOURS["rgb"]) <= count <= board.colour_count(chip_id)
        if has_own_pixels and (pixels := _free_pixels(board, chip_id, count, None)):
            return pixels[0]
        if len(free := board.free_outputs([chip_id])) >= count:
            return free[:count]
    return board.free_outputs(chip_ids)[:count]


def plain_pixels(value: Any) -> list[Pixel]:
    """The pixels in the value of a `pixels` key. It is empty unless each colour is one output."""
    pixels = [as_list(pixel) for pixel in as_list(value)]
    outputs = (output for pixel in pixels for output in pixel or [None])
    is_plain = all(isinstance(output, str) and _OUTPUT.fullmatch(output) for output in outputs)
    return pixels if is_plain else []


def find_selection(board: BoardConfig, light_id: str, stored: Any) -> PixelSelection | None:
    """The selection that gives exactly the stored pixels of a strip, if there is one."""
    if not (pixels := plain_pixels(stored)):
        return None
    for pixel_type, reverse in product(PIXEL_COLOURS, (False, True)):
        forwards = pixels[::-1] if reverse else pixels
        chips = list(dict.fromkeys(chip_of(pixel[0]) for pixel in forwards))
        on_chip = _whole_pixels(board, chips[0], len(PIXEL_COLOURS[pixel_type]))
        if forwards[0] not in on_chip:
            continue
        start = on_chip.index(forwards[0]) + 1
        selection = PixelSelection(chips, pixel_type, None, reverse, start)
        usual, further = selection.candidates(board, light_id)
        if usual[: len(pixels)] == forwards:
            has_more = len(usual + further) > len(pixels)
            return replace(selection, count=len(pixels) if has_more else None)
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
        if _free_pixels(board, chip_id, colour_count, light_id)
    ]


def strip_pixels(board: BoardConfig, chip_id: str, length: int) -> list[Pixel]:
    """The pixels that an addressable strip would have at this length."""
    stems = [output.rstrip(string.digits) for output in board.chip_pixels[chip_id][0]]
    return [[f"{stem}{index}" for stem in stems] for index in range(length)]


def with_compact_pixels(board: BoardConfig, request: Json) -> Json:
    """The request, with the pixels of its lights as chip ids and ranges where they can be."""
    pixels_by_chip = dict(board.chip_pixels)
    for chip_id, patch in request.get(CHIPS, {}).items():
        if chip_id in pixels_by_chip and (length := (patch or {}).get(LENGTH_KEY)):
            pixels_by_chip[chip_id] = strip_pixels(board, chip_id, length)
    lights = {
        light_id: patch | {"pixels": list(_compact_items(pixels_by_chip, pixels))}
        for light_id, patch in request.get(LIGHTS, {}).items()
        if patch and (pixels := plain_pixels(patch.get("pixels", [])))
    }
    return request | {LIGHTS: request[LIGHTS] | lights} if lights else request


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def without_single_lists(lists: Iterable[Sequence[Any]]) -> list[Any]:
    """Each list of one item becomes that item, as the bridge shows it."""
    return [items[0] if len(items) == 1 else list(items) for items in lists]


def _free_pixels(
    board: BoardConfig, chip_id: str, colour_count: int, light_id: str | None
) -> list[Pixel]:
    pixels = _whole_pixels(board, chip_id, colour_count)
    return [pixel for pixel in pixels if _is_free(board, light_id, pixel)]


def _is_free(board: BoardConfig, light_id: str | None, pixel: Pixel) -> bool:
    """Whether no other light uses any output of the pixel."""
    return all(board.outputs[output] in (None, light_id) for output in pixel)


def _whole_pixels(board: BoardConfig, chip_id: str, colour_count: int) -> list[Pixel]:
    if 1 < colour_count < board.colour_count(chip_id):
        # An RGB light on RGBW pixels leaves their white out.
        return [pixel[:colour_count] for pixel in board.chip_pixels[chip_id]]
    groups = batched(board.chip_outputs[chip_id], colour_count, strict=False)
    return [list(outputs) for outputs in groups if len(outputs) == colour_count]


def _compact_items(pixels_by_chip: Mapping[str, list[Pixel]], pixels: list[Pixel]) -> Iterator[Any]:
    for chip_id, group in groupby(pixels, lambda pixel: chip_of(pixel[0])):
        chip_pixels = pixels_by_chip.get(chip_id, [])
        indexes = {tuple(pixel): index for index, pixel in enumerate(chip_pixels)}
        for row in _rows(group, indexes):
            if row == chip_pixels:
                yield chip_id
            elif len(row) == 1:
                yield from without_single_lists(row)
            elif len(row[0]) == 1:  # A range of mono pixels names pins, as in b.d0-d5.
                yield f"{row[0][0]}-{row[-1][0].partition('.')[2]}"
            else:
                yield f"{chip_id}.{indexes[tuple(row[0])]}-{indexes[tuple(row[-1])]}"


def _rows(pixels: Iterable[Pixel], indexes: Mapping[tuple[str, ...], int]) -> list[list[Pixel]]:
    """Split the pixels wherever two are not neighbours on their chip."""
    rows: list[list[Pixel]] = []
    last = None
    for pixel in pixels:
        index = indexes.get(tuple(pixel))
        if index is None or last is None or abs(index - last) != 1:
            rows.append([])
        rows[-1].append(pixel)
        last = index
    return rows
