"""Keeps lights and displays in step with a chip that gains or loses modules, pixels or channels."""

from collections.abc import Sequence
from itertools import chain

from ..const import Json
from .board_config import CHIPS, DISPLAYS, LIGHTS, BoardConfig, contains_secret
from .display_form import DIGITS_PER_MODULE
from .pixels import LENGTH_KEY, plain_pixels, strip_pixels
from .removal import with_light_changes
from .rewiring import with_renamed_outputs, without_outputs
from .segments import KEEP_EQUAL, fitted_segments

RESIZE_DISPLAY = "resize_display"
"""The switch that gives the digits of added modules to the last display."""

_CHANNELS_KEY = "channels"


def display_at_end(board: BoardConfig, chip_id: str) -> str | None:
    """The display that reaches the last digit of a row of modules, if there is one."""
    chip_type = board.type_of_chip(chip_id)
    modules = chip_type.setting(board.entries[CHIPS][chip_id], chip_type.spans)
    if not isinstance(modules, int):
        return None
    spans = _digits_of_displays(board, chip_id).items()
    return next((key for key, span in spans if span.stop == modules * DIGITS_PER_MODULE), None)


def with_dependants(chip_id: str, board: BoardConfig, request: Json, answers: Json) -> Json:
    """Add the changes to the chip's displays or lights. Raises `InputError`."""
    chip_type, changes = board.type_of_chip(chip_id), request[CHIPS][chip_id]
    if chip_type.spans in changes:
        modules = changes[chip_type.spans] or chip_type.setting({}, chip_type.spans)
        growing_id = display_at_end(board, chip_id) if answers.get(RESIZE_DISPLAY) else None
        displays = _resized_displays(board, chip_id, modules * DIGITS_PER_MODULE, growing_id)
        return request | ({DISPLAYS: displays} if displays else {})
    if chip_type.strip and changes.get(LENGTH_KEY):
        keep_equal = answers.get(KEEP_EQUAL, False)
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
    old, outputs = board.chip_pixels[chip_id], board.chip_outputs[chip_id]
    last_id = board.outputs[old[-1][0]]
    last_light = board.entries[LIGHTS].get(last_id or "", {})
    pixels = plain_pixels(last_light.get("pixels", []))
    # Any other light that has all outputs names the chip in the file, and so follows it.
    if not pixels and set(board.outputs_of(last_id)).issuperset(outputs):
        return {}
    if length < len(old):
        return without_outputs(board, chain(*old[length:]), keep_equal)
    if last_id is None or old[-1] not in pixels:
        return {}
    # The light at the strip's end gets the new pixels.
    added, end = strip_pixels(board, chip_id, length)[len(old) :], pixels.index(old[-1])
    is_backwards = len(old) > 1 and pixels[end + 1 : end + 2] == [old[-2]]
    place = end if is_backwards else end + 1
    longer = [*pixels[:place], *(added[::-1] if is_backwards else added), *pixels[place:]]
    old_indexes = [*range(place), *[None] * len(added), *range(place, len(pixels))]
    return {last_id: {"pixels": longer}} | fitted_segments(board, last_id, old_indexes, keep_equal)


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
    return with_renamed_outputs(board, names, keep_equal=False)
