"""The inputs of a form, and the Home Assistant selector for each kind of field."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from homeassistant.helpers import selector

from ..compat import vol
from ..const import Json
from ..formatting import PERCENT, Unit
from ..slope import SLOPE_UNITS
from .board_config import LIGHTS, BoardConfig

PIN_KINDS = ("gpio", "pwm")

_KEYS_WITH_TRANSLATED_OPTIONS = {
    "variant",
    "clkpwm",
    "header",
    "inversion",
    "power_mode",
    "restore",
    "preset",
    "align",
    "overflow",
    "mode",
}
# Such an option repeats another one, so it is listed only if it is the current value.
_ALTERNATIVE_SPELLINGS = ("centre",)
_MAX_NUMBERS_LISTED = 64

_BuiltField = tuple[selector.Selector[Any], Any, Callable[[Any], Any]]
"""A selector, its initial value, and a function that converts the user's input for the config."""


@dataclass(frozen=True)
class Widget:
    """One input of a form. If `initial` is None, the input starts empty."""

    name: str
    selector: selector.Selector[Any]
    initial: Any = None
    required: bool = False
    exclusive: bool = False
    """No other exclusive input of the form may have the same choice, such as an output or a pin."""
    per_pixel: bool = False
    """The input has one choice for each pixel, so all such inputs need equally many."""


@dataclass(frozen=True)
class Control:
    """The widgets that together edit one key of an entry."""

    path: tuple[str, ...]
    """The key, after its parent key if it is nested."""
    widgets: Sequence[Widget]
    decode: Callable[..., Any]
    """Converts the widgets' values to the key's value. May raise `InputError`."""
    widget_index: Callable[[Sequence[str | int]], int] = lambda _: 0
    """Finds the widget for a path inside the key's value, so that an error can be shown there."""
    always_save: bool = False
    """The initial value is only a suggestion, so it is saved even if the user leaves it alone."""


class InputError(Exception):
    """A mistake that is found without asking the bridge. `reason` is a translation key.

    `section` is needed only if several sections of the form have a field of this name.
    """

    def __init__(self, field: str, reason: str, details: str = "", section: str = "") -> None:
        super().__init__(field, reason)
        self.details = details
        self.field = field
        self.reason = reason
        self.section = section


class NumberBox(selector.NumberSelector):
    """A number input whose range the form checks itself, with `mistake`.

    Home Assistant's check does not tell the limit, and also stops a user who wants to go back.
    """

    def __init__(
        self, minimum: float, maximum: float | None, is_whole: bool = False, unit: str = ""
    ) -> None:
        config = selector.NumberSelectorConfig(
            min=minimum, step=1 if is_whole else "any", mode=selector.NumberSelectorMode.BOX
        )
        if maximum is not None:
            config["max"] = maximum
        if unit:
            config["unit_of_measurement"] = unit
        super().__init__(config)

    def __call__(self, data: Any) -> float:
        return float(vol.Coerce(float)(data))

    def mistake(self, value: float) -> tuple[str, str] | None:
        """The reason and the details of an `InputError`, if the value is not allowed."""
        low, high = self.config["min"], self.config.get("max")
        unit = self.config.get("unit_of_measurement", "")
        if high is None and not value >= low:
            return "too_small", f"{low:.12g} {unit}".strip()
        if high is not None and not low <= value <= high:
            return "out_of_range", f"{low:.12g} to {high:.12g} {unit}".strip()
        return ("not_whole", "") if self.config["step"] == 1 and value % 1 else None


def control_without_key(widget: Widget) -> Control:
    """A control whose value is not saved in the entry, such as "How many"."""
    return Control((), [widget], unchanged)


def select_selector(
    options: Mapping[str, str] | Iterable[str], **settings: Any
) -> selector.SelectSelector:
    """`options` holds values, or maps values to labels. The default mode is a drop-down."""
    labels = options if isinstance(options, Mapping) else {value: value for value in options}
    config = selector.SelectSelectorConfig(
        options=[selector.SelectOptionDict(value=key, label=text) for key, text in labels.items()],
        mode=selector.SelectSelectorMode.DROPDOWN,
    )
    return selector.SelectSelector(config | settings)  # type: ignore[arg-type]


