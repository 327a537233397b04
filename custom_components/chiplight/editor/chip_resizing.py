"""Keeps lights and displays in step with a chip that gains or loses modules, pixels or channels."""

import string
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

from ..const import Json
from .board_config import CHIPS, DISPLAYS, LIGHTS, BoardConfig, chip_of, contains_secret
from .controls import InputError
from .display_form import DIGITS_PER_MODULE
from .layout import FormLayout
from .pixels import Pixel, as_list, compact_pixels, plain_pixels, without_single_lists
from .removal import with_light_changes
from .segments import KEEP_EQUAL, fitted_segments

LENGTH_KEY = "pixels"
"""The key of an addressable strip's number of pixels."""
RESIZE_DISPLAY = "resize_display"
"""The switch that gives the digits of added modules to the last display."""

_CHANNELS_KEY = "channels"

_NewName = Callable[[str], str | None]
"""Takes an output, and returns its name after the change, or None if it is gone."""


def display_at_end(board: BoardConfig, chip_id: str) -> str | None:
    """The display that reaches the last digit of a row of modules, if there is one."""
    chip_type = board.type_of_chip(chip_id)
    modules = chip_type.setting(board.entries[CHIPS][chip_id], chip_type.spans)
    if not isinstance(modules, int):
        return None
    spans = _digits_of_displays(board, chip_id).items()
    return next((key for key, span in spans if span.stop == modules * DIGITS_PER_MODULE), None)


def with_dependants(layout: FormLayout, board: BoardConfig, request: Json, answers: Json) -> Json:
    """Add the changes to the displays or lights of the layout's chip. Raises `InputError`."""
    chip_id = str(layout.entry_id)
    chip_type, changes = board.type_of_chip(chip_id), request[CHIPS][chip_id]
    if chip_type.spans in changes:
        modules = changes[chip_type.spans] or chip_type.setting({}, chip_type.spans)
        growing_id = display_at_end(board, chip_id) if answers.get(RESIZE_DISPLAY) else None
        displays = _resized_displays(board, chip_id, modules * DIGITS_PER_MODULE, growing_id)
        return request | ({DISPLAYS: displays} if displays else {})
    keep_equal = answers.get(KEEP_EQUAL, False)
    if chip_type.strip and changes.get(LENGTH_KEY):
        lights = _lights_for_length(board, chip_id, changes[LENGTH_KEY], keep_equal)
    elif changes.get(_CHANNELS_KEY):
        # A channel's place in the list is its output. So a channel that is taken off the list
        # would hand the next one's load to its light.
        old = board.entries[CHIPS][chip_id].get(_CHANNELS_KEY, [])
        slots = _replaced_in_place(old, changes[_CHANNELS_KEY])
        changes = changes | {_CHANNELS_KEY: list(filter(None, slots))}
        request = request | {CHIPS: request[CHIPS] | {chip_id: changes}}
        lights = _lights_for_channels(board, chip_id, slots)
    else:
        return request
    if any("segment" in (patch or ()) for patch in lights.values()):
        layout.notes.append("segments_fitted")
    return with_light_changes(board, request, lights)


def _digits_of_displays(board: BoardConfig, chip_id: str) -> dict[str, range]:
    """The digits of each display that has the usual preset of a row of modules."""
    spans = {}
    for display_id in board.displays_on(chip_id):
        glass = board.entries[DISPLAYS][display_id].get("glass", {})
        if glass.get("preset") == board.type_of_chip(chip_id).glass and not contains_secret(glass):
            start = glass.get("start", 0)
            spans[display_id] = range(start, start + glass.get("count", DIGITS_PER_MODULE))
    return spans


def _resized_displays(
    board: BoardConfig, chip_id: str, digits: int, growing_id: str | None
) -> Json:
    """The patches that end displays at the row's new end, or remove those that begin after it."""
    patches: Json = {}
    for display_id, span in _digits_of_displays(board, chip_id).items():
        if (count := digits - span.start) < 1:
            patches[display_id] = None
        elif count < len(span) or display_id == growing_id:
            glass: Json = {"count": count}
            colons = board.entries[DISPLAYS][display_id]["glass"].get("colon_after", ())
            if any(digit > count for digit in colons):
                glass["colon_after"] = [digit for digit in colons if digit <= count] or None
            patches[display_id] = {"glass": glass}
    return patches


