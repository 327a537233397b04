"""The built-in effects, and the user's own from `effects:`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import voluptuous as vol

from chiplight import fields
from chiplight.fields import optional, required
from chiplight.lights.colour import Canvas
from chiplight.lights.effects import colour_effects, shape_effects
from chiplight.lights.effects.keyframes import (
    Keyframe,
    KeyframePattern,
    Ramp,
    duration,
    peak_levels,
    ramp_of,
)
from chiplight.lights.effects.painting import Pattern
from chiplight.lights.effects.palettes import (
    BUILT_IN_PALETTES,
    NO_PALETTE,
    PaletteSpec,
    config_colour,
)
from chiplight.lights.effects.slopes import SHARE, SHORTEST_CYCLE, slope_values
from chiplight.lights.spec import only_key
from chiplight.lights.state import LEVEL_BAR, NO_EFFECT, ONE_OFF_SLOPE, SET_PIXELS
from chiplight.slope import STEPS, Slope


@dataclass(frozen=True)
class EffectSpec:
    """An effect as data: a slope, or keyframes."""

    id: str
    slope: Slope | None = None
    keyframes: tuple[Keyframe, ...] = ()
    repeat: bool = True


@dataclass(frozen=True)
class Effect:
    """An effect that is ready to play."""

    source: Slope | Pattern
    own_colours: bool = False
    """The effect ignores the light's colour, and takes only its brightness."""
    ends_after: float | None = None
    ramp: Ramp | None = None
    safe_level: float = 1
    """A plain colour at this fraction of the brightness is no brighter than the effect."""
    needs_hue: bool = False
    needs_strip: bool = False
    takes_palette: bool = False
    takes_intensity: bool = False
    starts_over: bool = False
    """Selecting the effect while it runs starts it again."""

    def suits(self, canvas: Canvas) -> bool:
        return (canvas.has_hue or not self.needs_hue) and (canvas.is_strip or not self.needs_strip)


def _from_keyframes(*keyframes: Keyframe, repeat: bool = True) -> Effect:
    return Effect(
        KeyframePattern(keyframes, repeat),
        own_colours=any(keyframe.color for keyframe in keyframes),
        ends_after=None if repeat else duration(keyframes),
        ramp=None if repeat else ramp_of(keyframes),
        safe_level=(max if repeat else min)(peak_levels(keyframes, repeat)),
        starts_over=not repeat,
    )


_on_strip = partial(Effect, needs_strip=True, takes_palette=True)
_adjustable = partial(_on_strip, takes_intensity=True)
SET_PIXELS_EFFECT = Effect(colour_effects.set_pixels, own_colours=True)

# The AN30259C's highest level and shortest step.
_TOP = 127 / STEPS
_EDGE = STEPS / 2.4e6


def _swell(
    knee: int, rise: tuple[float, float], fall: tuple[float, float], *totals: float
) -> Effect:
    """A slope from dark to the top and back, whose step time changes at level `knee`."""
    return Effect(Slope(0.0, 0.0, knee / STEPS, _TOP, *rise, *fall, *totals))


_RESERVED = {
    # Slow steps near the dark, where the eye sees each one, make linear current look even.
    "breathe": _swell(31, (0.024, 0.012), (0.012, 0.024), 2.0, 2.0),
    "slow_breathe": _swell(31, (0.048, 0.024), (0.024, 0.048), 4.0, 4.0),
    "blink": _swell(127, (_EDGE, _EDGE), (_EDGE, _EDGE), 0.5, 0.5),
    "fast_blink": _swell(127, (_EDGE, _EDGE), (_EDGE, _EDGE), 0.125, 0.125),
    "heartbeat": _swell(31, (0.001, 0.0005), (0.002, 0.012), 0.125, 0.875),
    "beacon": _swell(31, (0.004, _EDGE), (_EDGE, 0.008), 0.5, 2.5),
    "colorloop": Effect(
        colour_effects.colorloop, own_colours=True, needs_hue=True, takes_palette=True
    ),
    "candle": Effect(colour_effects.candle, own_colours=True, takes_intensity=True),
    "strobe": _from_keyframes(Keyframe(1, hold=0.035), Keyframe(0, hold=0.065)),
    "sunrise": _from_keyframes(
        Keyframe(0.2, (255, 30, 0), time=150),
        Keyframe(0.45, (255, 110, 10), time=150),
        Keyframe(0.75, (255, 180, 80), time=150),
        Keyframe(1, (255, 230, 190), time=150),
        repeat=False,
    ),
    "rainbow": _adjustable(colour_effects.rainbow, own_colours=True, needs_hue=True),
    "chase": _adjustable(shape_effects.chase),
    "wipe": _on_strip(shape_effects.wipe),
    "scan": _adjustable(shape_effects.scan),
    "twinkle": _adjustable(shape_effects.twinkle),
    LEVEL_BAR: _on_strip(shape_effects.level_bar),
}
# A config may already have an effect with one of these names, which then takes its place.
BUILT_IN_EFFECTS = _RESERVED | {
    "gradient": _on_strip(colour_effects.gradient, own_colours=True, needs_hue=True),
    "waves": _adjustable(colour_effects.waves, own_colours=True),
    "fire": _adjustable(colour_effects.fire, own_colours=True),
    "meteor": _adjustable(shape_effects.meteor),
    "stairs_up": _adjustable(shape_effects.stairs_up, ends_after=shape_effects.STAIRS_SECONDS),
    "stairs_down": _adjustable(shape_effects.stairs_down, ends_after=shape_effects.STAIRS_SECONDS),
}


