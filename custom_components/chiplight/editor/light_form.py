"""The kinds of light that the user can choose from, and the layout of the form for each kind."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import batched, chain, repeat
from typing import Any

from ..const import Json
from .board_config import LIGHTS, BoardConfig, chip_of, contains_secret
from .controls import Control, Widget, control_without_key, select_selector
from .layout import ADVANCED, TOP, FormLayout
from .light_controls import (
    chips_and_count_widgets,
    colours_control,
    list_control,
    pixel_lists_control,
    segment_control,
    simple_strip_control,
    split_widgets,
)
from .pixels import (
    PIXEL_COLOURS,
    Pixel,
    PixelSelection,
    chips_with_room,
    find_selection,
    next_free_outputs,
    plain_pixels,
    usual_pixel_type,
)
from .removal import removal_request, with_light_changes
from .rewiring import without_outputs
from .segments import KEEP_EQUAL, earlier_split, equal_segments, fitted_segments, whole_split

STRIP, EACH_RGB, EACH_OUTPUT, SPLIT = "strip", "each_rgb", "each_output", "split"
RGBW, TUNABLE_WHITE = "rgbw", "tunable_white"

_LIMIT_KEY = "max_current_ma"
_SECTIONS = {TOP: ["name", "warm_kelvin", "cold_kelvin", _LIMIT_KEY], ADVANCED: ["id"]}
# These settings apply only to a light that has outputs of its own.
_OUTPUT_KEYS = ("gamma", "min_level", _LIMIT_KEY, "balance", "dimmable")
_UNSUITABLE_KEYS_BY_SHAPE = {
    "light": (*_OUTPUT_KEYS, "restore"),
    **dict.fromkeys(("segment", "split"), _OUTPUT_KEYS),
}
_KELVIN_KEYS = ("warm_kelvin", "cold_kelvin")
_SUGGESTED_NAME_BY_KEY = {"pixels": "Strip", "segment": "Segment", "group": "Group"}
_PIXEL_TYPES = {colours: pixel_type for pixel_type, colours in PIXEL_COLOURS.items()}


@dataclass(frozen=True)
class LightKind:
    key: str
    """The key of the entry that holds the light's outputs or members."""
    shape: str
    """How the form edits that key.

    Most shapes are the `kind` of the bridge's field: `output`, `colours`, `pixels`, `segment`, and
    `light` for a group. Three exist only here: `simple_strip` is a strip that is given as chips and
    a count, `each_led` adds a light for each LED of some chips, and `split` adds equal segments.
    """
    colours: tuple[str, ...] = ()

    @property
    def colour_count(self) -> int:
        return max(len(self.colours), 1)


# The guided setup has this one kind for a strip. Its form asks for the type of pixel.
_ANY_STRIP = LightKind("pixels", "simple_strip")


def possible_kinds(board: BoardConfig, light_id: str | None = None) -> list[str]:
    """The names of the kinds that a new light can have, or that an existing one can change to."""
    kinds = _light_kinds(board).items()
    return [name for name, kind in kinds if _is_possible(board, kind, light_id)]


def kinds_for_chips(board: BoardConfig, chip_ids: Collection[str]) -> Iterator[str]:
    """The names of the kinds to suggest for the free outputs of these chips."""
    led_chips = [chip_id for chip_id in chip_ids if chip_id in board.chip_outputs]
    if chips_with_room(board, led_chips, len(PIXEL_COLOURS["rgb"])):
        yield STRIP
    # A light for each LED of a strip would flood Home Assistant with entities.
    if others := [chip_id for chip_id in led_chips if not board.type_of_chip(chip_id).strip]:
        kinds = _light_kinds(board)
        names = (EACH_RGB, RGBW, TUNABLE_WHITE, EACH_OUTPUT)
        yield from (name for name in names if _is_possible(board, kinds[name], None, others))


def splittable_strips(board: BoardConfig, chip_ids: Collection[str] = ()) -> list[str]:
    """The strips that can be split into segments. With `chip_ids`, only those on these chips."""
    return [
        strip_id
        for strip_id in (board.strip_labels() if SPLIT in _light_kinds(board) else ())
        if board.pixel_count(strip_id) > 1
        if not chip_ids or not set(chip_ids).isdisjoint(board.chips_of(strip_id))
    ]