def positive_int_selector(maximum: int | None = None, minimum: int = 1) -> NumberBox:
    """Give no `maximum` if it depends on another input, so that no error names a wrong limit."""
    return NumberBox(minimum, maximum, is_whole=True)


def build_control(board: BoardConfig, path: tuple[str, ...], field: Json, current: Any) -> Control:
    """The control for a field. A kind of field that this release does not know gets a YAML box."""
    value = field.get("default") if current is None else current
    build = _BUILDERS.get(field["kind"], _build_yaml)
    if field.get("multiple") and build not in _BUILDERS_FOR_MULTIPLE_VALUES:
        build = _build_yaml
    picker, initial, decode = build(board, field, value)
    is_required, is_pin = field.get("required", False), field["kind"] in PIN_KINDS
    return Control(path, [Widget(path[-1], picker, initial, is_required, is_pin)], decode)


def unchanged(value: Any) -> Any:
    return value


def _build_yaml(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    return selector.ObjectSelector(), value, unchanged


def _build_text(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    if not field.get("multiple"):
        return selector.TextSelector(), value, unchanged
    if not all(isinstance(item, str) for item in value or ()):
        return _build_yaml(board, field, value)
    picker = selector.TextSelector(selector.TextSelectorConfig(multiple=True))
    return picker, value, lambda texts: [text for text in texts if text.strip()] or None


def _build_boolean(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    if "default" in field or field.get("required"):
        return selector.BooleanSelector(), bool(value), unchanged
    # A switch cannot be left empty, so switching it off removes an optional key without a default.
    return selector.BooleanSelector(), bool(value), lambda on: on or None


def _build_number(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    if field.get("multiple"):
        return _build_number_list(board, field, value)
    symbol = field.get("unit", "")
    unit = PERCENT if symbol == "share" else Unit(symbol)
    if symbol == "s":
        unit = SLOPE_UNITS.get(field["key"], unit)
    low, high = unit.from_bridge(field["min"]), unit.from_bridge(field["max"])
    initial = None if value is None else unit.from_bridge(value)
    return NumberBox(low, high, field["kind"] == "integer", unit.symbol), initial, unit.to_bridge


def _build_number_list(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    if field["kind"] != "integer" or field["max"] - field["min"] >= _MAX_NUMBERS_LISTED:
        return _build_yaml(board, field, value)
    numbers = range(int(field["min"]), int(field["max"]) + 1)
    picker = select_selector(map(str, numbers), multiple=True)
    return picker, value and list(map(str, value)), lambda chosen: list(map(int, chosen))


def _build_choice(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    options = [
        option
        for option in field["options"]
        if option == value or option not in _ALTERNATIVE_SPELLINGS
    ]
    settings = {"multiple": field.get("multiple", False)}
    if field["key"] in _KEYS_WITH_TRANSLATED_OPTIONS:
        settings["translation_key"] = field["key"]
    return select_selector(options, **settings), value, unchanged


def _build_bus_or_pin(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    """Lists what is free. A bus or a pin has several names, so the user may also type one."""
    names, multiple = field.get("options", []), field.get("multiple", False)
    return select_selector(names, custom_value=True, multiple=multiple), value, unchanged


def _build_display_chip(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    labels = board.chip_labels
    return select_selector({chip: labels[chip] for chip in field["options"]}), value, unchanged


def _build_light(board: BoardConfig, field: Json, value: Any) -> _BuiltField:
    """Lists the lights that have outputs of their own."""
    lights = {key: label for key, label in board.labels(LIGHTS).items() if board.outputs_of(key)}
    return select_selector(lights, multiple=field.get("multiple", False)), value, unchanged


_BUILDERS: dict[str, Callable[[BoardConfig, Json, Any], _BuiltField]] = {
    "text": _build_text,
    "boolean": _build_boolean,
    "number": _build_number,
    "integer": _build_number,
    "choice": _build_choice,
    "lcd": _build_display_chip,
    "light": _build_light,
    **dict.fromkeys(("spi", "i2c", *PIN_KINDS), _build_bus_or_pin),
}
_BUILDERS_FOR_MULTIPLE_VALUES = (
    _build_choice,
    _build_number,
    _build_text,
    _build_light,
    _build_bus_or_pin,
)
