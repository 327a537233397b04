"""The patches for lights whose outputs get other names, go away, or go to another light."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..const import Json
from .board_config import LIGHTS, BoardConfig, contains_secret
from .controls import InputError
from .pixels import as_list, without_single_lists
from .segments import fitted_segments

_KINDS_WITH_OUTPUTS = ("output", "colours", "pixels")

_NewNames = Mapping[str, str | None]
"""The new name of each output that changes, or None if its light loses it."""


def without_outputs(board: BoardConfig, outputs: Iterable[str], keep_equal: bool) -> Json:
    return with_renamed_outputs(board, dict.fromkeys(outputs), keep_equal)


def with_renamed_outputs(board: BoardConfig, names: _NewNames, keep_equal: bool) -> Json:
    """The patches for lights and segments, with None for those that have no LED left.

    Raises `InputError`.
    """
    light_ids = {board.outputs[output] for output, name in names.items() if name != output}
    patches: Json = {}
    for light_id in filter(light_ids.__contains__, board.entries[LIGHTS]):
        patches |= _patches_for_light(board, light_id, names, keep_equal)
    return patches


def _patches_for_light(
    board: BoardConfig, light_id: str, names: _NewNames, keep_equal: bool
) -> Json:
    def renamed(outputs: Any) -> list[str]:
        return list(filter(None, (names.get(output, output) for output in as_list(outputs))))

    def led(colours: Any) -> list[Any]:
        """An LED that loses a whole colour is dropped."""
        outputs = list(map(renamed, as_list(colours)))
        return without_single_lists(outputs) if all(outputs) else []

    light = board.entries[LIGHTS][light_id]
    kinds = {field["key"]: field["kind"] for field in board.schema[LIGHTS]}
    key = next((key for key in light if kinds.get(key) in _KINDS_WITH_OUTPUTS), None)
    if key is None or contains_secret(light[key]):
        raise InputError("base", "secret_output", board.title(LIGHTS, light_id))
    if kinds[key] != "pixels":
        value = renamed(light[key]) if kinds[key] == "output" else led(light[key])
        return {light_id: {key: value} if value else None}
    if not (kept := {index: new for index, old in enumerate(light[key]) if (new := led(old))}):
        return {light_id: None}
    segments = fitted_segments(board, light_id, list(kept), keep_equal)
    return {light_id: {key: without_single_lists(kept.values())}} | segments
