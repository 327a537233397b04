"""The layout of the display form, which offers only the presets and chips that have room."""

import re
from functools import partial

from ..const import Json
from .board_config import CHIPS, DISPLAYS, PAGES, BoardConfig, contains_secret
from .entity_picker import add_entity_picker, fit_numbers
from .layout import ADVANCED, TOP, FormLayout

DIGITS_PER_MODULE = 8

_SECTIONS = {
    TOP: ["name", "chip", "digits"],
    "glass": ["preset", "count"],
    "content": [
        "text",
        "align",
        "overflow",
        "scroll_step",
        "scroll_pause",
        "message_duration",
        "page_time",
    ],
    "clock": ["mode", "clock_format", "timezone"],
    ADVANCED: ["id"],
}

# These are for a bridge that does not say where a preset fits. A preset such as `afed_bgcp` uses
# two SEG pins for each digit, and is named after their segments.
_TWO_PIN_PRESET = re.compile("[a-gp]{4}_[a-gp]{4}")
_DEFAULT_FIRST_SEG = 4
_DEFAULT_DIGIT_COUNT = 4


def chips_with_room_for_display(board: BoardConfig) -> list[str]:
    """The chips without a display come first."""
    chips = [chip for chip in board.display_chips if board.free_glass.get(chip) != {}]
    return sorted(chips, key=lambda chip_id: bool(board.displays_on(chip_id)))


def new_display_layout(board: BoardConfig, chip_id: str) -> FormLayout:
    layout = FormLayout(DISPLAYS, None, {}, base_values={"chip": chip_id})
    presets = board.free_glass.get(chip_id)
    glass = _guess_glass(board, chip_id)
    if presets:
        preset = glass["preset"] if glass.get("preset") in presets else next(iter(presets))
        glass = {"preset": preset, **presets[preset]}
    layout.suggested = {"name": board.unused_name(DISPLAYS, "Display"), "glass": glass}
    if "fit" in board.display_fields["overflow"]["options"]:
        layout.suggested["overflow"] = "fit"
    return _add_display_fields(layout, board, presets, [chip_id])


def display_layout(board: BoardConfig, display_id: str) -> FormLayout:
    layout = FormLayout.for_entry(board, DISPLAYS, display_id)
    choices = board.display_choices.get(display_id, {})
    chips = choices.get("chips", board.display_chips)
    return _add_display_fields(layout, board, choices.get("presets"), chips)


def _add_display_fields(
    layout: FormLayout, board: BoardConfig, presets: Json | None, chips: list[str]
) -> FormLayout:
    """`presets` says where each preset fits. It is None if the bridge does not tell."""
    glass = layout.suggested.get("glass", layout.stored.get("glass"))
    fields = dict(board.display_fields)
    fields["chip"] = fields["chip"] | {"options": chips}
    if not layout.stored.get(PAGES):
        modes = [mode for mode in fields["mode"]["options"] if mode != PAGES]
        fields["mode"] = fields["mode"] | {"options": modes}
    if presets and glass:
        fields["glass"] = _glass_field(fields["glass"], presets, glass)
    skipped = ["glass" if glass is None else "digits", "reading", PAGES]
    layout.add_fields(board, fields.values(), _SECTIONS, skipped + ["chip"] * (len(chips) == 1))
    if "reading" in fields:
        add_entity_picker(layout, board)
    own_chip = str((layout.base_values | layout.stored)["chip"])
    presets_by_chip = board.free_glass | {own_chip: presets or {}}
    layout.finish_entry = partial(_finish_display, layout, glass or {}, presets_by_chip)
    return layout


def _glass_field(field: Json, presets: Json, glass: Json) -> Json:
    """The field `glass`, with the presets that fit, and colons only after digits that exist."""
    nested = {each["key"]: each for each in field["fields"]}
    nested["preset"] = nested["preset"] | {"options": list(presets)}
    if digits := presets.get(str(glass.get("preset")), {}).get("count"):
        nested["colon_after"] = nested["colon_after"] | {"max": digits}
    return field | {"fields": list(nested.values())}


def _finish_display(
    layout: FormLayout, first_glass: Json, presets_by_chip: Json, display: Json, user_input: Json
) -> Json:
    stored = layout.stored
    glass, presets = display.get("glass", {}), presets_by_chip.get(str(display["chip"]), {})
    if not contains_secret(glass) and glass.get("preset") in presets:
        display["glass"] = _fitted_glass(glass, first_glass, presets[glass["preset"]])
    has_new_reading = display.get("reading") not in (None, stored.get("reading"))
    has_new_topic = display.get("follow") not in (None, stored.get("follow"))
    # A display shows an entity or a topic, so the new one takes the place of the old one.
    old_key = "follow" if has_new_reading else "reading"
    if has_new_reading != has_new_topic and display.pop(old_key, None):
        layout.notes.append(f"{old_key}_replaced")
    return display | (fit_numbers(display) if has_new_reading else {})


def _fitted_glass(glass: Json, first_glass: Json, place: Json) -> Json:
    """The glass with the pins and digits that suit its preset, unless the user has typed those."""
    if not place:  # A product's glass is fixed, and takes no other key.
        return {"preset": glass["preset"]}
    if glass["preset"] == first_glass.get("preset"):
        return glass
    glass |= {key: value for key, value in place.items() if glass.get(key) == first_glass.get(key)}
    colons = [digit for digit in glass.pop("colon_after", ()) if digit <= glass.get("count", digit)]
    return glass | ({"colon_after": colons} if colons else {})


def _guess_glass(board: BoardConfig, chip_id: str) -> Json:
    """The `glass` key, which says how the segments are wired, for a new display on this chip.

    The first display gets the chip's usual preset. A later one starts after the digits that are in
    use. If it is not clear which pins those digits use, nothing is suggested.
    """
    chip = board.entries[CHIPS][chip_id]
    chip_type = board.type_of(chip)
    in_use = [board.entries[DISPLAYS][key].get("glass", {}) for key in board.displays_on(chip_id)]
    if not in_use:
        glass_fields = board.display_fields["glass"]["fields"]
        (presets,) = (field["options"] for field in glass_fields if field["key"] == "preset")
        glass = {"preset": chip_type.glass or presets[0]}
        if isinstance(modules := chip_type.setting(chip, chip_type.spans), int):
            glass["count"] = modules * DIGITS_PER_MODULE
        return glass
    spans = [
        (glass.get("start", _DEFAULT_FIRST_SEG), glass.get("count", _DEFAULT_DIGIT_COUNT))
        for glass in in_use
    ]
    all_two_pin = all(_TWO_PIN_PRESET.fullmatch(str(glass.get("preset"))) for glass in in_use)
    if not all_two_pin or not all(isinstance(number, int) for span in spans for number in span):
        return {}
    first_free_seg = max(start + 2 * digits for start, digits in spans)
    return {"preset": in_use[-1]["preset"], "start": first_free_seg}
