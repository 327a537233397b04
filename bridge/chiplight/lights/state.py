"""The state that a light or group publishes, in Home Assistant's JSON light schema."""

from collections.abc import Sequence
from typing import Any

from chiplight.lights.colour import recast
from chiplight.lights.effects import NO_EFFECT, ONE_OFF_SLOPE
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
        # An RGB member cannot say how much of its colour was asked of a white LED.
        colours = [(each.on, each.color) for each in ranked if each.color]
        _, color = max(colours, key=lambda pair: (pair[0], len(pair[1])))
        state["color"] = dict(zip(keys, recast(color, len(keys)), strict=True))
    state["effect"] = _common_effect(lit, traits)
    state["effect_speed"] = ranked[0].speed
    if traits.is_strip:
        state["level"] = next(each.level for each in ranked if each.level is not None)
    if state["effect"] != NO_EFFECT and (place := runs_in(lit)):
        state["effect_runs_in"] = place
    return state


def _common_effect(lit: Sequence[Light], traits: Traits) -> str:
    """Only an effect that could be sent back as a command, as a scene will do."""
    names = {light.settings.effect for light in lit}
    name = names.pop() if len(names) == 1 else NO_EFFECT
    return name if name in traits.effects or name == ONE_OFF_SLOPE else NO_EFFECT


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
