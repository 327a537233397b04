"""Joins the ASCII strokes of digits into lines, for a terminal that has Unicode."""

from collections.abc import Sequence

_STROKES = str.maketrans("-|/\\", "━┃\u2571\u2572")
# By arms: 1 is up, 2 right, 4 down and 8 left.
_JOINTS = " ╹ ┗╻┃┏┣ ┛━┻┓┫┳╋"
_ARMS = ((-1, 0, "|"), (0, 1, "-"), (1, 0, "|"), (0, -1, "-"))


def joined(rows: Sequence[str], width: int) -> list[str]:
    """Only the first `width` columns are digits; the labels after them stay as they are."""
    cells = {(y, x): cell for y, row in enumerate(rows) for x, cell in enumerate(row[:width])}

    def drawn(y: int, x: int) -> str:
        arms = sum(
            1 << bit
            for bit, (down, right, stroke) in enumerate(_ARMS)
            if cells.get((y + down, x + right)) == stroke
        )
        meets_upright = cells[y, x] == "-" and arms & 0b0101
        if cells[y, x] == " " or meets_upright:
            return _JOINTS[arms]
        return cells[y, x].translate(_STROKES)

    return ["".join(drawn(y, x) for x in range(width)) + row[width:] for y, row in enumerate(rows)]
