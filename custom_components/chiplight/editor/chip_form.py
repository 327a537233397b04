"""The layout of the chip form, which offers only buses, addresses and pins that are free.

For a new chip, the form suggests a bus slot and can add several chips at once. Settings that all
chips of a node must share are applied to the others too.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ..const import Json
from .board_config import CHIPS, BoardConfig, ChipType, contains_secret
from .bus_slots import (
    READBACK_KEY,
    BusPlanner,
    BusSlot,
    chips_by_node,
    readback_clashes,
    renumbered_chains,
)
from .chip_pins import finish_pins, free_pins, pin_fields, pin_options, pins_of
from .chip_resizing import RESIZE_DISPLAY, display_at_end, with_dependants
from .controls import (
    Control,
    InputError,
    Widget,
    control_without_key,
    positive_int_selector,
    select_selector,
)
from .layout import ADVANCED, TOP, FormLayout
from .pixels import LENGTH_KEY
from .segments import KEEP_EQUAL, whole_split

_LIMIT_KEY = "max_current_ma"
_HEAT_KEYS = ("led_supply_v", "forward_v", "ambient_c", "package_w")
_COMMON_LED_MA = 20
# A chip with read-back needs this pin to itself.
_ERROR_PIN_KEY = "xerr_gpio"


def new_chip(board: BoardConfig, type_name: str, is_gated: bool = False) -> Json:
    """A gated chip has no chip select of its own, but gets its signal only while one is low."""
    gate_key = board.chip_types[type_name].own_controller_unless
    return {"type": type_name} | ({gate_key: True} if is_gated and gate_key else {})


def has_room_for(board: BoardConfig, chip: Json) -> bool:
    """Whether the board has a free bus slot for such a chip, or the pins that it is made of."""
    chip_type = board.type_of(chip)
    if chip_type.bus_key:
        return any(BusPlanner(board).free_slots(chip))
    needed = (field for field in pin_fields(chip_type) if field.get("required"))
    return all(free_pins(board, field, {}) for field in needed)


def new_chip_layout(board: BoardConfig, chip: Json) -> FormLayout:
    """`chip` has the keys that the user has already decided on."""
    chip_type, type_name = board.type_of(chip), chip["type"]
    planner = BusPlanner(board)
    slots = list(planner.free_slots(chip))
    nodes = list(dict.fromkeys(slot.node for slot in slots))
    places = planner.places_free_on_all(nodes, chip)
    layout = FormLayout(
        CHIPS, None, {}, base_values=chip, subject=type_name.upper(), needs=chip_type.needs
    )
    layout.suggested = {"name": board.unused_name(CHIPS, type_name.upper()), **chip_type.suggested}
    if chip_type.resistor:
        layout.suggested[_LIMIT_KEY] = _COMMON_LED_MA
    if slots:
        layout.suggested |= _slot_settings(chip_type, BusSlot(nodes[0], places[0]))
        layout.suggested |= _shared_settings(board, chip_type, nodes[0])
    _add_chip_fields(layout, board, chip_type, nodes, places)
    # A row of modules is one entry, so that one display can run across all of them.
    if len(slots) > 1 and not chip_type.strip and not chip_type.spans:
        how_many = Widget("how_many", positive_int_selector(len(slots)), 1)
        layout.sections[TOP].insert(1, control_without_key(how_many))
    layout.finish_entry = partial(_fit_new_chip, board, chip_type, layout.suggested)
    layout.expand_entry = partial(_expand_to_several_chips, chip_type, layout.suggested)
    layout.finish_patch = partial(_with_shared_settings, chip_type)
    layout.finish_request = partial(_without_readback_clashes, layout)
    return layout


def chip_layout(board: BoardConfig, chip_id: str) -> FormLayout:
    layout = FormLayout.for_entry(board, CHIPS, chip_id)
    chip, others = layout.stored, _other_chips_on_node(board, chip_id)
    chip_type, planner = board.type_of(chip), BusPlanner(board, without=[chip_id])
    layout.needs = chip_type.needs
    nodes = []
    if isinstance(node := chip.get(chip_type.bus_key), str):
        nodes = list(dict.fromkeys([node, *planner.nodes_for([chip, *others.values()])]))
    _add_chip_fields(layout, board, chip_type, nodes, planner.places_free_on_all(nodes, chip))
    if others and _can_move_alone(board, chip_id):
        layout.add_switch_below(chip_type.bus_key, "together")
    if display_at_end(board, chip_id):
        layout.add_switch_below(chip_type.spans, RESIZE_DISPLAY)
    if chip_type.strip and any(whole_split(board, key) for key in board.lights_on(chip_id)):
        layout.add_switch_below(LENGTH_KEY, KEEP_EQUAL)
    layout.finish_entry = lambda edited, user_input: finish_pins(board, chip, edited)
    layout.finish_patch = partial(_with_patches_for_other_chips, chip_id)
    layout.finish_request = lambda board, request, user_input: _without_readback_clashes(
        layout, board, with_dependants(chip_id, board, request, user_input), user_input
    )
    return layout


def _add_chip_fields(
    layout: FormLayout,
    board: BoardConfig,
    chip_type: ChipType,
    nodes: Sequence[str],
    places: Sequence[Any],
) -> None:
    """Add the fields that can be set, whichever of `nodes` the user chooses."""
    chip_id, chip = layout.entry_id, layout.stored
    on_nodes = [
        other
        for node in nodes
        for other_id, other in chips_by_node(board).get(node, {}).items()
        if other_id != chip_id
    ]
    fields = dict(chip_type.fields_by_key)
    options = pin_options(board, chip_type, chip)
    if chip_type.bus_key:
        options[chip_type.bus_key] = list(nodes)
    unfit = dict(board.unfit_options.get(chip_id or "", {}))
    for key, value in chip_type.only_one_with.items():
        if any(other.get(key) == value for other in on_nodes):
            unfit[key] = [value]
    for key, values in unfit.items():
        options[key] = [option for option in fields[key]["options"] if option not in values]
    fields |= {key: fields[key] | {"options": values} for key, values in options.items()}
    skipped = {*_unusable_keys(chip_type, chip, on_nodes), *layout.base_values}
    skipped.update(key for key in chip_type.either if key not in options)
    if chip.get(chip_type.own_controller_unless) and any(map(BusPlanner(board).neighbours, nodes)):
        skipped.add(chip_type.own_controller_unless)
    wanted = layout.base_values | chip | {READBACK_KEY: True}
    if (
        nodes
        and READBACK_KEY in fields
        and all(
            readback_clashes(board, {chip_id or "": wanted | {chip_type.bus_key: node}})
            for node in nodes
        )
    ):
        skipped.add(READBACK_KEY)
    layout.add_fields(board, fields.values(), _keys_by_section(chip_type), skipped)
    layout.sections[TOP] = [
        _place_control(control, chip_type, places, len(nodes) != 1)
        if control.path == (chip_type.place,)
        else control
        for control in layout.sections[TOP]
    ]


def _unusable_keys(chip_type: ChipType, chip: Json, others: Collection[Json]) -> Iterator[str]:
    """The keys that the bridge would refuse, given the other chips on the node."""
    if chip_type.chained:  # A chain has no gaps, so the position follows from the order.
        yield chip_type.place
    if not chip_type.sets_current:
        yield from (_LIMIT_KEY, *_HEAT_KEYS)
    yield from (key for key in chip_type.only_one if any(other.get(key) for other in others))
    error_pin = chip.get(_ERROR_PIN_KEY)
    if error_pin and any(other.get(_ERROR_PIN_KEY) == error_pin for other in others):
        yield READBACK_KEY


def _place_control(
    plain: Control, chip_type: ChipType, places: Sequence[Any], may_type: bool
) -> Control:
    """A list of the free addresses. With `may_type`, the user can type one for another bus."""

    def decode(typed: str) -> Any:
        with suppress(ValueError):
            for place in chip_type.all_places:
                if int(str(place), 0) == int(typed, 0):
                    return place
        raise InputError(chip_type.place, "no_such_address")

    initial = str(plain.widgets[0].initial)
    picker = select_selector(
        dict.fromkeys([*map(str, places), initial]).keys(), custom_value=may_type
    )
    return replace(plain, widgets=[Widget(chip_type.place, picker, initial, True)], decode=decode)


def _keys_by_section(chip_type: ChipType) -> dict[str, list[str]]:
    fields = chip_type.fields_by_key.items()
    required = [key for key, field in fields if field.get("required") and key != "id"]
    pin_keys = {*(field["key"] for field in pin_fields(chip_type)), *chip_type.pins}
    pins = [key for key, _ in fields if key in pin_keys]
    first = ["name", chip_type.spans, chip_type.bus_key, chip_type.place]
    return {
        TOP: [*first, *required, _LIMIT_KEY, *chip_type.main],
        "pins": [key for key in pins if key not in required],
        "heat": [*_HEAT_KEYS],
        ADVANCED: ["id"],
    }


def _slot_settings(chip_type: ChipType, slot: BusSlot) -> Json:
    """The keys that put a chip in a slot. A place that is the default is left out."""
    if slot.place == chip_type.setting({}, chip_type.place):
        return {chip_type.bus_key: slot.node}
    return {chip_type.bus_key: slot.node, chip_type.place: slot.place}


def _shared_settings(board: BoardConfig, chip_type: ChipType, node: str) -> Json:
    """The settings that a new chip has to copy from the chips that are already on the node."""
    return {
        key: chip[key]
        for chip in chips_by_node(board).get(node, {}).values()
        for key in chip_type.alike
        if key in chip_type.fields_by_key and isinstance(chip.get(key), str | int | float)
    }


def _fit_new_chip(
    board: BoardConfig, chip_type: ChipType, suggested: Json, chip: Json, user_input: Json
) -> Json:
    """Adjust the suggestions that the user has left alone to the node and the resistor."""
    node = chip.get(chip_type.bus_key, "")
    if node in chips_by_node(board):
        unchanged = [key for key in chip_type.alike if chip.get(key) == suggested.get(key)]
        shared = _shared_settings(board, chip_type, node)
        chip = _without(chip, *unchanged) | {key: shared[key] for key in unchanged if key in shared}
    for key, ma_times_kohm in chip_type.resistor.items():
        if ma_times_kohm / chip[key] <= _COMMON_LED_MA == chip.get(_LIMIT_KEY):
            chip = _without(chip, _LIMIT_KEY)
    return finish_pins(board, {}, chip)


def _expand_to_several_chips(
    chip_type: ChipType, suggested: Json, board: BoardConfig, chip: Json, user_input: Json
) -> list[Json]:
    """The chip from the form, and copies in the following slots until there are `how_many`."""
    planner, node = BusPlanner(board), chip.get(chip_type.bus_key, "")
    if chip_type.chained and (free := planner.free_places(node, chip)):
        chip |= _slot_settings(chip_type, BusSlot(node, free[0]))
    not_copied = [chip_type.place, *chip_type.only_one]
    not_copied += [key for key, value in chip_type.only_one_with.items() if chip.get(key) == value]
    if chip.get(READBACK_KEY):
        not_copied.append(_ERROR_PIN_KEY)
    chips = [chip]
    planner.add(node, chip)
    while len(chips) < user_input.get("how_many", 1):
        slot = _next_free_slot(planner, chip_type, chips[-1])
        # Chips can share a pin only if they are on the same node.
        pin_keys = _keys_by_section(chip_type)["pins"] if slot.node != node else []
        chips.append(_without(chip, *not_copied, *pin_keys) | _slot_settings(chip_type, slot))
        planner.add(slot.node, chips[-1])
    if len(chips) == 1:
        return chips
    # The suggested name may already end in a number, as "BD2808 2" does, so it is not the stem.
    stem = chip["type"].upper() if chip["name"] == suggested["name"] else chip["name"]
    names = board.numbered_names(CHIPS, stem)
    return [entry | {"name": name} for entry, name in zip(chips, names, strict=False)]


def _next_free_slot(planner: BusPlanner, chip_type: ChipType, chip: Json) -> BusSlot:
    """A later place on the chip's node, or else an earlier place, or else another node."""
    node, all_places = chip[chip_type.bus_key], chip_type.all_places
    free = planner.free_places(node, chip)
    start = all_places.index(chip_type.setting(chip, chip_type.place))
    later = [place for place in all_places[start:] if place in free]
    if free:
        return BusSlot(node, (later or free)[0])
    if slot := next(planner.free_slots(chip), None):
        return slot
    raise InputError("how_many", "no_room")


