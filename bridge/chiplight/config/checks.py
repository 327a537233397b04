"""The checks that need more than one entry of a config.

They find references to things that do not exist, things that are used twice, and MQTT topics that
the bridge cannot subscribe to.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Generic, TypeVar

from chiplight.chips.contract import Chip
from chiplight.chips.family import Conflict, Family
from chiplight.chips.registry import part_of
from chiplight.chips.shared_device import can_share_device, group_by_family
from chiplight.config.model import Config, bus_controller, group_by_device
from chiplight.config.schema.chips import current_limit_error
from chiplight.config.schema.mqtt import DEFAULT_BIRTH_TOPIC
from chiplight.config.schema.realtime import MAX_UNIVERSE, RealtimeConfig
from chiplight.displays import DisplaySpec
from chiplight.displays.content import NO_READING
from chiplight.displays.text_sources import FollowSettings
from chiplight.fields import KeyPath, SpellChecker, quoted
from chiplight.lights import LightSpec

T = TypeVar("T")
Finding = tuple[KeyPath, str]
"""The path of a value in the config, and the message about it."""

# Brokers read these prefixes as a kind of subscription. Topics such as $SYS/… are ordinary ones.
_SUBSCRIPTION_PREFIXES = ("$share", "$oshare", "$queue", "$exclusive")
_COMMAND_TOPIC = re.compile(r"(light/[^/]*(/[^/]*)?|display/[^/]*(/[^/]*){0,2})/set|request/[^/]*")
_DISPLAY_STATE_TOPIC = re.compile(r"display/([^/]*)(/image)?")
_FOLLOWS_ITSELF = "the display would follow what it shows itself, without end; follow another topic"
_ENTITY_ID = re.compile(
    r"(binary_sensor|climate|counter|cover|input_[a-z]+|light|lock|media_player|number|person"
    r"|select|sensor|sun|switch|text|timer|weather)\.[a-z0-9_]+"
)


@dataclass
class EntriesById(Generic[T]):
    """The entries of one list of a config, by id.

    Invalid entries are remembered too, so that a reference to one causes no second error.
    """

    valid: dict[str, T] = field(default_factory=dict)
    paths: dict[str, KeyPath] = field(default_factory=dict)
    invalid_values: set[str] = field(default_factory=set)
    """The text values of the invalid entries, such as their devices."""
    _invalid_ids: set[str] = field(default_factory=set)

    def add_invalid(self, entry: Mapping[str, Any]) -> None:
        self.invalid_values.update(value for value in entry.values() if isinstance(value, str))
        if isinstance(entry_id := entry.get("id"), str):
            self._invalid_ids.add(entry_id)

    def is_invalid(self, entry_id: str) -> bool:
        return entry_id in self._invalid_ids


# Chips


def check_chips(chips: EntriesById[Chip]) -> Iterator[Finding]:
    """Find chips that wrongly share a device, a bus controller or a pin."""
    for device, bank in group_by_device(chips.valid.values()).items():
        families = group_by_family(bank)
        first = bank[0]
        others = (chip for _, group in families[1:] for chip in group)
        incompatible = [chip for chip in others if not can_share_device(first, chip)]
        for chip in incompatible:
            yield (
                _device_path(chips, chip),
                f"a {chip.part} cannot share {device} with the {first.part} {first.id!r}; "
                "give it a device of its own",
            )
        # An invalid chip is missing from the bank, which could look like a gap in its chain.
        if not incompatible and device not in chips.invalid_values:
            for conflict in _conflicts_on_device(families):
                yield (*chips.paths[conflict.chip_id], conflict.key), conflict.message
    yield from _shared_controller_errors(chips)
    yield from _shared_pin_errors(chips)


def _conflicts_on_device(families: list[tuple[Family, list[Chip]]]) -> Iterator[Conflict]:
    """Each family checks its own chips. Between families, only an address or position can clash."""
    taken: dict[int, Chip] = {}
    for family, group in families:
        yield from family.conflicts(group)
        for chip in group:
            if other := taken.get(chip.slot):
                key = part_of(chip).place
                message = f"the {other.part} {other.id!r} has this {key} too; change one of them"
                yield Conflict(chip.id, key, message)
        taken |= {chip.slot: chip for chip in group}


def _device_path(chips: EntriesById[Chip], chip: Chip) -> KeyPath:
    return (*chips.paths[chip.id], chip.device_key)


def _shared_controller_errors(chips: EntriesById[Chip]) -> Iterator[Finding]:
    first_chips = defaultdict(list)
    for device, bank in group_by_device(chips.valid.values()).items():
        first_chips[bus_controller(device)].append(bank[0])
    for chip in chips.valid.values():
        # Two of the controller's devices are enough, since at most one is the chip's own.
        candidates = first_chips[bus_controller(chip.device)][:2]
        others = [other for other in candidates if other.device != chip.device]
        if chip.needs_own_controller and others:
            gate_key = part_of(chip).own_controller_unless
            yield (
                _device_path(chips, chip),
                f"a {chip.part} has no chip select, and would obey the traffic for "
                f"{others[0].id!r} on the same controller; move it to a controller of its own, "
                f"or let its chip select gate its signal, and set {gate_key}: true",
            )


def _shared_pin_errors(chips: EntriesById[Chip]) -> Iterator[Finding]:
    users: dict[object, tuple[Chip, str]] = {}
    for chip in chips.valid.values():
        for key, pin in chip.pins.items():
            first, first_key = users.setdefault(pin, (chip, key))
            if (first.device, first_key) != (chip.device, key):
                message = f"{pin} is already the {first_key} of {first.id!r}; use another pin"
                yield (*chips.paths[chip.id], chip.key_of_pin(key)), message


# Lights


def check_lights(lights: EntriesById[LightSpec], chips: EntriesById[Chip]) -> Iterator[Finding]:
    """Check each light's demands on its chips, its group members and its segment."""
    member_ids = SpellChecker(key for key, light in lights.valid.items() if not light.members)
    strip_ids = SpellChecker(
        key for key, light in lights.valid.items() if light.is_strip and light.output_refs
    )
    for light in lights.valid.values():
        for path, error in chain(
            _capability_errors(light, chips.valid),
            _member_errors(light, lights, member_ids),
            _segment_errors(light, lights, strip_ids),
        ):
            yield lights.paths[light.id] + path, error


