"""A bridge's config and its chip types, read from the reply to a `config_get` request."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from itertools import count
from types import MappingProxyType
from typing import Any, Self

from homeassistant.util import slugify

from ..bridge import Bridge
from ..compat import vol
from ..const import Json
from ..errors import BridgeError
from ..readings import chosen_entities
from . import legacy_chip_types

CHIPS, LIGHTS, DISPLAYS, EFFECTS = _REQUIRED_LISTS = ("chips", "lights", "displays", "effects")
PALETTES, STREAMS = "palettes", "realtime"
"""A bridge supports these two only if they are in its schema."""
PAGES = "pages"
"""A display's key. A bridge that has it also takes readings from entities."""

# An id may have 48 characters and a name 100. These limits leave room for a number at the end.
_MAX_ID_STEM_LENGTH = 40
_MAX_NAME_STEM_LENGTH = 95
_STRIP_COLOURS = {"r": "red", "g": "green", "b": "blue", "w": "white"}
_FIELDS = [{"key": str, "kind": str}]
_REPLY_SCHEMA = vol.Schema(
    {
        "revision": str,
        **{name: vol.Schema({str: dict}) for name in _REQUIRED_LISTS},
        "schema": {CHIPS: {str: _FIELDS}, LIGHTS: _FIELDS, DISPLAYS: _FIELDS, EFFECTS: _FIELDS},
        "outputs": vol.Schema({str: vol.Any(str, None)}),
        "lcds": [str],
        "nodes": vol.Schema({str: [str]}),
        vol.Optional(PALETTES): vol.Schema({str: dict}),
        vol.Optional(STREAMS): dict,
        vol.Optional("pixels"): vol.Schema({str: [[str]]}),
        vol.Optional("parts"): vol.Schema({str: dict}),
        vol.Optional("notes"): [str],
        vol.Optional("display_icons"): vol.Schema({str: [str]}),
        vol.Optional("glass"): vol.Schema({str: vol.Schema({str: dict})}),
        vol.Optional("display_choices"): vol.Schema({str: dict}),
        vol.Optional("unfit"): vol.Schema({str: vol.Schema({str: [str]})}),
        vol.Optional("finds_dead_leds"): [str],
        vol.Optional("host"): str,
    },
    required=True,
    extra=vol.ALLOW_EXTRA,
)


def contains_secret(value: object) -> bool:
    """Whether the bridge has hidden a part of this value, because it is a `!secret` or `!env`."""
    if isinstance(value, dict):
        return "$secret" in value or any(map(contains_secret, value.values()))
    return isinstance(value, list) and any(map(contains_secret, value))


def chip_of(output: str) -> str:
    return output.partition(".")[0]


def ends_of_range(pixels: object) -> tuple[int, int]:
    """The first and last pixel of a range such as `0-9`, counted from 1. A secret gives pixel 1."""
    ends = [int(end) + 1 for end in re.findall(r"\d+", str(pixels))] or [1]
    return ends[0], ends[-1]