def light_layout(
    board: BoardConfig, light_id: str | None, new_kind: str = "", only_chips: Collection[str] = ()
) -> FormLayout:
    """A new light needs `new_kind`. An existing light keeps its kind unless `new_kind` is given.

    If there are `only_chips`, the form offers no other chip's outputs.
    """
    layout, kinds = FormLayout.for_entry(board, LIGHTS, light_id), _light_kinds(board)
    kinds[STRIP] = _ANY_STRIP
    kind = kinds[new_kind] if new_kind else _current_kind(board, light_id or "")
    chips = _usable_chips(board, kind, light_id, only_chips)
    skipped_keys = {other.key for other in kinds.values()} | set(_unsuitable_keys(kind))
    if light_id is None:
        stem = _SUGGESTED_NAME_BY_KEY.get(kind.key, "Light")
        gets_numbers = kind.shape in ("each_led", "split")
        layout.suggested = {"name": stem if gets_numbers else board.unused_name(LIGHTS, stem)}
    if new_kind:
        lost_colours = [c for c in layout.stored.get("balance", ()) if c not in kind.colours]
        layout.removed_paths = [(key,) for key in skipped_keys]
        layout.removed_paths += [("balance", colour) for colour in lost_colours]
    if not all(board.type_of_chip(key).sets_current for key in board.chips_of(light_id) or chips):
        skipped_keys.add(_LIMIT_KEY)
    fields = [_limit_balance_field(field, kind.colours) for field in board.schema[LIGHTS]]
    layout.add_fields(board, fields, _SECTIONS, skipped_keys)
    _add_output_controls(layout, board, kind, bool(new_kind), only_chips)
    if kind.key == "pixels":
        layout.finish_request = partial(_finish_strip, layout)
        if light_id and whole_split(board, light_id):
            layout.add_switch_below(kind.key, KEEP_EQUAL)
    return layout


def _add_output_controls(
    layout: FormLayout,
    board: BoardConfig,
    kind: LightKind,
    is_new_kind: bool,
    only_chips: Collection[str],
) -> None:
    """They go directly below the name."""
    light_id, top = layout.entry_id, layout.sections[TOP]
    chips = _usable_chips(board, kind, light_id, only_chips)
    if kind.shape == "each_led":
        pixel_type = _PIXEL_TYPES[kind.colours]
        selection = PixelSelection(chips if only_chips else chips[:1], pixel_type)
        top[1:1] = map(control_without_key, chips_and_count_widgets(board, chips, selection))
        layout.expand_entry = partial(_expand_to_light_per_led, kind.key, pixel_type)
    elif kind.shape == "split":
        strips = splittable_strips(board, only_chips)
        top[1:1] = map(control_without_key, split_widgets(board, strips))
        layout.expand_entry = _expand_to_equal_segments
        layout.finish_patch = _reuse_segments
    elif is_new_kind:
        outputs = _outputs_for_new_kind(board, kind, light_id, chips)
        control = _outputs_control(board, kind, light_id, outputs, chips)
        top.insert(1, replace(control, always_save=True))
    elif kind.key and not contains_secret(stored := layout.stored[kind.key]):
        top.insert(1, _outputs_control(board, kind, light_id, stored, chips))
    if kind.shape in ("output", "colours", "pixels"):
        blink = Widget("blink", select_selector(_output_labels(board, chips, light_id)))
        top.append(control_without_key(blink))


def _light_kinds(board: BoardConfig) -> dict[str, LightKind]:
    """Every kind that the bridge supports, by name, in the order in which the form lists them."""
    kinds: dict[str, LightKind] = {}
    for field in board.schema[LIGHTS]:
        key, shape = field["key"], field["kind"]
        if shape == "pixels":
            for prefix, strip_shape in ((STRIP, "simple_strip"), (key, shape)):
                for pixel_type, colours in PIXEL_COLOURS.items():
                    kinds[f"{prefix}_{pixel_type}"] = LightKind(key, strip_shape, colours)
        elif shape in ("output", "colours", "light", "segment"):
            kinds[key] = LightKind(key, shape, tuple(field.get("colours", ())))
    if "segment" in kinds:
        kinds[SPLIT] = LightKind("segment", "split")
    kinds[EACH_RGB] = LightKind("rgb", "each_led", PIXEL_COLOURS["rgb"])
    kinds[EACH_OUTPUT] = LightKind("channels", "each_led", PIXEL_COLOURS["mono"])
    return kinds


def _is_possible(
    board: BoardConfig, kind: LightKind, light_id: str | None, only_chips: Collection[str] = ()
) -> bool:
    if light_id and board.segments_of(light_id):
        # The segments need the strip's pixels, so only the way of editing those can change.
        return _keeps_pixels(board, kind, light_id)
    if kind.shape in ("light", "segment") and board.is_streamed(light_id):
        return False
    if kind.shape in ("each_led", "split") and light_id:
        return False
    match kind.shape:
        case "light":
            has_members = bool(board.possible_member_labels().keys() - {light_id})
            return has_members and not board.groups_with(light_id)
        case "segment":
            return bool(board.strip_labels().keys() - {light_id})
        case "split":
            return bool(splittable_strips(board))
    chips = _usable_chips(board, kind, light_id, only_chips)
    return len(board.free_outputs(chips, light_id)) >= kind.colour_count


