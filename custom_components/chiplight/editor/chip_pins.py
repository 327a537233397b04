"""The GPIO and PWM pins in a chip's form: which are free, and which may go together."""

from ..const import Json
from .board_config import CHIPS, BoardConfig, ChipType, contains_secret
from .controls import PIN_KINDS
from .pixels import as_list

# The first key is the frequency of the second key's PWM, and is refused without that.
_PWM_HZ_KEY, _PWM_KEY = "pwm_hz", "pwm_b"


def pin_fields(chip_type: ChipType) -> list[Json]:
    return [field for field in chip_type.fields_by_key.values() if field["kind"] in PIN_KINDS]


def pins_of(board: BoardConfig, chip: Json) -> set[str]:
    return {pin for pins in _pins_by_key(board.type_of(chip), chip).values() for pin in pins}


def free_pins(board: BoardConfig, field: Json, chip: Json) -> list[str]:
    """The pins that no chip uses, after those that this chip has for this field."""
    used = set().union(*(pins_of(board, each) for each in board.entries[CHIPS].values()))
    own = chip.get(field["key"], [])
    own_pins = [] if contains_secret(own) else as_list(own)
    return own_pins + [pin for pin in board.nodes.get(field["kind"], []) if pin not in used]


def pin_options(board: BoardConfig, chip_type: ChipType, chip: Json) -> dict[str, list[str]]:
    """The pins to offer, by key. Keys of which a chip may set only one share a single field."""
    options = {field["key"]: free_pins(board, field, chip) for field in pin_fields(chip_type)}
    if keys := [key for key in chip_type.either if key in options]:
        shown_key = next((key for key in keys if key in chip), keys[0])
        options[shown_key] = [pin for key in keys for pin in options.pop(key)]
    return options


def finish_pins(board: BoardConfig, stored: Json, chip: Json) -> Json:
    """Put the pin of a shared field under the key for its kind."""
    chip_type, chip = board.type_of(chip), dict(chip)
    pins = _pins_by_key(chip_type, chip)
    keys = {chip_type.fields_by_key[key]["kind"]: key for key in chip_type.either if key in pins}
    for key in keys.values():
        if pins[key] and chip[key] != stored.get(key):
            pin = chip.pop(key)
            chip[keys.get(_kind_of(board, pin), key)] = pin
            break
    if _PWM_KEY in chip_type.fields_by_key and _PWM_KEY not in chip:
        chip.pop(_PWM_HZ_KEY, None)
    return chip


def _kind_of(board: BoardConfig, pin: str) -> str:
    """The board does not list a pin that the user has typed, so its name has to tell."""
    listed_kinds = (kind for kind in PIN_KINDS if pin in board.nodes.get(kind, ()))
    return next(listed_kinds, "pwm" if "pwm" in pin.lower() else "gpio")


def _pins_by_key(chip_type: ChipType, chip: Json) -> dict[str, list[str]]:
    """Secret pins are left out."""
    keys = (field["key"] for field in pin_fields(chip_type))
    return {key: [pin for pin in as_list(chip.get(key)) if isinstance(pin, str)] for key in keys}
