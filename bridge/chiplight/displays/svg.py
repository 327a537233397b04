"""A display as an SVG image. It has no ids, styles or scripts, so a page can inline several."""

from collections.abc import Iterator
from typing import NamedTuple

from chiplight.displays import shapes
from chiplight.displays.characters import one_line
from chiplight.displays.glass import Digit, Glass, Wires
from chiplight.displays.spec import DisplaySpec


class GlassColours(NamedTuple):
    lit: str
    unlit: str
    ground: str
    faint_text: str


INK = "#1b241d"
GHOST = "#bcc8b0"
GLASS = "#c8d3bc"
_LCD = GlassColours(INK, GHOST, GLASS, "#86937d")

_BEZEL = "#39413b"
_MARGIN = 24
_SLANT_DEGREES = 5
_SLANT_WIDTH = 9
_BADGE_HEIGHT = 22
_BADGE_GAP = 8
# Importing `html` for this would cost every daemon 0.4 MB.
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#x27;"})
_LETTER_WIDTH = 8
_BAR_PITCH = 9
_LEAST_WIDTH = 160

Badge = tuple[int, str]
"""The width and the drawing of an icon or gauge."""


def draw_svg(spec: DisplaySpec, segments: Wires, glow: float | None = None) -> str:
    """`glow` is the brightness of LED digits, from 0 to 1. Without it, the glass is an LCD."""
    colours = _LCD if glow is None else _led_colours(glow)
    digits = spec.glass.digits
    badges = list(_badges(spec.glass, segments, colours))
    digits_width = len(digits) * shapes.WIDTH + _SLANT_WIDTH
    inner_width = max(digits_width, _LEAST_WIDTH, *(width for width, _ in badges))
    left = _MARGIN + (inner_width - digits_width) // 2
    parts = [
        _at(left + index * shapes.WIDTH, _MARGIN, draw_digit(digit, digit.lit(segments), colours))
        for index, digit in enumerate(digits)
    ]
    bottom = _MARGIN + (shapes.HEIGHT if digits else -2 * _BADGE_GAP)
    top = bottom + 2 * _BADGE_GAP
    x = 0
    for badge_width, drawing in badges:
        if x + badge_width > inner_width:
            x, top = 0, bottom + _BADGE_GAP
        parts.append(_at(_MARGIN + x, top, drawing))
        x, bottom = x + badge_width + _BADGE_GAP, top + _BADGE_HEIGHT
    width, height = inner_width + 2 * _MARGIN, bottom + _MARGIN
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" role="img" '
        'font-family="DejaVu Sans Mono,Menlo,Consolas,monospace" font-size="13">'
        f"<title>{one_line(spec.name or spec.id).translate(_ESCAPES)}</title>"
        f'<rect x="3" y="3" width="{width - 6}" height="{height - 6}" rx="12" '
        f'fill="{colours.ground}" stroke="{_BEZEL}" stroke-width="6"/>{"".join(parts)}</svg>'
    )


def draw_digit(digit: Digit, lit: set[str], colours: GlassColours = _LCD) -> str:
    """One digit at the origin. Unlit segments show faintly, as on real glass."""
    paths = "".join(
        f'<path fill="{fill}" d="{"".join(shapes.outline(digit, name) for name in names)}"/>'
        for fill, names in ((colours.unlit, sorted(digit.names - lit)), (colours.lit, sorted(lit)))
        if names
    )
    return f'<g transform="translate({_SLANT_WIDTH}) skewX(-{_SLANT_DEGREES})">{paths}</g>'


def _led_colours(glow: float) -> GlassColours:
    """Red, and readable even at the lowest step."""
    red, other = round(140 + 115 * glow), round(14 + 40 * glow)
    return GlassColours(f"#{red:02x}{other:02x}{other:02x}", "#2a1c1c", "#141111", "#7a6a6a")


def _at(x: int, y: int, drawing: str) -> str:
    return f'<g transform="translate({x} {y})">{drawing}</g>'


def _badges(glass: Glass, segments: Wires, colours: GlassColours) -> Iterator[Badge]:
    for icon, wires in glass.icons:
        width, label = _label(icon, colours.ground if wires & segments else colours.faint_text)
        fill = colours.lit if wires & segments else colours.unlit
        yield width, f'<rect width="{width}" height="{_BADGE_HEIGHT}" rx="6" fill="{fill}"/>{label}'
    for gauge, bars in glass.gauges:
        width, label = _label(
            gauge, colours.lit if any(bar & segments for bar in bars) else colours.faint_text
        )
        fills = [colours.lit if bar & segments else colours.unlit for bar in bars]
        drawn = "".join(
            f'<rect x="{width + index * _BAR_PITCH}" y="2" width="{_BAR_PITCH - 2}" '
            f'height="{_BADGE_HEIGHT - 4}" rx="1" fill="{fill}"/>'
            for index, fill in enumerate(fills)
        )
        yield width + len(bars) * _BAR_PITCH, label + drawn


def _label(name: str, fill: str) -> Badge:
    width = (len(name) + 2) * _LETTER_WIDTH
    text = name.translate(_ESCAPES)
    return width, (
        f'<text x="{width // 2}" y="15.5" text-anchor="middle" fill="{fill}">{text}</text>'
    )
