"""The list of entries that a menu shows, each with what it is connected to."""

from ..const import Json
from ..formatting import escape_markdown, pixel_span, shorten
from .board_config import CHIPS, LIGHTS, BoardConfig, contains_secret

_MAX_DETAILS = 4


def markdown_list(board: BoardConfig, list_name: str) -> str:
    """A bullet for each entry of a list."""
    lines = []
    for entry_id, label in board.labels(list_name).items():
        details = shorten(_details(board, list_name, entry_id), _MAX_DETAILS)
        ending = f": {escape_markdown(', '.join(details))}" if details else ""
        lines.append(f"- **{escape_markdown(label)}**{ending}")
    return "\n".join(lines)


def _details(board: BoardConfig, list_name: str, entry_id: str) -> list[str]:
    """What the entry is connected to. The checks of type leave out the values of secrets."""
    entry = board.entries[list_name][entry_id]
    if list_name == CHIPS:
        chip_type, details = board.type_of(entry), [entry["type"].upper()]
        if isinstance(node := entry.get(chip_type.bus_key), str):
            details.append(node)
        elif isinstance(channels := entry.get("channels"), list):
            details += [channel for channel in channels if isinstance(channel, str)]
        if isinstance(place := chip_type.setting(entry, chip_type.place), str | int):
            details.append(f"{chip_type.place} {place}")
        return details
    if list_name == LIGHTS:
        return _light_details(board, entry_id, entry)
    details = [board.title(CHIPS, entry["chip"])] if isinstance(entry.get("chip"), str) else []
    if entity_name := board.entity_names.get(str(entry.get("reading"))):
        details.append(entity_name)
    return details


def _part_of_strip(board: BoardConfig, light_id: str) -> tuple[int, int] | None:
    """The first and last pixel, counted from 1, of a light on part of an addressable strip."""
    chip_id, *others = board.chips_of(light_id)
    if others or not board.type_of_chip(chip_id).strip:
        return None
    pixels = board.chip_pixels[chip_id]
    own = [n for n, pixel in enumerate(pixels, 1) if board.outputs[pixel[0]] == light_id]
    is_row = len(own) == board.pixel_count(light_id) and own[-1] - own[0] + 1 == len(own)
    return (own[0], own[-1]) if is_row and len(own) < len(pixels) else None


def _light_details(board: BoardConfig, light_id: str, light: Json) -> list[str]:
    if "group" in light:
        return [board.title(LIGHTS, key) for key in light["group"] if isinstance(key, str)]
    if "segment" in light and not contains_secret(light["segment"]):
        pixels = pixel_span(*board.segment_ends(light_id))
        return [f"{pixels} of {board.title(LIGHTS, light['segment']['of'])}"]
    if "pixels" in light and not contains_secret(light["pixels"]):
        count = board.pixel_count(light_id)
        first_chip, *others = (board.chip_labels[key] for key in board.chips_of(light_id))
        if ends := _part_of_strip(board, light_id):
            return [f"{pixel_span(*ends)} of {first_chip}"]
        return [f"{count} {'pixel' if count == 1 else 'pixels'} on {first_chip}", *others]
    return list(map(board.output_label, board.outputs_of(light_id)[: _MAX_DETAILS + 1]))
