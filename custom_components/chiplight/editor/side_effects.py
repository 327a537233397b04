"""Tells the user what an edit does to lights and displays other than the form's own."""

from collections.abc import Collection, Iterator
from typing import Any

from ..const import Json
from ..formatting import escape_markdown, shorten
from .board_config import DISPLAYS, LIGHTS, BoardConfig, ends_of_range
from .removal import removed_titles
from .wording import Wording

_MAX_ENTRIES = 20


def side_effects(
    board: BoardConfig, wording: Wording, request: Json, own: Collection[tuple[str, str]]
) -> Iterator[str]:
    """Paragraphs of Markdown. `own` has the list and the id of each entry that the form sets."""
    if titles := removed_titles(board, request).values():
        names = escape_markdown(", ".join(shorten(titles, _MAX_ENTRIES)))
        yield wording.common("also_removed", names=names)
    lines = [
        f"**{escape_markdown(board.title(list_name, key))}** {wording.common(text, **numbers)}"
        for list_name, describe in ((LIGHTS, _light_changes), (DISPLAYS, _display_changes))
        for key, patch in request.get(list_name, {}).items()
        if patch and (list_name, key) not in own
        for text, numbers in describe(board, key, patch)
    ]
    if lines:
        yield wording.common("also_changed")
        yield "\n".join(f"- {line}" for line in shorten(lines, _MAX_ENTRIES))


def changes_a_stream(board: BoardConfig, request: Json) -> bool:
    """Whether a light that gets a stream changes its length, which its sender has to know."""
    return any(
        board.is_streamed(light_id) and len(patch["pixels"]) != board.pixel_count(light_id)
        for light_id, patch in request.get(LIGHTS, {}).items()
        if patch and patch.get("pixels")
    )


def _light_changes(board: BoardConfig, light_id: str, patch: Json) -> Iterator[tuple[str, Json]]:
    """Each change as the key of a common text, and the numbers for it."""
    if "segment" in patch:
        ends = ends_of_range(patch["segment"]["pixels"]), board.segment_ends(light_id)
        new, old = (f"{first}\N{EN DASH}{last}" for first, last in ends)
        yield "new_ends", {"new": new, "old": old}
    elif "pixels" in patch and len(patch["pixels"]) != board.pixel_count(light_id):
        yield "new_length", {"new": len(patch["pixels"]), "old": board.pixel_count(light_id)}
    elif "group" not in patch and _count(list(patch.values())) < len(board.outputs_of(light_id)):
        yield "fewer_outputs", {"new": _count(list(patch.values()))}


def _display_changes(
    board: BoardConfig, display_id: str, patch: Json
) -> Iterator[tuple[str, Json]]:
    if digits := patch.get("glass", {}).get("count"):
        yield "new_digits", {"new": digits}


def _count(outputs: Any) -> int:
    return sum(map(_count, outputs)) if isinstance(outputs, list) else 1
