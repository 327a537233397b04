"""Remembers what this node has published, so that what leaves the config can leave HA too.

It is kept both in the saved state and on the broker, since either may be lost.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from chiplight.mqtt.discovery import ORIGIN, Device, unique_id
from chiplight.mqtt.topics import Topics

Message = tuple[str, Device | None, bool]
"""A topic, its payload (None clears it), and whether to retain it."""

_WORD = re.compile(r"[a-z0-9_.-]{1,200}")


class Inventory:
    def __init__(self, node: str, topics: Topics) -> None:
        self._node = node
        self._topics = topics
        self._states: set[str] = set()
        self._platforms: dict[str, dict[str, str]] = {}

    def as_json(self) -> dict[str, Any]:
        return {"states": sorted(self._states), "devices": self._platforms}

    def learn(self, saved: object) -> bool:
        """Add an earlier inventory, as far as it is this node's. Returns whether it held news."""
        if not isinstance(saved, dict):
            return False
        before = self._size()
        if isinstance(states := saved.get("states"), list):
            self._states.update(filter(self._topics.is_own_state, states))
        if isinstance(devices := saved.get("devices"), dict):
            for topic, platforms in devices.items():
                if self._topics.is_own_discovery(topic) and isinstance(platforms, dict):
                    known = self._platforms.setdefault(topic, {})
                    known.update(item for item in platforms.items() if all(map(_is_word, item)))
        return self._size() != before

    def _size(self) -> int:
        return len(self._states) + sum(map(len, self._platforms.values()))

    def settle(
        self, devices: Mapping[str, Device], states: Collection[str], ha_started: bool
    ) -> list[Message]:
        """The messages that make `devices` and `states` all there is.

        Only a running HA hears a removal, so each is repeated until HA has once been seen to start.
        """
        messages: list[Message] = []
        current = {
            topic: {key: config["platform"] for key, config in device["components"].items()}
            for topic, device in devices.items()
        }
        for topic in {**devices, **self._platforms}:
            known, kept = self._platforms.get(topic, {}), current.get(topic, {})
            if gone := {key: platform for key, platform in known.items() if key not in kept}:
                messages += self._removal(topic, devices.get(topic), gone, ha_started)
            messages.append((topic, devices.get(topic), True))
            if not ha_started:
                current[topic] = known | kept
        messages += [(topic, None, True) for topic in sorted(self._states.difference(states))]
        self._platforms, self._states = current, set(states)
        return messages

    def _removal(
        self, topic: str, device: Device | None, gone: Mapping[str, str], ha_started: bool
    ) -> Iterator[Message]:
        identity = {"device": {"identifiers": [topic.split("/")[-2]]}, "origin": ORIGIN}
        whole = device or {**identity, "components": {}}
        if ha_started:
            # An HA that missed the removal has the entity in its registry alone, and ignores a
            # removal until it has discovered the entity again.
            ghosts = {key: self._ghost(key, platform) for key, platform in gone.items()}
            yield topic, {**whole, "components": whole["components"] | ghosts}, False
        if device:
            stubs = {key: {"platform": platform} for key, platform in gone.items()}
            yield topic, {**device, "components": device["components"] | stubs}, False

    def _ghost(self, key: str, platform: str) -> dict[str, Any]:
        """The least that any platform accepts; each ignores the keys of the others."""
        unused = self._topics.root + "removed"
        return {
            "platform": platform,
            "unique_id": unique_id(self._node, key),
            "schema": "json",
            **dict.fromkeys(("state_topic", "command_topic", "image_topic"), unused),
            **({"options": ["removed"]} if platform == "select" else {}),
            "event_types": ["removed"],
        }


def _is_word(value: object) -> bool:
    return isinstance(value, str) and _WORD.fullmatch(value) is not None
