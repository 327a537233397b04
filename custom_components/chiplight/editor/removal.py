"""Removes entries together with everything that cannot exist without them."""

from collections.abc import Collection

from ..const import Json
from ..formatting import shorten
from .board_config import CHIPS, DISPLAYS, LIGHTS, STREAMS, BoardConfig, contains_secret
from .bus_slots import renumbered_chains

_MAX_NAMES_IN_LABEL = 4


def removal_request(board: BoardConfig, list_name: str, entry_ids: Collection[str]) -> Json:
    """The patches, by list. Groups and streams lose a removed light, and go with their last one."""
    request: Json = {list_name: dict.fromkeys(entry_ids)}
    lights = list(entry_ids) if list_name == LIGHTS else []
    if list_name == CHIPS:
        request[CHIPS] |= renumbered_chains(board, request[CHIPS])
        request[DISPLAYS] = {key: None for chip in entry_ids for key in board.displays_on(chip)}
        lights = [light_id for chip_id in entry_ids for light_id in board.lights_on(chip_id)]
    if lights:
        removed: Json = dict.fromkeys(lights)
        for light_id, light in board.entries[LIGHTS].items():
            if str(light.get("segment", {}).get("of")) in removed:
                removed[light_id] = None
        request[LIGHTS] = _without_lights(board.entries[LIGHTS], "group", removed) | removed
        request[STREAMS] = _without_lights(board.protocols, LIGHTS, removed)
        if board.protocols and request[STREAMS] == dict.fromkeys(board.protocols):
            request[STREAMS] = None
    return {name: patch for name, patch in request.items() if patch != {}}


def with_light_changes(board: BoardConfig, request: Json, patches: Json) -> Json:
    """Add patches for lights to a request. A light whose patch is None is removed."""
    removed = [light_id for light_id, patch in patches.items() if patch is None]
    removal = removal_request(board, LIGHTS, removed)
    lights = request.get(LIGHTS, {}) | patches | removal.get(LIGHTS, {})
    return request | removal | ({LIGHTS: lights} if lights else {})


def removed_titles(board: BoardConfig, request: Json) -> dict[tuple[str, str], str]:
    """The titles of the lights and displays that a request removes, by list and id."""
    return {
        (list_name, entry_id): board.title(list_name, entry_id)
        for list_name in (LIGHTS, DISPLAYS)
        for entry_id, patch in request.get(list_name, {}).items()
        if patch is None
    }


def removal_labels(board: BoardConfig, list_name: str) -> dict[str, str]:
    """Each entry's label, and in brackets the lights and displays that would go with it."""
    labels = board.labels(list_name)
    lights = board.entries[LIGHTS].values()
    # A board may have thousands of lights, and only few of them are in a group or have segments.
    members = (str(member) for light in lights for member in light.get("group", ()))
    for entry_id in labels.keys() & {*board.entries[CHIPS], *board.strip_labels(), *members}:
        removed = removed_titles(board, removal_request(board, list_name, [entry_id]))
        if titles := [title for key, title in removed.items() if key != (list_name, entry_id)]:
            total = f" {len(titles)} in all" if len(titles) > _MAX_NAMES_IN_LABEL else ""
            labels[entry_id] += f" (with {', '.join(shorten(titles, _MAX_NAMES_IN_LABEL))}{total})"
    return labels


def titles_not_in_labels(
    board: BoardConfig, list_name: str, entry_ids: Collection[str]
) -> list[str]:
    """The groups that go only if these entries go together, so that no single label names them."""
    titles = removed_titles(board, removal_request(board, list_name, entry_ids))
    titles = {
        key: title for key, title in titles.items() if "group" in board.entries[key[0]][key[1]]
    }
    for entry_id in entry_ids if titles else ():
        for key in removed_titles(board, removal_request(board, list_name, [entry_id])):
            titles.pop(key, None)
    return list(titles.values())


def _without_lights(entries: Json, key: str, removed: Collection[str]) -> Json:
    """A patch for each entry that lists a removed light under `key`."""
    patch: Json = {}
    for entry_id, entry in entries.items():
        # The bridge finds a secret by its place in the list, so such a list must stay as it is.
        listed = [] if contains_secret(entry.get(key)) else entry.get(key, [])
        if (kept := [light_id for light_id in listed if light_id not in removed]) != listed:
            patch[entry_id] = {key: kept} if kept else None
    return patch
