"""The outline of each segment of a digit, as SVG path data."""

from chiplight.displays.glass import Digit
from chiplight.displays.segments import COLON, POINT

WIDTH = 80
"""With the room for a point or colon."""
HEIGHT = 100

Point = tuple[float, float]

_LEFT, _CENTER, _RIGHT = 6, 31, 56
_TOP, _MIDDLE, _BOTTOM = 6, 50, 94
_MARKS_X = 71
_GAP = 1.3
# The centre line of each straight bar: from x, y to x, y.
_STRAIGHT = {
    "a": (_LEFT, _TOP, _RIGHT, _TOP),
    "a1": (_LEFT, _TOP, _CENTER, _TOP),
    "a2": (_CENTER, _TOP, _RIGHT, _TOP),
    "b": (_RIGHT, _TOP, _RIGHT, _MIDDLE),
    "c": (_RIGHT, _MIDDLE, _RIGHT, _BOTTOM),
    "d": (_LEFT, _BOTTOM, _RIGHT, _BOTTOM),
    "d1": (_LEFT, _BOTTOM, _CENTER, _BOTTOM),
    "d2": (_CENTER, _BOTTOM, _RIGHT, _BOTTOM),
    "e": (_LEFT, _MIDDLE, _LEFT, _BOTTOM),
    "f": (_LEFT, _TOP, _LEFT, _MIDDLE),
    "g": (_LEFT, _MIDDLE, _RIGHT, _MIDDLE),
    "g1": (_LEFT, _MIDDLE, _CENTER, _MIDDLE),
    "g2": (_CENTER, _MIDDLE, _RIGHT, _MIDDLE),
    "j": (_CENTER, _TOP + 3.5, _CENTER, _MIDDLE),
    "m": (_CENTER, _MIDDLE, _CENTER, _BOTTOM - 3.5),
}
# Each diagonal runs from the centre to this corner.
_DIAGONAL = {"h": (_LEFT, _TOP), "k": (_RIGHT, _TOP), "l": (_LEFT, _BOTTOM), "n": (_RIGHT, _BOTTOM)}
_JOINT = {
    row + side: (x, y)
    for row, y in (("t", _TOP), ("m", _MIDDLE), ("b", _BOTTOM))
    for side, x in (("l", _LEFT), ("r", _RIGHT))
}
_DOTS = {POINT: (_BOTTOM,), COLON: (30, 70)}
_DOT_RADIUS = 5


def outline(digit: Digit, name: str) -> str:
    half = 5 if digit.kind == 7 else 3.5
    if name in _DOTS:
        return "".join(_dot(_MARKS_X, y) for y in _DOTS[name])
    if name in _JOINT:
        x, y = _JOINT[name]
        return _path(_box(x - half, y - half, x + half, y + half))
    if name in _DIAGONAL:
        return _path(_diagonal(_DIAGONAL[name], half))
    x0, y0, x1, y1 = _STRAIGHT[name]
    if y0 == y1:
        return _path(_bar(x0, x1, y0, half, digit.has_joints))
    return _path([(x, y) for y, x in _bar(y0, y1, x0, half, digit.has_joints)])


def centre(name: str) -> Point:
    if name in _DOTS:
        return _MARKS_X, sum(_DOTS[name]) / len(_DOTS[name])
    if name in _JOINT:
        return _JOINT[name]
    x0, y0, x1, y1 = _STRAIGHT.get(name) or (_CENTER, _MIDDLE, *_DIAGONAL[name])
    return (x0 + x1) / 2, (y0 + y1) / 2


def _box(x0: float, y0: float, x1: float, y1: float) -> list[Point]:
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def _bar(start: float, end: float, y: float, half: float, square: bool) -> list[Point]:
    """A level bar. Its ends are pointed, or square where joints fill the corners."""
    start, end = start + _GAP, end - _GAP
    first, second, third, fourth = _box(start + half, y - half, end - half, y + half)
    if square:
        return [first, second, third, fourth]
    return [(start, y), first, second, (end, y), third, fourth]


def _diagonal(corner: Point, half: float) -> list[Point]:
    right = 1 if corner[0] > _CENTER else -1
    down = 1 if corner[1] > _MIDDLE else -1
    inset = half + _GAP
    x0, y0 = _CENTER + right * inset, _MIDDLE + down * inset
    x1, y1 = corner[0] - right * inset, corner[1] - down * inset
    dx, dy = right * 3, down * 9
    return [(x0, y0), (x0 + dx, y0), (x1, y1 - dy), (x1, y1), (x1 - dx, y1), (x0, y0 + dy)]


def _dot(x: float, y: float) -> str:
    arc = f"a{_DOT_RADIUS} {_DOT_RADIUS} 0 1 0"
    return f"M{x - _DOT_RADIUS} {y}{arc} {2 * _DOT_RADIUS} 0{arc} {-2 * _DOT_RADIUS} 0z"


def _path(points: list[Point]) -> str:
    return "M" + " ".join(f"{x:g} {y:g}" for x, y in points) + "z"