def _capability_errors(light: LightSpec, chips: Mapping[str, Chip]) -> Iterator[Finding]:
    """Find current limits and colour mixing that one of the light's chips does not support."""
    for chip_id, ref in {ref.chip: ref for ref in light.output_refs}.items():
        if not (chip := chips.get(chip_id)) or not chip.leds:
            continue
        limit_ma = light.max_current_ma
        if limit_ma and (error := current_limit_error(chip, chip.leds, limit_ma)):
            yield ("max_current_ma",), error
        if not chip.leds.dimmable and ref.colour != "mono":
            yield (
                ref.path,
                f"the {chip.part} {chip.id!r} only switches, so it cannot mix colours; "
                "use its outputs under 'channels'",
            )


def _member_errors(
    light: LightSpec, lights: EntriesById[LightSpec], member_ids: SpellChecker
) -> Iterator[Finding]:
    for index, member in enumerate(light.members):
        if member in lights.valid:
            if lights.valid[member].members:
                yield ("group", index), f"{member!r} is a group; list its members here instead"
        elif not lights.is_invalid(member):
            yield ("group", index), f"there is no light {member!r}; {member_ids.suggest(member)}"


def _segment_errors(
    light: LightSpec, lights: EntriesById[LightSpec], strip_ids: SpellChecker
) -> Iterator[Finding]:
    if not (segment := light.segment) or lights.is_invalid(segment.of):
        return
    strip, last = lights.valid.get(segment.of), max(segment.pixels[0], segment.pixels[-1])
    if not strip:
        remedy = strip_ids.suggest(segment.of)
        yield ("segment", "of"), f"there is no light {segment.of!r}; {remedy}"
    elif strip.segment:
        yield ("segment", "of"), f"{strip.id!r} is a segment itself; name the whole strip"
    elif not strip.is_strip:
        yield ("segment", "of"), f"{strip.id!r} is not a strip; name a light that has 'pixels'"
    elif last >= strip.pixel_count:
        remedy = f"use 0 to {strip.pixel_count - 1}, counted from 0"
        yield ("segment", "pixels"), f"the strip {strip.id!r} has no pixel {last}; {remedy}"


# Displays


