"""Works out where a strip's segments lie: after a split, and after its length has changed.

The forms count pixels from 1, and so do the ends of a segment here. The config counts from 0.
"""

from collections.abc import Sequence
from itertools import pairwise, zip_longest

from ..const import Json
from .board_config import LIGHTS, BoardConfig, contains_secret
from .controls import InputError

KEEP_EQUAL = "keep_equal"
"""The switch that splits a strip equally again when its length changes."""


def segment_of(strip_id: str, first: int, last: int) -> Json:
    """The value of a light's `segment` key."""
    pixels = str(first - 1) if first == last else f"{first - 1}-{last - 1}"
    return {"of": strip_id, "pixels": pixels}


def next_segment(board: BoardConfig, strip_id: str) -> tuple[int, int]:
    """The pixels after the strip's last segment, or the whole strip if none are left."""
    end = max((max(board.segment_ends(key)) for key in board.segments_of(strip_id)), default=0)
    length = board.pixel_count(strip_id)
    return end + 1 if end < length else 1, length


def equal_segments(board: BoardConfig, strip_id: str, parts: int) -> list[Json]:
    """Segments that cover the strip, and whose lengths differ by one pixel at most."""
    length = board.pixel_count(strip_id)
    if parts > length:
        raise InputError("parts", "too_many_parts", str(length))
    return [segment_of(strip_id, part[0], part[-1]) for part in _equal_parts(length, parts)]


def earlier_split(board: BoardConfig, strip_id: str) -> list[str]:
    """The ids of equal segments that follow each other from the strip's first pixel.

    Any other segment was placed by hand, and a new split must leave it alone.
    """
    spans = {key: sorted(board.segment_ends(key)) for key in board.segments_of(strip_id)}

    def row_from(first_id: str) -> list[str]:
        row, length = [first_id], spans[first_id][1]
        for key, (start, end) in sorted(spans.items(), key=lambda item: item[1]):
            if start == spans[row[-1]][1] + 1 and abs(end - start + 1 - length) <= 1:
                row.append(key)
        return row

    rows = (row_from(key) for key, (start, _) in spans.items() if start == 1)
    splits = (row for row in rows if len(row) > 1)
    return max(splits, key=lambda row: spans[row[-1]][1], default=[])


def whole_split(board: BoardConfig, strip_id: str) -> list[str]:
    """Like `earlier_split`, but empty unless the segments reach the strip's last pixel."""
    row = earlier_split(board, strip_id)
    return row if row and max(board.segment_ends(row[-1])) == board.pixel_count(strip_id) else []


def fitted_segments(
    board: BoardConfig, strip_id: str, old_indexes: Sequence[int | None], keep_equal: bool
) -> Json:
    """The patches for the segments of a changed strip. None stands for one with no pixel left.

    `old_indexes` has an item for each pixel of the new strip: its index in the old one, or None.
    A segment keeps its direction, and stays on those of its pixels that remain.
    """
    length, old_length = len(old_indexes), board.pixel_count(strip_id)
    numbers = {old + 1: new + 1 for new, old in enumerate(old_indexes) if old is not None}
    split = whole_split(board, strip_id) if keep_equal and length != old_length else []
    parts = dict(zip_longest(split, _equal_parts(length, min(len(split), length)), fillvalue=()))
    patches: Json = {}
    for segment_id in board.segments_of(strip_id):
        if contains_secret(board.entries[LIGHTS][segment_id]["segment"]):
            continue
        first, last = ends = board.segment_ends(segment_id)
        remaining = [numbers[old] for old in range(min(ends), max(ends) + 1) if old in numbers]
        if not (pixels := parts.get(segment_id, remaining)):
            patches[segment_id] = None
        elif (new_ends := (pixels[0], pixels[-1])[:: -1 if first > last else 1]) != ends:
            patches[segment_id] = {"segment": segment_of(strip_id, *new_ends)}
    return patches


def _equal_parts(length: int, parts: int) -> list[range]:
    """The numbers of the pixels in each part."""
    bounds = [length * index // parts for index in range(1, parts + 1)]
    return [range(start + 1, stop + 1) for start, stop in pairwise([0, *bounds])]
