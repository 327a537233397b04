"""The layouts of the forms for effects and palettes."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import cycle, islice
from typing import Any

from homeassistant.helpers import selector
from homeassistant.util.color import color_rgb_to_hex, rgb_hex_to_rgb_list

from ..const import Json
from ..slope import HALVES, MAX_SIMPLE_TIME_S, SIMPLE_TIMES, half_values, simple_times
from .board_config import EFFECTS, PALETTES, BoardConfig, contains_secret
from .controls import (
    Control,
    InputError,
    NumberBox,
    Widget,
    control_without_key,
    positive_int_selector,
)
from .layout import TOP, FormLayout

_LEVEL_KEYS = ("minimum", "maximum")
_EXACT_ORDER = {"slope": ["total1", "total2", "middle"]}

_HEX_COLOUR = re.compile("#[0-9a-fA-F]{6}")
_MIN_COLOURS, _COLOURS_AT_TOP, _MAX_COLOURS = 2, 4, 16
_FIRST_COLOURS = ("#ff0000", "#ff8800", "#0000ff")


def effect_layout(board: BoardConfig, effect_id: str | None) -> FormLayout:
    layout = _named_layout(board, EFFECTS, effect_id)
    fields = {field["key"]: field for field in board.schema[EFFECTS]}
    if "keyframes" in layout.stored:
        at_top = {TOP: ["keyframes", "repeat"]}
        return layout.add_fields(board, fields.values(), at_top, ["slope"])
    layout.base_values = {"slope": {}}
    slope_fields = {field["key"]: field for field in fields["slope"]["fields"]}
    stored = layout.stored.get("slope", {})
    if not contains_secret(stored):
        defaults = {key: field.get("default", 0) for key, field in slope_fields.items()}
        times = simple_times(defaults | stored) if effect_id else SIMPLE_TIMES
        layout.sections[TOP] += [_time_control(key, value) for key, value in times.items()]
        layout.finish_entry = partial(_finish_slope, defaults, stored, times, not effect_id)
    for key in _LEVEL_KEYS:
        layout.add_control(board, TOP, ("slope", key), slope_fields.pop(key))
    fields["slope"] = fields["slope"] | {"fields": list(slope_fields.values())}
    return layout.add_fields(board, fields.values(), _EXACT_ORDER, ["id", "keyframes", "repeat"])


def palette_layout(board: BoardConfig, palette_id: str | None) -> FormLayout:
    layout = _named_layout(board, PALETTES, palette_id)
    stored = layout.stored.get("colors", _FIRST_COLOURS)
    # A colour that is written in another way would be lost in a picker, so it stays text.
    if not all(isinstance(colour, str) and _HEX_COLOUR.fullmatch(colour) for colour in stored):
        return layout.add_fields(board, board.schema[PALETTES], {TOP: ["colors"]}, ["id"])
    layout.base_values = {"colors": list(stored)}
    count = positive_int_selector(_MAX_COLOURS, _MIN_COLOURS)
    layout.sections[TOP].append(control_without_key(Widget("count", count, len(stored), True)))
    # A colour picker cannot be empty, so the unused ones repeat the palette.
    shown = list(islice(cycle(stored), _MAX_COLOURS))
    for index, colour in enumerate(shown):
        rgb = rgb_hex_to_rgb_list(colour[1:])
        picker = Widget(f"color_{index + 1}", selector.ColorRGBSelector(), rgb, required=True)
        section = TOP if index < _COLOURS_AT_TOP else "more"
        layout.sections.setdefault(section, []).append(control_without_key(picker))
    layout.finish_entry = partial(_finish_palette, shown, len(stored))
    return layout


def _named_layout(board: BoardConfig, list_name: str, entry_id: str | None) -> FormLayout:
    """These entries have no name of their own, so a new one's typed name becomes its id."""
    layout = FormLayout.for_entry(board, list_name, entry_id)
    if entry_id is None:
        name = Widget("name", selector.TextSelector(), required=True)
        layout.sections[TOP].append(Control(("id",), [name], partial(board.unused_id, list_name)))
    return layout


def _time_control(key: str, seconds: float) -> Control:
    box = NumberBox(0, max(seconds, MAX_SIMPLE_TIME_S), unit="s")
    return control_without_key(Widget(key, box, seconds, True))


def _finish_slope(
    defaults: Json, stored: Json, times: Json, is_new: bool, effect: Json, user_input: Json
) -> Json:
    """Work out each half's exact values from its two times, unless the user has changed those."""
    slope: Json = dict(effect["slope"])
    changed = {key for key in defaults if slope.get(key) != stored.get(key)}
    changed |= {key for key, seconds in times.items() if user_input[key] != seconds}
    low, high = ((defaults | slope)[key] for key in _LEVEL_KEYS)
    has_new_levels = not changed.isdisjoint(_LEVEL_KEYS)
    if has_new_levels and "middle" not in changed:
        slope["middle"] = round((low + high) / 2, 6)
    for ramp_key, wait_key, exact_keys in HALVES:
        has_new_times = not changed.isdisjoint((ramp_key, wait_key))
        if not changed.isdisjoint(exact_keys):
            if has_new_times:
                raise InputError("slope", "slope_twice")
        elif is_new or has_new_times or has_new_levels:
            if low >= high:
                raise InputError("minimum", "slope_flat")
            levels = (low, (defaults | slope)["middle"], high)
            values = half_values(user_input[ramp_key], user_input[wait_key], *levels)
            slope |= zip(exact_keys, values, strict=True)
    return effect | {"slope": slope}


def _finish_palette(shown: Sequence[str], old_count: int, palette: Json, user_input: Json) -> Json:
    """A colour beyond the end that the user has picked makes the palette longer."""
    picked: dict[str, Any] = user_input | user_input["more"]
    colours, last_changed = list(shown), 0
    for index, old in enumerate(shown):
        if (new := f"#{color_rgb_to_hex(*picked[f'color_{index + 1}'])}") != old.lower():
            colours[index], last_changed = new, index + 1
    count = int(user_input["count"])
    return palette | {
        "colors": colours[: max(count, last_changed) if count == old_count else count]
    }