def _with_shared_settings(
    chip_type: ChipType, board: BoardConfig, new_chips: Json, user_input: Json
) -> Json:
    """Add the patches that give the new chips' shared settings to the chips on their nodes."""
    patch = dict(new_chips)
    for chip in new_chips.values():
        for other_id, other in chips_by_node(board).get(chip.get(chip_type.bus_key), {}).items():
            other_type = board.type_of(other)
            if changes := {
                key: chip_type.setting(chip, key)
                for key in chip_type.alike
                if key in other_type.alike and not contains_secret(other.get(key))
                if chip_type.setting(chip, key) != other_type.setting(other, key)
            }:
                patch[other_id] = changes
    return patch


def _without_readback_clashes(
    layout: FormLayout, board: BoardConfig, request: Json, user_input: Json
) -> Json:
    """Turn read-back off where the chosen bus has no MISO left, and tell the user."""
    chips = dict(request[CHIPS])
    clashes = readback_clashes(board, chips)
    if clashes:
        layout.notes.append("readback_taken")
    for chip_id in clashes:
        chips[chip_id] = chips.get(chip_id, {}) | {READBACK_KEY: False}
    return request | {CHIPS: chips}


def _other_chips_on_node(board: BoardConfig, chip_id: str) -> dict[str, Json]:
    chips = next((chips for chips in chips_by_node(board).values() if chip_id in chips), {})
    return _without(chips, chip_id)


