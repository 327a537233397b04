"""The state that a light or group publishes, in Home Assistant's JSON light schema."""

from collections.abc import Sequence
from typing import Any

from chiplight.lights.effects import NO_EFFECT
from chiplight.lights.light import Light
from chiplight.lights.traits import ON_OFF, Traits
from chiplight.slope import Slope


def published_state(lights: Sequence[Light], traits: Traits) -> dict[str, Any]:
    """On if any light is. Each value is that of the first light that has it, lit ones first."""
    on = any(light.settings.on for light in lights)
    state: dict[str, Any] = {"state": "ON" if on else "OFF", "color_mode": traits.color_mode}
    if traits.color_mode == ON_OFF:
        return state
    dimmable = [light for light in lights if light.dimmable]
    lit = [light for light in dimmable if light.settings.on]
    ranked = [light.settings for light in lit + dimmable]
    state["brightness"] = ranked[0].brightness
    if traits.color_mode == "color_temp":
        state["color_temp"] = next(each.kelvin for each in ranked if each.kelvin)
    elif traits.color_mode != "brightness":
        keys = traits.color_mode
        color = next(each.color for each in ranked if each.color and len(each.color) == len(keys))
        state["color"] = dict(zip(keys, color, strict=True))
    effects = {light.settings.effect for light in lit}
    state["effect"] = effects.pop() if len(effects) == 1 else NO_EFFECT
    state["effect_speed"] = ranked[0].speed
    if traits.is_strip:
        state["level"] = next(each.level for each in ranked if each.level is not None)
    if state["effect"] != NO_EFFECT and (place := runs_in(lit)):
        state["effect_runs_in"] = place
    return state


def runs_in(lights: Sequence[Light]) -> str | None:
    """Where these lights' slope runs: `chip` only if it does for all. None without a slope."""
    slopes = [
        light.playing
        for light in lights
        if light.playing and isinstance(light.playing.effect.source, Slope)
    ]
    if not slopes:
        return None
    return "chip" if all(playing.chip_run for playing in slopes) else "software"