def _usable_chips(
    board: BoardConfig, kind: LightKind, light_id: str | None, only_chips: Collection[str]
) -> list[str]:
    """The chips that can drive a light of this kind, and can keep the light's current limit."""
    has_limit = _LIMIT_KEY in board.entries[LIGHTS].get(light_id or "", ())
    chips = [
        chip_id
        for chip_id in board.chip_outputs
        if not only_chips or chip_id in only_chips
        if kind.colour_count == 1 or board.type_of_chip(chip_id).dims
        if not has_limit or board.type_of_chip(chip_id).sets_current
    ]
    takes_whole_pixels = kind.shape in ("simple_strip", "each_led")
    return chips_with_room(board, chips, kind.colour_count if takes_whole_pixels else 1, light_id)


def _keeps_pixels(board: BoardConfig, kind: LightKind, light_id: str) -> bool:
    """Whether the light is a strip whose pixels a form of this kind can show as they are."""
    pixels = board.entries[LIGHTS][light_id].get("pixels")
    if kind.key != "pixels" or not pixels or contains_secret(pixels):
        return False
    if kind.colour_count != board.colours_per_pixel(light_id):
        return False
    if kind.shape == "pixels":
        return True
    selection = find_selection(board, light_id, pixels)
    usable = _usable_chips(board, kind, light_id, ())
    return selection is not None and set(selection.chips) <= set(usable)


def _current_kind(board: BoardConfig, light_id: str) -> LightKind:
    """The kind of an existing light. Its `key` is empty if this release does not know the kind."""
    light = board.entries[LIGHTS][light_id]
    if contains_secret(light.get("pixels")):
        return _ANY_STRIP
    for kind in _light_kinds(board).values():
        if light.get(kind.key) and (kind.key != "pixels" or _keeps_pixels(board, kind, light_id)):
            return kind
    return LightKind("", "")


def _output_labels(board: BoardConfig, chips: list[str], light_id: str | None) -> dict[str, str]:
    """The light's own chips come first, and the many outputs of addressable strips last."""
    own = board.chips_of(light_id)
    chips = sorted(chips, key=lambda key: (key not in own, board.type_of_chip(key).strip))
    return {output: board.output_label(output) for output in board.free_outputs(chips, light_id)}


def _outputs_control(
    board: BoardConfig, kind: LightKind, light_id: str | None, value: Any, chips: list[str]
) -> Control:
    """The control for the key `kind.key`, which starts with `value`."""
    match kind.shape:
        case "simple_strip":
            return _strip_control(board, kind, light_id, value, chips)
        case "segment":
            return segment_control(board, kind.key, light_id, value)
        case "light":
            members = board.possible_member_labels()
            others = {key: label for key, label in members.items() if key != light_id}
            return list_control(kind.key, others, value)
    outputs = _output_labels(board, chips, light_id)
    if kind.shape == "colours":
        return colours_control(kind.key, kind.colours, outputs, value or ())
    if kind.shape == "pixels":
        return pixel_lists_control(kind.key, kind.colours, outputs, value)
    return list_control(kind.key, outputs, value)


def _strip_control(
    board: BoardConfig, kind: LightKind, light_id: str | None, pixels: Any, chips: list[str]
) -> Control:
    if kind is _ANY_STRIP:
        pixel_type = usual_pixel_type(board, chips)
        chips = chips_with_room(board, chips, len(PIXEL_COLOURS[pixel_type]))
        pixel_types = [
            name
            for name, colours in PIXEL_COLOURS.items()
            if chips_with_room(board, chips, len(colours)) == chips
        ]
        selection = PixelSelection(chips, pixel_type)
        return simple_strip_control(board, None, chips, selection, pixel_types)
    own_chips = [chip_id for chip_id in board.chips_of(light_id) if chip_id in chips]
    stored = find_selection(board, light_id, pixels) if light_id and pixels else None
    selection = stored or PixelSelection(own_chips or chips[:1], _PIXEL_TYPES[kind.colours])
    return simple_strip_control(board, light_id, chips, selection, ())