def _can_move_alone(board: BoardConfig, chip_id: str) -> bool:
    """Whether the chip shares no pin, and no chip comes after it in a daisy chain."""
    pins = pins_of(board, board.entries[CHIPS][chip_id])
    others = _other_chips_on_node(board, chip_id).values()
    shares_pin = any(pins & pins_of(board, other) for other in others)
    return not shares_pin and not renumbered_chains(board, {chip_id: None})


def _with_patches_for_other_chips(
    chip_id: str, board: BoardConfig, patch: Json, user_input: Json
) -> Json:
    """Add the changes that follow from this chip's for the other chips on its node."""
    chip_type, own = board.type_of(board.entries[CHIPS][chip_id]), patch[chip_id]
    patch = dict(patch)
    if chip_type.bus_key not in own or user_input.get("together", True):
        shared_keys = (chip_type.bus_key, *chip_type.alike)
        for other_id, other in _other_chips_on_node(board, chip_id).items():
            keys = board.type_of(other).fields_by_key.keys() & shared_keys
            if changes := {key: value for key, value in own.items() if key in keys}:
                patch[other_id] = changes
    for key, position in renumbered_chains(board, patch).items():
        patch[key] = patch.get(key, {}) | position
    return patch


def _without(entry: Json, *keys: str) -> Json:
    return {key: value for key, value in entry.items() if key not in keys}
