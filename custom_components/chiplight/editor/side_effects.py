"""Tells the user what an edit does to lights and displays other than the form's own."""

from collections.abc import Collection, Iterator
from typing import Any

from ..const import Json
from ..formatting import escape_markdown, markdown_names, pixel_span, shorten
from .board_config import DISPLAYS, LIGHTS, BoardConfig, ends_of_range
from .removal import removed_titles
from .wording import Wording

_MAX_ENTRIES = 20


def side_effects(
    board: BoardConfig, wording: Wording, request: Json, own: Collection[tuple[str, str]]
) -> Iterator[str]:
    """Paragraphs of Markdown. `own` has the list and the id of each entry that the form sets."""
    if removed := removed_titles(board, request):
        yield wording.common("also_removed", names=markdown_names(removed.values(), _MAX_ENTRIES))
    lines = [
        f"**{escape_markdown(board.title(list_name, key))}** {wording.common(text, **numbers)}"
        for list_name, describe in ((LIGHTS, _light_changes), (DISPLAYS, _display_changes))
        for key, patch in request.get(list_name, {}).items()
        if patch and (list_name, key) not in own
        for text, numbers in describe(board, key, patch)
    ]
    streamed = (key for name, key in removed if name == LIGHTS and board.is_streamed(key))
    if names := [board.title(LIGHTS, key) for key in streamed]:
        lines.append(wording.common("stream_loses", names=escape_markdown(", ".join(names))))
    if lines:
        yield wording.common("also_changed")
        yield "\n".join(f"- {line}" for line in shorten(lines, _MAX_ENTRIES))


def changes_a_stream(board: BoardConfig, request: Json) -> bool:
    """Whether a light that gets a stream is removed, or gets another length."""
    return any(
        patch is None or len(patch.get("pixels") or ()) not in (0, board.pixel_count(light_id))
        for light_id, patch in request.get(LIGHTS, {}).items()
        if board.is_streamed(light_id)
    )


def _light_changes(board: BoardConfig, light_id: str, patch: Json) -> Iterator[tuple[str, Json]]:
    """Each change as the key of a common text, and the numbers for it."""
    if "segment" in patch:
        ends = ends_of_range(patch["segment"]["pixels"]), board.segment_ends(light_id)
        yield "new_ends", {"new": pixel_span(*ends[0]), "old": pixel_span(*ends[1])}
    elif "group" in patch:
        yield "fewer_members", {"new": len(patch["group"])}
    elif "pixels" in patch and len(patch["pixels"]) != board.pixel_count(light_id):
        yield "new_length", {"new": len(patch["pixels"]), "old": board.pixel_count(light_id)}
    elif (outputs := _count_outputs(list(patch.values()))) < len(board.outputs_of(light_id)):
        yield "fewer_outputs", {"new": outputs}


def _display_changes(
    board: BoardConfig, display_id: str, patch: Json
) -> Iterator[tuple[str, Json]]:
    if digits := patch.get("glass", {}).get("count"):
        yield "new_digits", {"new": digits}


def _count_outputs(outputs: Any) -> int:
    return sum(map(_count_outputs, outputs)) if isinstance(outputs, list) else 1