@dataclass(frozen=True)
class ChipType:
    """A chip type's config keys, and its rules for sharing a bus.

    Except for `fields_by_key`, the attributes are named after the keys in the reply's `parts`.
    """

    fields_by_key: dict[str, Json]
    summary: str = ""
    """What the chip drives, in a few words."""
    needs: str = ""
    """The wiring and the components that the chip needs."""
    shares: str = ""
    """Types with the same value may share a node. If it is empty, a chip needs its own node."""
    place: str = ""
    """The key that tells the chips on one node apart, such as `address` or `position`."""
    chained: bool = False
    """Whether the chips form a daisy chain, whose places run from 0 without a gap."""
    spans: str = ""
    """The key that says how many consecutive places one entry takes."""
    own_controller_unless: str = ""
    """If this names a key, the chip needs a whole SPI controller unless that key is set."""
    alike: Collection[str] = ()
    """Keys that must have the same value for all chips on a node."""
    only_one: Collection[str] = ()
    """Keys that only one chip on a node may set."""
    main: Collection[str] = ()
    """Optional keys that belong at the top of the form."""
    pins: Collection[str] = ()
    """Keys that belong in the form's section of pins, although they are not a GPIO or a PWM."""
    dims: bool = True
    """Whether the outputs have levels between off and on."""
    glass: str = ""
    """The display preset to suggest."""
    strip: bool = False
    """Whether the chip is a strip of pixels, which usually becomes one light."""
    suggested: Mapping[str, Any] = MappingProxyType({})
    """The values to offer a new chip for keys that have no default."""
    sets_current: bool = False
    """Whether the chip sets its outputs' current, so that it can limit that."""
    last_places: Collection[Any] = ()
    """Places that have a drawback, so that they are offered after all others."""
    only_one_with: Mapping[str, str] = MappingProxyType({})
    """For a key, the value that only one chip on a node may have."""
    either: Collection[str] = ()
    """Keys of which a chip may set only one."""
    resistor: Mapping[str, float] = MappingProxyType({})
    """For the key of the resistor that sets the current: the full mA times its kΩ."""

    @property
    def bus_key(self) -> str:
        """The key that names the chip's node, or "" if the chip is on no bus."""
        keys = (key for key, field in self.fields_by_key.items() if field["kind"] in ("spi", "i2c"))
        return next(keys, "")

    @property
    def all_places(self) -> list[Any]:
        """Every value that the `place` key can have, spelled as in the form, best first."""
        if not (field := self.fields_by_key.get(self.place)):
            return [None]
        places = field.get("options") or range(field["min"], field["max"] + 1)
        return sorted(places, key=lambda place: place in self.last_places)

    def places_taken_by(self, chip: Json) -> list[Any]:
        first, length = self.setting(chip, self.place), self.setting(chip, self.spans)
        if isinstance(first, int) and isinstance(length, int):
            return [*range(first, first + length)]
        return [first]

    def setting(self, chip: Json, key: str) -> Any:
        """The chip's value for a key, or else the key's default."""
        return chip.get(key, self.fields_by_key.get(key, {}).get("default"))


def _read_chip_types(reply: Json) -> dict[str, ChipType]:
    facts = {
        name: legacy_chip_types.CHIP_TYPES.get(name, {}) | reply.get("parts", {}).get(name, {})
        for name in reply["schema"]["chips"]
    }
    # A newer bridge may send facts that this release does not know.
    known_facts = {field.name for field in fields(ChipType)} - {"fields_by_key"}
    return {
        name: ChipType(
            {field["key"]: field for field in type_fields},
            **{key: value for key, value in facts[name].items() if key in known_facts},
        )
        for name, type_fields in reply["schema"]["chips"].items()
    }