def own_effect(spec: EffectSpec) -> Effect:
    if spec.slope:
        # A slope's levels are linear, and a linear fraction is never more than the eye's.
        return Effect(spec.slope, safe_level=spec.slope.maximum)
    return _from_keyframes(*spec.keyframes, repeat=spec.repeat)


def _effect_id(value: object) -> str:
    name = fields.identifier(value)
    if name in (*_RESERVED, NO_EFFECT, ONE_OFF_SLOPE):
        raise vol.Invalid(f"{name!r} is a built-in effect; call yours something else")
    return name


_KEYFRAME_KEYS = fields.Section(
    {
        optional("level", "A share of the light's brightness.", fallback=Keyframe.level): SHARE,
        optional(
            "color", "The colour, like `red` or `[255, 136, 0]`.", default_text="The one before"
        ): config_colour,
        optional(
            "time", "How long the fade to this keyframe takes.", fallback=Keyframe.time
        ): fields.Number(0, 86400, "s"),
        optional(
            "hold", "How long the light stays at this keyframe.", fallback=Keyframe.hold
        ): fields.Number(0, 86400, "s"),
    }
)
_KEYFRAMES = fields.ListOf(_KEYFRAME_KEYS, min_length=1, max_length=256)


@fields.takes(_KEYFRAMES)
def _keyframes(value: object) -> tuple[Keyframe, ...]:
    keyframes = tuple(Keyframe(**entry) for entry in _KEYFRAMES(value))
    if duration(keyframes) < SHORTEST_CYCLE:
        raise vol.Invalid(
            f"the keyframes take no time; add a time or hold of {SHORTEST_CYCLE} s or more"
        )
    return keyframes


EFFECT_KEYS = fields.Section(
    {
        required("id", "The effect's name in commands and Home Assistant."): _effect_id,
        optional("slope", "A repeating rise and fall, instead of `keyframes`."): slope_values,
        optional("keyframes", "The levels and colours to fade through."): _keyframes,
        optional(
            "repeat",
            "`false` plays the keyframes once, and stays on the last.",
            fallback=EffectSpec.repeat,
        ): fields.boolean,
    }
)


def effect_spec(value: object) -> EffectSpec:
    """Validates one entry of `effects:`."""
    entry = EFFECT_KEYS(value)
    if only_key(entry, ("slope", "keyframes")) == "slope" and not entry.get("repeat", True):
        raise vol.Invalid("a slope always repeats; remove this, or use keyframes", ["repeat"])
    return EffectSpec(**entry)


class EffectCatalogue:
    """Every effect and palette of a bridge, by name."""

    def __init__(self, effects: Iterable[EffectSpec], palettes: Iterable[PaletteSpec]) -> None:
        self._specs = list(effects)
        self.effects = BUILT_IN_EFFECTS | {spec.id: own_effect(spec) for spec in self._specs}
        self.palettes = BUILT_IN_PALETTES | {spec.id: spec for spec in palettes}
        self.effect_names = dict.fromkeys((NO_EFFECT, *self.effects, ONE_OFF_SLOPE, SET_PIXELS))
        """Every effect that a command may name."""
        self.palette_names = (NO_PALETTE, *self.palettes)
        self._offers: dict[tuple[bool, bool], tuple[str, ...]] = {}

    def effects_for(self, canvas: Canvas) -> tuple[str, ...]:
        if (kind := (canvas.has_hue, canvas.is_strip)) not in self._offers:
            suited = (name for name, effect in self.effects.items() if effect.suits(canvas))
            self._offers[kind] = (NO_EFFECT, *suited)
        return self._offers[kind]

    def is_like(self, other: "EffectCatalogue") -> bool:
        mine, theirs = list(self.palettes.values()), list(other.palettes.values())
        return self._specs == other._specs and mine == theirs
