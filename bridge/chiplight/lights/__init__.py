"""Colour, gamma, transitions and effects, as functions of state and time. No I/O, no clock."""

from chiplight.lights.collection import Lights
from chiplight.lights.effects import EFFECT_KEYS, EffectSpec, effect_spec
from chiplight.lights.glides import Glides
from chiplight.lights.light import Picture
from chiplight.lights.spec import LIGHT_KEYS, LightSpec, Tap, light_spec
from chiplight.lights.traits import Traits
from chiplight.lights.wiring import Abilities

__all__ = [
    "EFFECT_KEYS",
    "LIGHT_KEYS",
    "Abilities",
    "EffectSpec",
    "Glides",
    "LightSpec",
    "Lights",
    "Picture",
    "Tap",
    "Traits",
    "effect_spec",
    "light_spec",
]
