"""Publishes a bridge's discovery messages and states, within the broker's limits."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from chiplight.mqtt.discovery.devices import Device
from chiplight.mqtt.discovery.inventory import Inventory, PublishReason
from chiplight.mqtt.discovery.payloads import compact_json, discovery_payload, split_device
from chiplight.mqtt.topics import Topics
from chiplight.mqtt.transport.limits import limit_violation, packet_bytes, retained_limit_violation
from chiplight.mqtt.transport.link import Link, OutgoingMessage
from chiplight.runtime.bridge import Bridge
from chiplight.system.clock import Timer
from chiplight.system.notifier import ChangeKind

_MIGRATE_PAYLOAD = '{"migrate_discovery":true}'
_MIGRATION_S = 2.0
"""The time that Home Assistant gets to unload the entities of a topic.

Until it has done so, it rejects the same entities on another topic as duplicates.
"""
# If the broker gives new subscribers no retained messages, an entity misses every state that was
# sent before Home Assistant set it up. So the states are repeated after each of these pauses.
_REPEAT_PAUSES_S = (2, 8, 20)
# After those repeats, only the health, announcement and availability are repeated, this often.
_HEARTBEAT_S = 60
# When a light's description changes, Home Assistant forgets its colour mode, and with that its
# colour and brightness. It does so in a task of its own, which may run after a state that was sent
# at once. So the states of the lights that are on are repeated after each of these pauses.
_COLOUR_REPEAT_PAUSES_S = (0.5, 2, 8)

_States = Iterator[tuple[str, str]]
"""Pairs of topic and payload."""


class Publisher:
    """Publishes on one link. Each new link gets a new publisher."""

    def __init__(
        self,
        link: Link,
        bridge: Bridge,
        topics: Topics,
        inventory: Inventory,
        announcement: Callable[[], Mapping[str, Any]],
        log_once: Callable[[str, str], object],
    ) -> None:
        """`log_once` is called with a key that identifies a problem, and a message about it."""
        self._link = link
        self._bridge = bridge
        self._topics = topics
        self._inventory = inventory
        self._announcement = announcement
        self._log_once = log_once
        self._max_bytes = link.limits.packet_bytes
        self._devices: Mapping[str, Device] = {}
        self._pending_reason = PublishReason.CHANGE
        self._unloaded_topics: set[str] = set()
        self._migration_timer = Timer(bridge.clock, self._end_migration)
        self._migrating = False
        self._repeat_timer = Timer(bridge.clock, self._repeat_states)
        self._repeat_pauses: list[int] = []
        self._colour_timer = Timer(bridge.clock, self._repeat_colours)
        self._colour_pauses: list[float] = []
        self._confirmed_patterns: set[str] = set()
        self._refused_patterns: dict[str, str] = {}
        """The broker's reason for each ACL pattern under which it has refused a message."""
        self._sent_hashes: dict[str, int] = {}
        """The hash of the last retained payload on each topic."""

    def stop(self) -> None:
        self._migration_timer.cancel()
        self._repeat_timer.cancel()
        self._colour_timer.cancel()

    def send(self, topic: str, payload: str, retain: bool = True, confirm: bool = False) -> str:
        """Returns "", or an explanation if the message breaks a limit and cannot be sent."""
        if why := limit_violation(self._link.limits, topic, packet_bytes(topic, payload)):
            self._log_once(self._topics.acl_pattern(topic), f"{topic} cannot be published: {why}")
            return why
        self._link.send(OutgoingMessage(topic, payload, retain, confirm))
        if retain:
            self._sent_hashes[topic] = hash(payload)
        return ""

    def publish_change(self, kind: ChangeKind, key: str) -> None:
        for topic, payload in _states_of(self._bridge, self._topics, kind, key):
            # An unchanged state is still sent, because it is the answer to a command. An unchanged
            # image is not, because Home Assistant would record it as a change.
            if kind is not ChangeKind.DISPLAY_IMAGE or self._is_new(topic, payload):
                self.send(topic, payload)
        if kind in (ChangeKind.CHIP, ChangeKind.STREAMS):
            self._send_health()

    def publish_all(self, devices: Mapping[str, Device], reason: PublishReason) -> None:
        """Publish these devices and all states. During a migration, that waits for its end."""
        self._devices = devices
        self._pending_reason = max(self._pending_reason, reason)
        if reason is PublishReason.BIRTH:
            # Home Assistant has just started, so it may have missed all that was sent so far.
            self._unloaded_topics.clear()
            self._sent_hashes.clear()
        if not self._migrating:
            self._migrate_or_publish()

    def report_refusal(self, topic: str, reason: str) -> None:
        """Log that the broker has refused a message, and list the refusal in the inventory.

        `doctor` reads that list, because it cannot test a state's topic without changing the state.
        """
        pattern = self._topics.acl_pattern(topic)
        self._log_once(pattern, explain_dropped_message(pattern, reason))
        if pattern not in self._refused_patterns:
            self._refused_patterns[pattern] = reason
            self._send_inventory()

    def _migrate_or_publish(self) -> None:
        inventory = self._inventory
        parts: dict[str, Device] = {}
        for topic, device in self._devices.items():
            parts |= split_device(topic, device, self._max_bytes, inventory.entity_topics(topic))
        to_unload = inventory.topics_to_unload(parts, self._pending_reason) - self._unloaded_topics
        if to_unload:
            self._begin_migration(sorted(to_unload))
            return
        reason, self._pending_reason = self._pending_reason, PublishReason.CHANGE
        self._unloaded_topics.clear()
        self._publish(parts, reason)

    def _begin_migration(self, topics: list[str]) -> None:
        """Make Home Assistant unload the entities of these topics, but keep them in its registry.

        That is its way to move an entity to another topic. The message is retained, so that if
        Home Assistant connects meanwhile, it does not load a payload that is about to be cleared.

        A migration can leave two harmless lines in Home Assistant's log: "No device components to
        cleanup" for a part that is no longer needed, and "does not generate unique IDs" if it
        missed the move.
        """
        self._migrating = True
        self._unloaded_topics.update(topics)
        unsent = set(topics)

        def on_sent(topic: str) -> None:
            unsent.discard(topic)
            if not unsent:
                self._migration_timer.set_in(_MIGRATION_S)

        for topic in topics:
            self._sent_hashes.pop(topic, None)
            retain = self._inventory.is_retained(topic)
            self._link.send(
                OutgoingMessage(topic, _MIGRATE_PAYLOAD, retain, on_sent=partial(on_sent, topic))
            )

    def _end_migration(self) -> None:
        self._migrating = False
        if self._link.ready:
            self._migrate_or_publish()

    def _publish(self, parts: Mapping[str, Device], reason: PublishReason) -> None:
        topics = self._topics
        states = dict(all_states(self._bridge, topics, self._max_bytes))
        state_topics = [*states, topics.inventory, topics.availability]
        retained_count = len([*parts, *state_topics, topics.announce])
        if why := retained_limit_violation(self._link.limits, retained_count):
            self._log_once("retained", why)
        # Discovery goes first, so that a light whose kind has changed can read its new state.
        for topic, device, retain in self._inventory.reconcile(parts, state_topics, reason):
            payload = discovery_payload(device) if device else ""
            is_already_retained = retain and payload and not self._is_new(topic, payload)
            if not is_already_retained:
                self.send(topic, payload, retain, confirm=topic in parts and retain)
                self._colour_pauses = list(_COLOUR_REPEAT_PAUSES_S)
        if self._colour_pauses:
            self._colour_timer.cancel()
            self._colour_timer.set_in(self._colour_pauses[0])
        self._send_states(state for state in states.items() if self._is_new(*state))
        self._send_inventory()
        self._send_announcement_and_availability()
        self._bridge.store.mark_dirty()  # The saved state holds the inventory too.
        if not self._link.limits.replays_retained:
            self._repeat_pauses = list(_REPEAT_PAUSES_S)
            self._repeat_timer.cancel()
            self._repeat_timer.set_in(self._repeat_pauses[0])

    def _is_new(self, topic: str, payload: str) -> bool:
        return self._sent_hashes.get(topic) != hash(payload)

    def _send_states(self, states: Iterable[tuple[str, str]]) -> None:
        """Ask the broker to confirm the first state under each ACL pattern, to detect a refusal.

        No more are confirmed, because a newer state at QoS 0 could overtake one at QoS 1.
        """
        for topic, payload in states:
            pattern = self._topics.acl_pattern(topic)
            self.send(topic, payload, confirm=pattern not in self._confirmed_patterns)
            self._confirmed_patterns.add(pattern)

    def _send_health(self) -> None:
        self.send(self._topics.health, _health_payload(self._bridge, self._topics, self._max_bytes))

    def _send_inventory(self) -> None:
        topic, inventory = self._topics.inventory, self._inventory.as_json()
        # Send as much as fits into a packet. The rest is then only in the saved state.
        for content in (inventory, {"retained": inventory["retained"]}, {}):
            payload = compact_json(content | {"refused": self._refused_patterns})
            if packet_bytes(topic, payload) <= self._max_bytes:
                break
        self._send_states([(topic, payload)])

    def _send_announcement_and_availability(self) -> None:
        topics, announcement = self._topics, compact_json(self._announcement())
        self._send_states([(topics.announce, announcement), (topics.availability, "online")])

    def _repeat_colours(self) -> None:
        del self._colour_pauses[0]
        if not self._link.ready:
            return
        bridge = self._bridge
        for light_id in filter(bridge.lights.is_on, bridge.config.lights):
            if len(bridge.lights.features(light_id).color_modes) > 1:
                self.publish_change(ChangeKind.LIGHT, light_id)
        if self._colour_pauses:
            self._colour_timer.set_in(self._colour_pauses[0])

    def _repeat_states(self) -> None:
        if not self._link.ready:
            return
        if self._repeat_pauses:
            del self._repeat_pauses[0]
            self._send_states(all_states(self._bridge, self._topics, self._max_bytes))
        else:
            self._send_health()  # The companion builds its repair issues from this.
        # A companion that is set up later finds the bridge by these.
        self._send_announcement_and_availability()
        self._repeat_timer.set_in(self._repeat_pauses[0] if self._repeat_pauses else _HEARTBEAT_S)


