"""The kinds of light, and the controls that choose their outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from homeassistant.helpers import selector

from ..const import Json
from .board import LIGHTS, Board
from .controls import Control, InputError, Widget, select

_PIXELS = {
    "mono": ("mono",),
    "rgb": ("red", "green", "blue"),
    "rgbw": ("red", "green", "blue", "white"),
}


@dataclass(frozen=True)
class LightKind:
    key: str
    """The key of the entry that holds the outputs or members."""
    shape: str
    """The bridge's word for that key's kind of value."""
    colours: Sequence[str] = ()


def light_kinds(board: Board) -> dict[str, LightKind]:
    kinds: dict[str, LightKind] = {}
    for field in board.schema[LIGHTS]:
        key, shape = field["key"], field["kind"]
        if shape == "pixels":
            kinds |= {f"{key}_{name}": LightKind(key, shape, c) for name, c in _PIXELS.items()}
        elif shape in ("output", "colours", "light"):
            kinds[key] = LightKind(key, shape, field.get("colours", ()))
    return kinds


def possible_kinds(board: Board) -> list[str]:
    """The kinds for which there are enough free outputs, or lights to group."""
    free, members = len(board.free_outputs()), board.possible_members()
    return [
        name
        for name, kind in light_kinds(board).items()
        if (members if kind.shape == "light" else free >= max(len(kind.colours), 1))
    ]


def kind_of(board: Board, light: Json) -> LightKind:
    """For a light of a kind that this companion does not know, one without a key."""
    for kind in light_kinds(board).values():
        value = light.get(kind.key)
        if value and (kind.shape != "pixels" or len(_listed(value[0])) == len(kind.colours)):
            return kind
    return LightKind("", "")


def wiring_control(board: Board, kind: LightKind, light_id: str | None, stored: Any) -> Control:
    path = (kind.key,)
    options = board.possible_members() if kind.shape == "light" else board.free_outputs(light_id)
    picker = select(options, multiple=True)
    if kind.shape == "colours":
        slots = [_listed(slot) for slot in stored] if stored else [None] * len(kind.colours)
        widgets = [
            Widget(name, picker, slot, True) for name, slot in zip(kind.colours, slots, strict=True)
        ]
        return Control(path, widgets, _colours, partial(_index_at, 0))
    if kind.shape == "pixels":
        return _strip_control(kind, picker, [_listed(pixel) for pixel in stored or ()], stored)
    return Control(path, [Widget(kind.key, picker, stored, True)], list)


def _strip_control(
    kind: LightKind, picker: selector.SelectSelector, pixels: list[list[Any]], stored: Any
) -> Control:
    """A list for each colour, in the order of the pixels."""
    path = (kind.key,)
    if any(isinstance(slot, list) for pixel in pixels for slot in pixel):
        # Outputs in parallel within a pixel do not fit such lists.
        return Control(path, [Widget(kind.key, selector.ObjectSelector(), stored, True)], _as_given)
    names = [f"{kind.key}_{colour}" for colour in kind.colours]
    widgets = [
        Widget(name, picker, [pixel[index] for pixel in pixels] or None, True)
        for index, name in enumerate(names)
    ]
    return Control(path, widgets, partial(_pixels, names), partial(_index_at, 1))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as_given(value: Any) -> Any:
    return value


def _colours(*slots: Sequence[str]) -> list[Any]:
    return [slot[0] if len(slot) == 1 else list(slot) for slot in slots]


def _pixels(names: list[str], *columns: list[str]) -> list[Any]:
    for name, column in zip(names, columns, strict=True):
        if len(column) != len(columns[0]):
            raise InputError(name, "uneven_pixels")
    return _colours(*zip(*columns, strict=True))


def _index_at(depth: int, path: Sequence[str | int]) -> int:
    index = path[depth] if len(path) > depth else 0
    return index if isinstance(index, int) else 0
