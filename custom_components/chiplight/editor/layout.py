"""Which of the bridge's fields a form shows, and where.

The tables only arrange. A field that they do not name still shows: on top if it is required, and
else under "advanced".
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from ..const import Json
from .board import CHIPS, DISPLAYS, EFFECTS, LIGHTS, Board, holds_secret
from .controls import Control, control
from .wiring import LightKind, kind_of, light_kinds, wiring_control

TOP, ADVANCED = "", "advanced"
OPEN_SECTIONS = ("glass", "slope")

_PLACES = {
    CHIPS: {
        TOP: "name spi i2c address position variant rext_kohm riset_kohm max_current_ma load_ma"
        " readback",
        "pins": "pwm_b pwm_hz pwm_b_gpio xerr_gpio oe_gpio inhb_gpio clkpwm",
        "heat": "led_supply_v forward_v ambient_c package_w",
        ADVANCED: "id",
    },
    LIGHTS: {TOP: "name warm_kelvin cold_kelvin max_current_ma", ADVANCED: "id"},
    DISPLAYS: {
        TOP: "name chip digits",
        "content": "text align overflow scroll_step scroll_pause message_duration",
        "clock": "mode clock_format timezone",
        ADVANCED: "id",
    },
    EFFECTS: {
        TOP: "id keyframes repeat",
        "slope": "total1 total2 minimum middle maximum step1 step2 step3 step4",
    },
}
_NOT_IN_A_GROUP = ("gamma", "max_current_ma", "balance", "dimmable", "restore")
_KELVIN_KEYS = ("warm_kelvin", "cold_kelvin")


@dataclass
class Layout:
    """The controls of one entry, by section. `entry_id` is None for a new one."""

    list_name: str
    entry_id: str | None
    stored: Json
    """The entry as the bridge has it."""
    seed: Json = field(default_factory=dict)
    """Keys that the entry has whatever the form says."""
    sections: dict[str, list[Control]] = field(default_factory=lambda: {TOP: []})
    hints: dict[tuple[str, str], str] = field(default_factory=dict)
    """The bridge's own help, by section and field."""
    has_outputs: bool = False


def chip_layout(board: Board, chip_id: str | None, chip_type: str = "") -> Layout:
    stored = _stored(board, CHIPS, chip_id)
    layout = Layout(CHIPS, chip_id, stored, {"type": stored.get("type", chip_type)})
    return _filled(layout, board, board.schema[CHIPS][layout.seed["type"]])


def light_layout(board: Board, light_id: str | None, kind_name: str = "") -> Layout:
    stored, kinds = _stored(board, LIGHTS, light_id), light_kinds(board)
    kind = kind_of(board, stored) if light_id else kinds[kind_name]
    skipped = {each.key for each in kinds.values()} | set(_misfits(kind))
    fields = [_for_colours(each, kind.colours) for each in board.schema[LIGHTS]]
    layout = _filled(Layout(LIGHTS, light_id, stored), board, fields, skipped)
    if kind.key and not holds_secret(wired := stored.get(kind.key)):
        layout.sections[TOP].insert(1, wiring_control(board, kind, light_id, wired))
        layout.has_outputs = kind.shape != "light"
    return layout


def display_layout(board: Board, display_id: str | None) -> Layout:
    stored = _stored(board, DISPLAYS, display_id)
    by_preset = display_id is None or "glass" in stored
    layout = Layout(DISPLAYS, display_id, stored)
    return _filled(layout, board, board.schema[DISPLAYS], ["digits" if by_preset else "glass"])


def effect_layout(board: Board, effect_id: str | None) -> Layout:
    stored = _stored(board, EFFECTS, effect_id)
    if "keyframes" in stored:
        return _filled(Layout(EFFECTS, effect_id, stored), board, board.schema[EFFECTS], ["slope"])
    layout = Layout(EFFECTS, effect_id, stored, {"slope": {}})
    return _filled(layout, board, board.schema[EFFECTS], ["keyframes", "repeat"])


def _stored(board: Board, list_name: str, entry_id: str | None) -> Json:
    return board.entries[list_name][entry_id] if entry_id else {}


def _misfits(kind: LightKind) -> Iterator[str]:
    if kind.shape == "light":
        yield from _NOT_IN_A_GROUP
    if "warm" not in kind.colours:
        yield from _KELVIN_KEYS


def _for_colours(described: Json, colours: Collection[str]) -> Json:
    if described["key"] != "balance":
        return described
    return {**described, "fields": [f for f in described["fields"] if f["key"] in colours]}


def _filled(
    layout: Layout, board: Board, fields: list[Json], skipped: Collection[str] = ()
) -> Layout:
    named = _PLACES[layout.list_name]
    places = {key: section for section, keys in named.items() for key in keys.split()}
    rank = {key: index for index, key in enumerate(places)}
    # The id of a new entry can come from its name, and that of an old one cannot change.
    needs = {} if layout.entry_id else {"name": True, "id": places["id"] == TOP}
    placed: list[tuple[str, tuple[str, ...], Json]] = []
    for each in sorted(fields, key=lambda each: rank.get(each["key"], len(rank))):
        key = each["key"]
        if key in skipped or (key == "id" and layout.entry_id):
            continue
        if each["kind"] == "section":
            # A folded section can be left out whole, so nothing in it is required.
            optional = {} if key in OPEN_SECTIONS else {"required": False}
            parts = sorted(each["fields"], key=lambda part: rank.get(part["key"], len(rank)))
            placed += [(key, (key, part["key"]), part | optional) for part in parts]
        else:
            required = needs.get(key, each.get("required", False))
            section = places.get(key, TOP if required else ADVANCED)
            placed.append((section, (key,), each | {"required": required}))
    placed.sort(key=lambda each: (each[0] not in OPEN_SECTIONS, each[0] == ADVANCED))
    for section, path, each in placed:
        value = layout.stored.get(path[0])
        if len(path) > 1:
            value = (value or {}).get(path[1])
        if not holds_secret(value):
            layout.sections.setdefault(section, []).append(control(board, path, each, value))
            if "hint" in each:
                layout.hints[section, path[-1]] = each["hint"]
    return layout