def _outputs_for_new_kind(
    board: BoardConfig, kind: LightKind, light_id: str | None, chips: Sequence[str]
) -> Any:
    """The light's outputs, arranged for its new kind, or else the next free ones. May be None."""
    if light_id and _keeps_pixels(board, kind, light_id):
        return board.entries[LIGHTS][light_id]["pixels"]
    usable = set(board.free_outputs(chips, light_id))
    outputs = [output for output in board.outputs_of(light_id) if output in usable]
    if kind.shape == "pixels":
        pixels = batched(outputs, kind.colour_count, strict=False)
        return [list(pixel) for pixel in pixels if len(pixel) == kind.colour_count]
    if kind.shape not in ("output", "colours"):
        return None
    missing = kind.colour_count - len(outputs)
    own_chips_first = sorted(chips, key=lambda chip_id: chip_id not in board.chips_of(light_id))
    return outputs + (next_free_outputs(board, own_chips_first, missing) if missing > 0 else [])


def _finish_strip(layout: FormLayout, board: BoardConfig, request: Json, user_input: Json) -> Json:
    """Fit the strip's segments to its new pixels, and take these pixels from other lights."""
    ((light_id, changes),) = request[LIGHTS].items()
    if not (pixels := plain_pixels(changes.get("pixels", []))):
        return request
    keep_equal = user_input.get(KEEP_EQUAL, False)
    outputs = {output for pixel in pixels for output in pixel}
    freed = (output for output in board.outputs_of(light_id) if output not in outputs)
    if any(board.type_of_chip(chip_of(output)).strip for output in freed):
        layout.notes.append("pixels_freed")
    taken = [output for output in outputs if board.outputs.get(output) not in (None, light_id)]
    patches = without_outputs(board, taken, keep_equal)
    if light_id in board.entries[LIGHTS]:
        old_indexes = _old_indexes(board, light_id, pixels)
        patches |= fitted_segments(board, light_id, old_indexes, keep_equal)
    return with_light_changes(board, request, patches)


def _old_indexes(board: BoardConfig, strip_id: str, pixels: list[Pixel]) -> Sequence[int | None]:
    """Segments stay on their LEDs if the strip only grows or shrinks. Else they keep their numbers.

    So they turn round with a strip that is reversed, and follow one that moves to other outputs.
    """
    old = plain_pixels(board.entries[LIGHTS][strip_id].get("pixels", []))
    places = {pixel[0]: index for index, pixel in enumerate(old)}
    indexes = [places.get(pixel[0]) for pixel in pixels]
    kept = [index for index in indexes if index is not None]
    is_in_order = bool(kept) and kept == sorted(kept)
    return indexes if is_in_order and len(pixels) != len(old) else range(len(pixels))


def _expand_to_light_per_led(
    key: str, pixel_type: str, board: BoardConfig, light: Json, user_input: Json
) -> list[Json]:
    count = int(user_input["count"]) if user_input.get("count") else None
    pixels = PixelSelection(user_input["chips"], pixel_type, count).pixels(board, None)
    if len(pixels) == 1:
        return [light | {"name": board.unused_name(LIGHTS, light["name"]), key: pixels[0]}]
    names = board.numbered_names(LIGHTS, light["name"])
    return [light | {"name": next(names), key: pixel} for pixel in pixels]


def _expand_to_equal_segments(board: BoardConfig, light: Json, user_input: Json) -> list[Json]:
    segments = equal_segments(board, user_input["strip"], int(user_input["parts"]))
    old_ids = earlier_split(board, user_input["strip"])
    # The old segments keep their names, unless the user has typed another.
    is_renamed = light["name"] != _SUGGESTED_NAME_BY_KEY["segment"]
    kept = [] if is_renamed else [board.title(LIGHTS, key) for key in old_ids]
    names = chain(kept, board.numbered_names(LIGHTS, light["name"], old_ids if is_renamed else ()))
    return [light | {"name": next(names), "segment": segment} for segment in segments]


def _reuse_segments(board: BoardConfig, new_segments: Json, user_input: Json) -> Json:
    """Give the first segments the ids of an earlier split's, and remove those left over.

    So the entities of a strip that is split again stay in their scenes and automations.
    """
    old_ids = earlier_split(board, user_input["strip"])
    patch = removal_request(board, LIGHTS, old_ids[len(new_segments) :]).get(LIGHTS, {})
    for new_id, old_id in zip(new_segments, chain(old_ids, repeat("")), strict=False):
        light = dict(new_segments[new_id])
        if old_id and light["name"] == board.title(LIGHTS, old_id):
            del light["name"]
        patch[old_id or new_id] = light
    return dict(patch)


def _unsuitable_keys(kind: LightKind) -> Iterator[str]:
    yield from _UNSUITABLE_KEYS_BY_SHAPE.get(kind.shape, ())
    if "warm" not in kind.colours:
        yield from _KELVIN_KEYS


def _limit_balance_field(field: Json, colours: Collection[str]) -> Json:
    """Limit the `balance` field to the light's colours. Any other field is returned as it is."""
    if field["key"] != "balance":
        return field
    return {**field, "fields": [nested for nested in field["fields"] if nested["key"] in colours]}
