"""The built-in palettes, and the user's own from `palettes:`."""

from dataclasses import dataclass

import voluptuous as vol

from chiplight import fields
from chiplight.fields import required
from chiplight.lights import command_values
from chiplight.lights.colour import FULL, recast

NO_PALETTE = "default"


@dataclass(frozen=True)
class PaletteSpec:
    """Colours at even distances, which blend into each other."""

    id: str
    colors: tuple[tuple[int, ...], ...]

    def along(self, place: float) -> list[float]:
        """Red, green and blue, from the first colour at 0 to the last at 1."""
        return self._blend(place * (len(self.colors) - 1))

    def around(self, turns: float) -> list[float]:
        """The same on a wheel, where the last colour leads back to the first."""
        return self._blend(turns % 1 * len(self.colors))

    def _blend(self, position: float) -> list[float]:
        index, part = int(position), position % 1
        before, after = (self.colors[each % len(self.colors)] for each in (index, index + 1))
        return [a + (b - a) * part for a, b in zip(before, after, strict=True)]


BUILT_IN_PALETTES = {
    name: PaletteSpec(name, tuple(tuple(bytes.fromhex(colour)) for colour in colours.split()))
    for name, colours in {
        "rainbow": "ff0000 ffff00 00ff00 00ffff 0000ff ff00ff",
        "sunset": "3c14c8 b41eb4 ff2850 ff6e00 ffc828",
        "ocean": "0014b4 0050ff 00b4e6 28ffd2 d2ffff",
        "forest": "005a28 00a01e 50dc00 c8f028 28b464",
        "fire": "b40000 ff2800 ff7800 ffbe14 fff0a0",
        "ice": "2846ff 5aa0ff b4e6ff ffffff",
        "aurora": "ff28b4 8c1eff 1e5aff 00dcb4 28ff50",
        "autumn": "96001e e63200 ff8200 ffc814 dc4600",
        "candy": "ff1e8c ff8cd2 28c8ff 64ff8c ffe632",
        "neon": "ff00a0 7800ff 00e6ff",
        "festive": "ff0000 ff0000 ffb43c 00c81e 00c81e ffb43c",
    }.items()
}


def _palette_id(value: object) -> str:
    name = fields.identifier(value)
    if name in (*BUILT_IN_PALETTES, NO_PALETTE):
        raise vol.Invalid(f"{name!r} is a built-in palette; call yours something else")
    if name == "none":
        raise vol.Invalid("Home Assistant would show 'none' as unknown; call it something else")
    return name


@fields.takes(
    fields.ListOf(fields.Number(0, FULL), 3, 4), fields.MapOf(fields.text, fields.text), fields.text
)
def config_colour(value: object) -> tuple[int, ...]:
    """Red, green and blue, from any spelling that a command takes."""
    if value is None:
        raise vol.Invalid("the colour is empty, since # starts a comment; put '#ff8800' in quotes")
    return recast(command_values.colour(value), 3)


PALETTE_KEYS = fields.Section(
    {
        required("id", "The palette's name in commands and Home Assistant."): _palette_id,
        required("colors", "The colours, like `'#ff8800'` or `[255, 136, 0]`."): fields.ListOf(
            config_colour, min_length=2, max_length=16
        ),
    }
)


def palette_spec(value: object) -> PaletteSpec:
    """Validates one entry of `palettes:`."""
    entry = PALETTE_KEYS(value)
    return PaletteSpec(entry["id"], tuple(entry["colors"]))
