"""The controls that choose a light's outputs, a group's members or a segment's pixels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from homeassistant.helpers import selector

from ..const import Json
from .board_config import LIGHTS, BoardConfig
from .controls import (
    Control,
    InputError,
    Widget,
    positive_int_selector,
    select_selector,
    unchanged,
)
from .pixels import PixelSelection, as_list, without_single_lists
from .segments import earlier_split, next_segment, segment_of

_MAX_EQUAL_SEGMENTS = 64


def chips_and_count_widgets(
    board: BoardConfig, chip_ids: Sequence[str], selection: PixelSelection
) -> list[Widget]:
    labels = board.chip_labels
    chips = select_selector({chip_id: labels[chip_id] for chip_id in chip_ids}, multiple=True)
    return [
        Widget("chips", chips, selection.chips, required=True),
        Widget("count", positive_int_selector(), selection.count),
    ]


def simple_strip_control(
    board: BoardConfig,
    light_id: str | None,
    chip_ids: Sequence[str],
    selection: PixelSelection,
    pixel_types: Sequence[str],
) -> Control:
    """Edits a strip as chips, a count, a direction and, if there is a choice, a type of pixel."""

    def decode(
        chips: list[str],
        start: float | None,
        count: float | None,
        reverse: bool,
        pixel_type: str = selection.pixel_type,
    ) -> list[Any]:
        if chips[0] != selection.chips[0] and start == selection.start:
            start = None
        chosen = PixelSelection(chips, pixel_type, _whole(count), reverse, _whole(start))
        if selection.count and count == selection.count:
            # The user has left the count alone. So a new start leaves the strip's end where it
            # is, and a strip that has less room gets shorter.
            shift = chosen.start - selection.start if chosen.start and selection.start else 0
            wanted = selection.count - shift if shift < selection.count else selection.count
            usual, further = chosen.candidates(board, light_id)
            room = len(usual + further if chips == selection.chips else usual)
            chosen = replace(chosen, count=min(wanted, room))
        return without_single_lists(chosen.pixels(board, light_id, may_take=True))

    widgets = chips_and_count_widgets(board, chip_ids, selection)
    widgets.insert(1, Widget("start", positive_int_selector(), selection.start))
    widgets.append(Widget("reverse", selector.BooleanSelector(), selection.reverse))
    if len(pixel_types) > 1:
        picker = select_selector(pixel_types, translation_key="pixel")
        widgets.append(Widget("pixel", picker, selection.pixel_type, required=True))
    return Control(("pixels",), widgets, decode)


def pixel_lists_control(
    key: str, colours: Sequence[str], outputs: dict[str, str], stored: Any
) -> Control:
    """Edits a strip as one list of outputs for each colour, in the order of the pixels."""
    pixels = [as_list(pixel) for pixel in stored or ()]
    if any(isinstance(output, list) for pixel in pixels for output in pixel):
        # The lists cannot show a colour with several outputs in parallel, so YAML is used.
        yaml_box = Widget(key, selector.ObjectSelector(), stored, required=True)
        return Control((key,), [yaml_box], unchanged)
    names = [f"{key}_{colour}" for colour in colours]
    picker = select_selector(outputs, multiple=True)

    def decode(*output_lists: list[str]) -> list[Any]:
        return without_single_lists(zip(*output_lists, strict=True))

    list_widget = partial(Widget, required=True, exclusive=True, per_pixel=True)
    widgets = [
        list_widget(name, picker, [pixel[index] for pixel in pixels] or None)
        for index, name in enumerate(names)
    ]
    return Control((key,), widgets, decode, partial(_index_in_path, 1))


def colours_control(
    key: str, colours: Sequence[str], outputs: dict[str, str], stored: Sequence[Any]
) -> Control:
    """Edits one LED of several colours. Each colour may have several outputs in parallel."""

    def decode(*output_lists: list[str]) -> list[Any]:
        return without_single_lists(output_lists)

    picker = select_selector(outputs, multiple=True)
    initial = dict(zip(colours, map(as_list, stored), strict=False))
    widgets = [
        Widget(colour, picker, initial.get(colour), required=True, exclusive=True)
        for colour in colours
    ]
    return Control((key,), widgets, decode, partial(_index_in_path, 0))


def list_control(key: str, options: dict[str, str], stored: Any) -> Control:
    picker = select_selector(options, multiple=True)
    return Control((key,), [Widget(key, picker, stored, required=True)], list)


def segment_control(
    board: BoardConfig, key: str, light_id: str | None, stored: Json | None
) -> Control:
    """Edits a segment of a strip. The form counts pixels from 1, and the config from 0."""
    strips = board.strip_labels()
    strips = {strip_id: label for strip_id, label in strips.items() if strip_id != light_id}
    # The suggested strip is one that has segments, and also room for another.
    suggested_id = max(strips, key=lambda key: next_segment(board, key)[0] > 1)
    first_id = stored["of"] if stored else suggested_id
    ends = board.segment_ends(light_id) if light_id and stored else next_segment(board, first_id)

    def decode(strip_id: str, first: float, last: float, independent: bool = False) -> Json:
        length = board.pixel_count(strip_id)
        if strip_id != first_id and (first, last) == ends and (not stored or max(ends) > length):
            first, last = next_segment(board, strip_id)
        for name, end in (("first", first), ("last", last)):
            if end > length:
                raise InputError(name, "beyond_strip", str(length))
        segment = segment_of(strip_id, int(first), int(last))
        return {**segment, "independent": True} if independent else segment

    pixel_number = positive_int_selector()
    widgets = [
        Widget("strip", select_selector(strips), first_id, required=True),
        Widget("first", pixel_number, ends[0], required=True),
        Widget("last", pixel_number, ends[-1], required=True),
    ]
    (described,) = (field for field in board.schema[LIGHTS] if field["key"] == key)
    if any(field["key"] == "independent" for field in described.get("fields", ())):
        switch = selector.BooleanSelector()
        widgets.append(Widget("independent", switch, (stored or {}).get("independent", False)))
    return Control((key,), widgets, decode, lambda path: 1 if "pixels" in path else 0)


def split_widgets(board: BoardConfig, strip_ids: Sequence[str]) -> list[Widget]:
    """The inputs for `equal_segments`. The first strip without segments is suggested."""
    labels = board.labels(LIGHTS)
    strips = select_selector({strip_id: labels[strip_id] for strip_id in strip_ids})
    suggested = min(strip_ids, key=lambda strip_id: bool(board.segments_of(strip_id)))
    most = min(max(map(board.pixel_count, strip_ids)), _MAX_EQUAL_SEGMENTS)
    parts = min(len(earlier_split(board, suggested)) or 2, most)
    return [
        Widget("strip", strips, suggested, required=True),
        Widget("parts", positive_int_selector(most, 2), parts, required=True),
    ]


def _whole(number: float | None) -> int | None:
    return None if number is None else int(number)


def _index_in_path(depth: int, path: Sequence[str | int]) -> int:
    """The list index at this depth of a path, or 0 if there is none."""
    index = path[depth] if len(path) > depth else 0
    return index if isinstance(index, int) else 0
