"""The names of a digit's segments, and what lights each.

A glyph is a set of strokes: the bars of a 16-segment digit, and the two marks after it. Every
other kind of digit is a selection of segments that are each lit by some of those strokes.
"""

import re
from functools import lru_cache

import voluptuous as vol

from chiplight import fields

Strokes = frozenset[str]

POINT = "dp"
COLON = "colon"
MARKS = (POINT, COLON)
HALVES = {"a": ("a1", "a2"), "d": ("d1", "d2"), "g": ("g1", "g2")}
SEVEN_BARS = ("a", "b", "c", "d", "e", "f", "g")
FOURTEEN_BARS = ("g1", "g2", "h", "j", "k", "l", "m", "n")
SIXTEEN_BARS = ("a1", "a2", "d1", "d2")
BARS = SEVEN_BARS + FOURTEEN_BARS + SIXTEEN_BARS
# A joint lights with any bar that it touches.
JOINTS = {
    "tl": ("a1", "f"),
    "tr": ("a2", "b"),
    "ml": ("f", "g1", "e"),
    "mr": ("b", "g2", "c"),
    "bl": ("e", "d1"),
    "br": ("c", "d2"),
}
SEGMENTS = (*BARS, *JOINTS, *MARKS)
LIT_BY = {name: Strokes((HALVES | JOINTS).get(name, (name,))) for name in SEGMENTS}

_GLYPH_WORD = re.compile("|".join(sorted((*BARS, *MARKS), key=len, reverse=True)) + r"|[^\s,]")


@lru_cache(maxsize=256)
def _shared(strokes: Strokes) -> Strokes:
    """One copy of a glyph that several characters and fonts have."""
    return strokes


def glyph(value: object) -> Strokes:
    """Segment names as a list or as text, where they may run together: `adefg1`."""
    typed = " ".join(fields.ListOf(fields.text)(value)).lower()
    names = map(fields.one_of(*BARS, *MARKS), _GLYPH_WORD.findall(typed))
    return _shared(Strokes(stroke for name in names for stroke in LIT_BY[name]))


def refuse_overlap(names: set[str]) -> None:
    """A digit has a bar whole or in halves, never both."""
    for whole, (left, right) in HALVES.items():
        if whole in names and names & {left, right}:
            raise vol.Invalid(
                f"the digit has '{whole}' and a half of it; use '{whole}' for a bar in one piece, "
                f"or '{left}' and '{right}' for a split one",
                [whole],
            )
