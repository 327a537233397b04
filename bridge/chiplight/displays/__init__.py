"""Segment glass as a display: glyphs, glass maps, scrolling and the clock. No I/O."""

from chiplight.displays.display import BLINK_OPTIONS, Display
from chiplight.displays.glass import Crossing
from chiplight.displays.picture import Picture, compose
from chiplight.displays.presets import PRESETS
from chiplight.displays.spec import DISPLAY_KEYS, MODES, DisplaySpec, display_spec
from chiplight.displays.svg import draw_svg
from chiplight.displays.terminal import draw_text

__all__ = [
    "BLINK_OPTIONS",
    "DISPLAY_KEYS",
    "MODES",
    "PRESETS",
    "Crossing",
    "Display",
    "DisplaySpec",
    "Picture",
    "compose",
    "display_spec",
    "draw_svg",
    "draw_text",
]
