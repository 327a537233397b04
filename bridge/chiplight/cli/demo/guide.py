"""A second MQTT client: it gives the tour, and tidies the broker afterwards."""

import asyncio
import itertools
import json
from collections.abc import Callable, Iterable

from chiplight.cli.demo.tour import STOPS, Message
from chiplight.mqtt.connection import Connection
from chiplight.mqtt.link import Link
from chiplight.mqtt.topics import Topics
from chiplight.runtime.bridge import Bridge
from chiplight.runtime.clock import Alarm, wait

YOURS = "The board is yours"
_ONLY_READS = ("request/sim_state", "request/config_get")
_OFFLINE_WITHIN_S = 1


class Guide:
    """The tour goes round until someone else sends a command. `say` gets each caption."""

    def __init__(self, bridge: Bridge, touring: bool, say: Callable[[str], object]) -> None:
        config = bridge.config
        self._bridge = bridge
        self._touring = touring
        self._say = say
        self._topics = Topics(config)
        self._stops = itertools.cycle(enumerate(STOPS, 1))
        self._undo: Iterable[Message] = ()
        self._unechoed: list[tuple[str, bytes]] = []
        self._retained: set[str] = set()
        self._offline = asyncio.Event()
        self._alarm = Alarm(bridge.clock, self._next_stop)
        self._connection = Connection(
            config.mqtt,
            f"chiplight-TOUR-{config.node}",
            None,
            bridge.clock,
            bridge.workers,
            self._greet,
            self._hear,
        )

    def start(self) -> None:
        self._say("The tour begins" if self._touring else YOURS)
        self._connection.start()

    def give_way(self) -> None:
        """End the tour for good. The lights stay as they are, but no LED stays broken."""
        if self._touring:
            self._touring = False
            self._alarm.cancel()
            self._send(self._undo)
            self._say(f"{YOURS}: the tour has stopped")

    async def tidy_up(self) -> None:
        """Once the bridge has stopped, take all that it retained off the broker."""
        self._alarm.cancel()
        self._touring = False
        if self._connection.link:
            last_word = asyncio.ensure_future(self._offline.wait())
            await wait(self._bridge.clock, _OFFLINE_WITHIN_S, last_word)
            last_word.cancel()
        if link := self._connection.link:
            topics = self._topics
            devices = map(topics.discovery, [*self._bridge.config.chips, None])
            for topic in (*devices, topics.announce, *sorted(self._retained)):
                link.publish(topic, "", True)
        await self._connection.stop()

    def _greet(self, link: Link) -> None:
        self._unechoed.clear()
        link.subscribe([self._topics.root + "#"])

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        if self._topics.is_own(topic):
            self._retained.add(topic)
            if topic == self._topics.availability:
                self._bridge_is(online=payload == b"online")
        elif (topic, payload) in self._unechoed:
            self._unechoed.remove((topic, payload))
        elif not retained and _is_command(topic.removeprefix(self._topics.root)):
            self.give_way()

    def _bridge_is(self, online: bool) -> None:
        if not online:
            self._offline.set()
            self._alarm.cancel()
            return
        self._offline.clear()
        if self._touring:
            self._alarm.set_in(0)

    def _next_stop(self) -> None:
        if not self._connection.link:
            return  # the bridge's `online` starts it again
        number, stop = next(self._stops)
        self._send([*self._undo, *stop.messages])
        self._undo = stop.undo
        self._say(f"Tour {number}/{len(STOPS)}: {stop.caption}")
        self._alarm.set_in(stop.seconds)

    def _send(self, messages: Iterable[Message]) -> None:
        for name, value in messages:
            if link := self._connection.link:
                topic = self._topics.root + name
                payload = value if isinstance(value, str) else json.dumps(value)
                self._unechoed.append((topic, payload.encode()))
                link.publish(topic, payload, False)


def _is_command(topic: str) -> bool:
    return topic.endswith("/set") or (topic.startswith("request/") and topic not in _ONLY_READS)