def check_displays(
    displays: EntriesById[DisplaySpec], chips: EntriesById[Chip]
) -> Iterator[Finding]:
    """Check that each display's segments exist on its chip, and that none is used twice."""
    users: dict[tuple[str, int, int], str] = {}
    lcd_ids = SpellChecker(chip.id for chip in chips.valid.values() if chip.lcd)
    for display in displays.valid.values():
        display_path = displays.paths[display.id]
        chip = chips.valid.get(display.chip)
        if not chip or not chip.lcd:
            if not chips.is_invalid(display.chip):
                remedy = lcd_ids.suggest(display.chip)
                error = f"there is no LCD chip {quoted(display.chip)}; {remedy}"
                yield (*display_path, "chip"), error
            continue
        # All segments of a preset have the same path, and one error there is enough.
        errors: dict[KeyPath, str] = {}
        segs, coms = chip.lcd.segs, chip.lcd.coms
        for (seg, com), path in display.crossing_uses:
            if seg in segs and com not in coms and (key := part_of(chip).spans):
                error = _short_chain_error(display, chip, key, len(coms))
            elif seg not in segs or com not in coms:
                error = (
                    f"s{seg}c{com} is not on the {chip.part} {chip.id!r}; "
                    f"use SEG {segs[0]} to {segs[-1]} and COM {coms[0]} to {coms[-1]}"
                )
            elif first := users.get((chip.id, seg, com)):
                error = _overlap_error(chip, (seg, com), first, path)
            else:
                users[chip.id, seg, com] = display.id
                continue
            errors.setdefault((*display_path, *path), error)
        yield from errors.items()


def _overlap_error(chip: Chip, crossing: tuple[int, int], first_id: str, path: KeyPath) -> str:
    """On a row of modules each digit has a COM, so a preset's user thinks in digits."""
    seg, com = crossing
    if part_of(chip).spans and path == ("glass",):
        return (
            f"digit {com} of the chain, counted from 0, is used twice, first by display "
            f"{first_id!r}; give the earlier display fewer digits, or start the later one after it"
        )
    return f"s{seg}c{com} is used twice, first by display {first_id!r}; use a free one"


def _short_chain_error(display: DisplaySpec, chip: Chip, span_key: str, digits: int) -> str:
    """The error for a display that runs past a row of chips, on which each digit has a COM."""
    needed = 1 + max(com for (_, com), _ in display.crossing_uses)
    return (
        f"the {chip.part} {chip.id!r} has {digits} digits, and display {display.id!r} needs "
        f"{needed}; set the chip's {span_key} to {math.ceil(needed * chip.span / digits)}, "
        "or give the display fewer digits"
    )


# Realtime streams


def check_realtime(
    realtime: RealtimeConfig | None, lights: EntriesById[LightSpec]
) -> Iterator[Finding]:
    """Check the lights that streams go to."""
    if not realtime:
        return
    light_ids = SpellChecker(key for key, light in lights.valid.items() if light.output_refs)
    for protocol, spec in realtime.inputs.items():
        first_indexes: dict[str, int] = {}
        for index, light_id in enumerate(spec.lights):
            path = ("realtime", protocol, "lights", index)
            if first_indexes.setdefault(light_id, index) != index:
                yield path, f"{light_id!r} is listed twice; remove one"
            elif error := _streamed_light_error(light_id, lights, light_ids):
                yield path, error
    e131 = realtime.e131
    if e131 and lights.valid.keys() >= set(e131.lights):
        universes = e131.universes(lights.valid)
        if universes.stop - 1 > MAX_UNIVERSE:
            remedy = f"the lights take {len(universes)} universes, so start lower"
            yield ("realtime", "e131", "universe"), f"the last is {MAX_UNIVERSE}; {remedy}"


def _streamed_light_error(
    light_id: str, lights: EntriesById[LightSpec], light_ids: SpellChecker
) -> str | None:
    if lights.is_invalid(light_id):
        return None
    if not (light := lights.valid.get(light_id)):
        return f"there is no light {light_id!r}; {light_ids.suggest(light_id)}"
    if light.members:
        return f"{light_id!r} is a group; list its members here instead"
    if light.segment:
        return f"{light_id!r} is a segment; list its strip, {light.segment.of!r}"
    return None


# MQTT topics