def _lights_for_length(board: BoardConfig, chip_id: str, length: int, keep_equal: bool) -> Json:
    """The patches for the lights of a strip that gets this many pixels."""
    old = board.chip_pixels[chip_id]
    stems = [output.rstrip(string.digits) for output in old[0]]
    new = [[f"{stem}{index}" for stem in stems] for index in range(length)]
    lost = {output for pixel in old[length:] for output in pixel}
    pixels_by_chip = board.chip_pixels | {chip_id: new}
    patches: Json = {}
    for light_id in board.lights_on(chip_id):
        stored = plain_pixels(board, board.entries[LIGHTS][light_id].get("pixels", []))
        if pixels := _following_the_chip(stored, old, new):
            indexes = {pixel[0]: index for index, pixel in enumerate(stored)}
            old_indexes = [indexes.get(pixel[0]) for pixel in pixels]
            patches[light_id] = {"pixels": compact_pixels(pixels_by_chip, pixels)}
            patches |= fitted_segments(board, light_id, old_indexes, keep_equal)
        # Any other light that has all outputs names the chip in the file, and so follows it.
        elif stored or not set(board.outputs_of(light_id)).issuperset(board.chip_outputs[chip_id]):
            patches |= _rewired(
                board, light_id, lambda key: None if key in lost else key, keep_equal
            )
    return patches


def _following_the_chip(pixels: list[Pixel], old: list[Pixel], new: list[Pixel]) -> list[Pixel]:
    """If a strip has all of a chip's `old` pixels in a row, the strip with its `new` ones."""
    runs = [list(run) for _, run in groupby(pixels, lambda pixel: chip_of(pixel[0]))]
    for before, after in ((old, new), (old[::-1], new[::-1])):
        if before in runs:
            return [pixel for run in runs for pixel in (after if run == before else run)]
    return []


def _replaced_in_place(old: Sequence[str], new: Sequence[str]) -> list[str | None]:
    """The old list, with each removed channel replaced by an added one, or else by None."""
    if set(old) <= set(new):
        return list(new)
    added = (channel for channel in new if channel not in old)
    slots = [channel if channel in new else next(added, None) for channel in old]
    return [*slots, *added]


def _lights_for_channels(board: BoardConfig, chip_id: str, slots: Sequence[str | None]) -> Json:
    """The patches that keep each light on its channels, when the empty `slots` close up."""
    outputs = board.chip_outputs[chip_id]
    kept = [output for output, channel in zip(outputs, slots, strict=False) if channel]
    names: dict[str, str | None] = dict.fromkeys(outputs)
    names |= zip(kept, outputs, strict=False)
    patches: Json = {}
    for light_id in board.lights_on(chip_id):
        patches |= _rewired(board, light_id, lambda output: names.get(output, output), False)
    return patches


def _rewired(board: BoardConfig, light_id: str, new_name: _NewName, keep_equal: bool) -> Json:
    """The patches for a light and its segments. An LED that loses a whole colour is dropped."""
    if all(new_name(output) == output for output in board.outputs_of(light_id)):
        return {}

    def renamed(outputs: Any) -> list[str]:
        return list(filter(None, map(new_name, as_list(outputs))))

    def led(colours: Any) -> list[Any]:
        outputs = list(map(renamed, as_list(colours)))
        return without_single_lists(outputs) if all(outputs) else []

    light = board.entries[LIGHTS][light_id]
    kinds = {field["key"]: field["kind"] for field in board.schema[LIGHTS]}
    key = next((key for key in light if kinds.get(key) in ("output", "colours", "pixels")), None)
    if key is None or contains_secret(light[key]):
        raise InputError("base", "secret_output", board.title(LIGHTS, light_id))
    if kinds[key] != "pixels":
        value = renamed(light[key]) if kinds[key] == "output" else led(light[key])
        return {light_id: {key: value} if value else None}
    kept = {index: pixel for index, old in enumerate(light[key]) if (pixel := led(old))}
    if not kept:
        return {light_id: None}
    value = without_single_lists(kept.values())
    if pixels := plain_pixels(board, value):
        value = compact_pixels(board.chip_pixels, pixels)
    return {light_id: {key: value}} | fitted_segments(board, light_id, list(kept), keep_equal)