def explain_dropped_message(topic: str, reason: str) -> str:
    if reason == "Not authorized":
        return f"The broker's ACL drops what the bridge sends; add 'topic write {topic}' to it"
    return f"The broker drops what the bridge sends to {topic} ({reason}); its log may say more"


def all_states(bridge: Bridge, topics: Topics, max_bytes: float) -> _States:
    """The topic and payload of every retained state. The health is shortened to `max_bytes`."""
    config = bridge.config
    for kind, keys in (
        (ChangeKind.LIGHT, config.lights),
        (ChangeKind.DISPLAY, config.displays),
        (ChangeKind.DISPLAY_IMAGE, config.displays),
        (ChangeKind.CHIP, config.chips),
        (ChangeKind.POWER, [""]),
    ):
        for key in keys:
            yield from _states_of(bridge, topics, kind, key)
    yield topics.health, _health_payload(bridge, topics, max_bytes)


def _states_of(bridge: Bridge, topics: Topics, kind: ChangeKind, key: str) -> _States:
    match kind:
        case ChangeKind.LIGHT:
            yield topics.light(key), compact_json(bridge.lights.state(key))
        case ChangeKind.DISPLAY:
            yield topics.display(key), compact_json(bridge.displays[key].state())
        case ChangeKind.DISPLAY_IMAGE:
            yield topics.image(key), bridge.renderer.display_renderer.image(key)
        case ChangeKind.CHIP:
            chip = bridge.board.health[key]
            yield topics.chip(key), compact_json(chip.state())
            yield topics.chip_availability(key), "online" if chip.online else "offline"
        case ChangeKind.POWER:
            yield topics.power, compact_json(bridge.power)


def _health_payload(bridge: Bridge, topics: Topics, max_bytes: float) -> str:
    """Leave out faults until the payload fits. If it were not sent, the board would look well."""
    summary = bridge.board.summary()
    if bridge.config.realtime:
        # The streams share this topic, because a new topic would need a new line in every ACL.
        summary["streams"] = bridge.streams.state()
    faults = summary["faults"]
    while packet_bytes(topics.health, payload := compact_json(summary)) > max_bytes and faults:
        del faults[len(faults) * 3 // 4 :]
    return payload