class BoardConfig:
    """One revision of a bridge's config, with the outputs and buses that its board has."""

    def __init__(
        self,
        reply: Json,
        entities: Mapping[str, str] | None = None,
        name_of: Callable[[str], str] = str,
    ) -> None:
        self.revision: str = reply["revision"]
        self.schema: Json = reply["schema"]
        lists = [name for name in (*_REQUIRED_LISTS, PALETTES) if name in self.schema]
        self.entries: dict[str, dict[str, Json]] = {name: reply.get(name, {}) for name in lists}
        """The entries of each list, by id."""
        self.streams: Json = reply.get(STREAMS, {})
        self.protocols = {
            key: self.streams[key] for key in ("ddp", "e131") if self.streams.get(key)
        }
        self.address: str = reply.get("host", "")
        self.chip_types = _read_chip_types(reply)
        self.outputs: dict[str, str | None] = reply["outputs"]
        """Every output as `chip.pin`, with the id of the light that uses it."""
        self.chip_outputs: dict[str, list[str]] = {}
        self._light_outputs: dict[str | None, list[str]] = {}
        for output, light_id in self.outputs.items():
            self.chip_outputs.setdefault(chip_of(output), []).append(output)
            self._light_outputs.setdefault(light_id, []).append(output)
        self.chip_labels = self.labels(CHIPS)
        self.chip_pixels: dict[str, list[list[str]]] = reply.get("pixels", {})
        """The pixels that a chip's id stands for in a strip. Empty if the bridge has no ranges."""
        self.display_chips: list[str] = reply["lcds"]
        self.nodes: dict[str, list[str]] = reply["nodes"]
        """The board's buses and pins, by kind: `spi`, `i2c`, `gpio` or `pwm`."""
        self.notes: list[str] = reply.get("notes", [])
        self.display_fields = {field["key"]: field for field in self.schema[DISPLAYS]}
        self.display_icons: dict[str, list[str]] = reply.get("display_icons", {})
        self.free_glass: dict[str, Json] = reply.get("glass", {})
        """For each display chip, where each preset would fit. An older bridge lists no chip."""
        self.display_choices: dict[str, Json] = reply.get("display_choices", {})
        """For each display, the `presets` and `chips` that it can change to."""
        self.unfit_options: dict[str, dict[str, list[str]]] = reply.get("unfit", {})
        """By chip and key, the options that would take away an output or segment in use."""
        self._finds_dead_leds: list[str] | None = reply.get("finds_dead_leds")
        in_use = self.reading_names()
        self.entities = {
            name: entity for name, entity in (entities or {}).items() if name in in_use
        }
        """The entity that an administrator has chosen for each reading, by the reading's name."""
        self.entity_names = {name: name_of(entity) for name, entity in self.entities.items()}

    @classmethod
    async def async_fetch(cls, bridge: Bridge) -> Self:
        reply = await bridge.async_request("config_get")
        try:
            _REPLY_SCHEMA(reply)
        except vol.Invalid:
            raise BridgeError("bad_reply", bridge=bridge.name) from None

        def name_of(entity_id: str) -> str:
            state = bridge.hass.states.get(entity_id)
            return state.name if state else entity_id

        return cls(reply, chosen_entities(bridge.entry), name_of)

    def type_of(self, chip: Json) -> ChipType:
        return self.chip_types[chip["type"]]

    def type_of_chip(self, chip_id: str) -> ChipType:
        return self.type_of(self.entries[CHIPS][chip_id])

    def finds_dead_leds(self, chip_id: str) -> bool:
        if self._finds_dead_leds is not None:
            return chip_id in self._finds_dead_leds
        chip, chip_type = self.entries[CHIPS][chip_id], self.type_of_chip(chip_id)
        return any(chip_type.setting(chip, key) for key in legacy_chip_types.FAULT_REPORT_KEYS)

    def colour_count(self, chip_id: str) -> int:
        """How many colours each of a chip's own pixels has. It is 1 if the chip has no such."""
        if pixels := self.chip_pixels.get(chip_id):
            return len(pixels[0])
        is_rgb = self.entries[CHIPS][chip_id]["type"] in legacy_chip_types.RGB_CHIP_TYPES
        return len("rgb") if is_rgb else 1

    def title(self, list_name: str, entry_id: str) -> str:
        """The entry's name, or its id if the name is missing or secret."""
        name = self.entries[list_name].get(entry_id, {}).get("name")
        return name if isinstance(name, str) else entry_id

    def labels(self, list_name: str) -> dict[str, str]:
        """The titles of a list's entries, by id. A title that is not unique gets the id added."""
        titles = {entry_id: self.title(list_name, entry_id) for entry_id in self.entries[list_name]}
        counts = Counter(titles.values())
        return {
            entry_id: f"{title} ({entry_id})" if counts[title] > 1 else title
            for entry_id, title in titles.items()
        }

    def output_label(self, output: str) -> str:
        """An output of a strip has no pin, so its label has its pixel, counted from 1."""
        chip_id, _, pin = output.partition(".")
        if self.type_of_chip(chip_id).strip and pin[0] in _STRIP_COLOURS and pin[1:].isdigit():
            place = f"pixel {int(pin[1:]) + 1}, {_STRIP_COLOURS[pin[0]]}"
            return f"{self.chip_labels[chip_id]}: {place}"
        return f"{self.chip_labels[chip_id]}: {pin.upper()}"

    def free_outputs(self, chip_ids: Iterable[str], light_id: str | None = None) -> list[str]:
        """The outputs of these chips that are unused, or are used by this light."""
        outputs = (output for chip_id in chip_ids for output in self.chip_outputs[chip_id])
        return [output for output in outputs if self.outputs[output] in (None, light_id)]

    def strip_labels(self) -> dict[str, str]:
        lights = self.entries[LIGHTS]
        return {key: label for key, label in self.labels(LIGHTS).items() if "pixels" in lights[key]}

    def possible_member_labels(self) -> dict[str, str]:
        """The labels of the lights that may be in a group, which is all but the groups."""
        lights = self.entries[LIGHTS]
        return {
            key: label for key, label in self.labels(LIGHTS).items() if "group" not in lights[key]
        }

    def outputs_of(self, light_id: str | None) -> list[str]:
        return self._light_outputs.get(light_id, []) if light_id else []

    def chips_of(self, light_id: str | None) -> list[str]:
        return list(dict.fromkeys(map(chip_of, self.outputs_of(light_id))))

    def lights_on(self, chip_id: str) -> list[str]:
        lights = (self.outputs[output] for output in self.chip_outputs.get(chip_id, ()))
        return list(dict.fromkeys(filter(None, lights)))

    def displays_on(self, chip_id: str) -> list[str]:
        return [key for key, each in self.entries[DISPLAYS].items() if each.get("chip") == chip_id]

    def pixel_count(self, light_id: str) -> int:
        """A light that is not a strip has one pixel."""
        pixels = self.entries[LIGHTS][light_id].get("pixels", [None])
        return len(self.outputs_of(light_id) if contains_secret(pixels) else pixels)

    def colours_per_pixel(self, light_id: str) -> int:
        light = self.entries[LIGHTS][light_id]
        if isinstance(pixels := light.get("pixels"), list) and isinstance(pixels[0], list):
            return len(pixels[0])
        kinds = (field for field in self.schema[LIGHTS] if field["key"] in light)
        return next((len(field["colours"]) for field in kinds if "colours" in field), 1)

    def is_streamed(self, light_id: str | None) -> bool:
        return any(light_id in protocol.get(LIGHTS, ()) for protocol in self.protocols.values())

    def segments_of(self, strip_id: str) -> list[str]:
        lights = self.entries[LIGHTS].items()
        return [key for key, light in lights if light.get("segment", {}).get("of") == strip_id]

    def segment_ends(self, segment_id: str) -> tuple[int, int]:
        return ends_of_range(self.entries[LIGHTS][segment_id]["segment"].get("pixels"))

    def groups_with(self, light_id: str | None) -> list[str]:
        lights = self.entries[LIGHTS].items()
        return [key for key, light in lights if light_id in light.get("group", ())]

    def pages_of(self, display_id: str) -> list[Json]:
        return list(self.entries[DISPLAYS].get(display_id, {}).get(PAGES, ()))

    def reading_names(self) -> set[str]:
        return {
            name
            for display_id, display in self.entries[DISPLAYS].items()
            for keys in (display, *self.pages_of(display_id))
            if isinstance(name := keys.get("reading"), str)
        }

    def unused_name(self, list_name: str, stem: str) -> str:
        """`stem` itself, or `stem` with a number if "stem" or "stem 1" is already in use."""
        if self._titles(list_name).isdisjoint((stem, f"{stem} 1")):
            return stem
        return next(self.numbered_names(list_name, stem))

    def numbered_names(
        self, list_name: str, stem: str, renamed_ids: Collection[str] = ()
    ) -> Iterator[str]:
        """An endless series of the names "stem 1", "stem 2" and so on that are not in use."""
        titles = self._titles(list_name) - {self.title(list_name, key) for key in renamed_ids}
        numbers = count(2 if stem in titles else 1)
        names = (f"{stem[:_MAX_NAME_STEM_LENGTH]} {number}" for number in numbers)
        return (name for name in names if name not in titles)

    def unused_id(self, list_name: str, name: str, reserved: Collection[str] = ()) -> str:
        """An id that resembles the name, and is neither in the list nor `reserved`."""
        stem = slugify(name)[:_MAX_ID_STEM_LENGTH]
        if stem in ("", "unknown"):  # slugify returns these for a name without letters.
            stem = list_name.removesuffix("s")
        taken = {*self.entries[list_name], *reserved}
        candidates = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        return next(entry_id for entry_id in candidates if entry_id not in taken)

    def _titles(self, list_name: str) -> set[str]:
        return {self.title(list_name, entry_id) for entry_id in self.entries[list_name]}