def without_unusable_topics(
    config: Config, display_paths: Mapping[str, KeyPath]
) -> tuple[Config, list[Finding]]:
    """`config` without the followed topics and birth topic that cannot work, and the reasons.

    Such a topic does not stop the bridge, because older releases accepted it. No message
    quotes a topic, because the topic may be a secret.
    """
    findings: list[Finding] = []
    displays = dict(config.displays)
    for display_id, reason in _unusable_followed_topics(config):
        findings.append(((*display_paths[display_id], "follow"), reason))
        displays[display_id] = replace(displays[display_id], follow=None)
    for display_id, index, reason in _unusable_page_topics(config):
        findings.append(((*display_paths[display_id], "pages", index, "follow"), reason))
        pages = list(displays[display_id].pages)
        pages[index] = replace(pages[index], shows=NO_READING)
        displays[display_id] = replace(displays[display_id], pages=tuple(pages))
    mqtt = config.mqtt
    if error := _birth_topic_error(config):
        findings.append((("mqtt", "birth_topic"), error))
        mqtt = replace(mqtt, birth_topic=DEFAULT_BIRTH_TOPIC)
    return config.with_changes(displays=displays, mqtt=mqtt), findings


def _unusable_followed_topics(config: Config) -> Iterator[tuple[str, str]]:
    """Yield a display's id and the error, for each display that cannot follow its topic."""
    followed_displays = {}
    for display in config.displays.values():
        if not display.follow:
            continue
        if error := _topic_error(config, display.follow.topic):
            yield display.id, error
        elif match := _DISPLAY_STATE_TOPIC.fullmatch(_own_subtopic(config, display.follow.topic)):
            followed_displays[display.id] = match[1]
    yield from ((display_id, _FOLLOWS_ITSELF) for display_id in _keys_in_cycles(followed_displays))


def _unusable_page_topics(config: Config) -> Iterator[tuple[str, int, str]]:
    """Yield a display's id, a page's index and the error.

    What a page shows is not in its display's state, so a page cannot close a longer loop.
    """
    for display in config.displays.values():
        for index, page in enumerate(display.pages):
            if not isinstance(page.shows, FollowSettings):
                continue
            if error := _topic_error(config, page.shows.topic):
                yield display.id, index, error
            elif _own_subtopic(config, page.shows.topic) == f"display/{display.id}/image":
                yield display.id, index, _FOLLOWS_ITSELF


def entity_id_notes(config: Config) -> Iterator[str]:
    """These are only notes, because such a name is also a valid topic."""
    for display in config.displays.values():
        if any(_ENTITY_ID.fullmatch(follow.topic.strip()) for follow in display.follows):
            yield (
                f"display {display.id!r} follows an MQTT topic that looks like an entity id; to "
                "show an entity, choose Configure on the chiplight integration in Home Assistant, "
                "and then 'Show a sensor on a display'"
            )


def _birth_topic_error(config: Config) -> str | None:
    if _own_subtopic(config, config.mqtt.birth_topic) == "availability":
        return (
            "the bridge says 'online' there itself, and would answer that without end; "
            "give the birth topic from Home Assistant's MQTT options"
        )
    return _topic_error(config, config.mqtt.birth_topic)


def _topic_error(config: Config, topic: str) -> str | None:
    if topic.split("/")[0] in _SUBSCRIPTION_PREFIXES:
        return (
            "a shared or exclusive subscription is not a topic, and a broker may hang up over it; "
            "give the topic that the messages are published on"
        )
    subtopic = _own_subtopic(config, topic)
    if _COMMAND_TOPIC.fullmatch(subtopic):
        return "the bridge takes its commands there, and would miss them; use another topic"
    if subtopic == "event":
        return "the bridge reports refused payloads there, which would loop; use another topic"
    device = f"{config.mqtt.discovery_prefix}/device/chiplight_{config.node}"
    is_discovery = re.fullmatch(rf"{re.escape(device)}(_CHIP_[^/]*)?/config", topic)
    if is_discovery or subtopic == "inventory" or topic == f"chiplight/announce/{config.node}":
        return "the bridge keeps its own records there; use another topic"
    return None


def _own_subtopic(config: Config, topic: str) -> str:
    """The part of `topic` below this bridge's root topic, or "" for any other topic."""
    root = f"{config.mqtt.base_topic}/{config.node}/"
    return topic.removeprefix(root) if topic.startswith(root) else ""


def _keys_in_cycles(followed: Mapping[str, str]) -> Iterator[str]:
    """The keys that lead back to themselves, when each value is used as the next key."""
    unvisited = dict(followed)
    for key in followed:
        trail = []
        while key in unvisited:
            trail.append(key)
            key = unvisited.pop(key)
        if key in trail:
            yield from trail[trail.index(key) :]
