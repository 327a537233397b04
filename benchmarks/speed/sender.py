"""The benchmark's own MQTT client. It has no thread, so that its times are exact."""

import select
import socket
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTMessage

PATIENCE_S = 60


class Heard(NamedTuple):
    time: float
    topic: str
    payload: bytes


class Sender:
    def __init__(self, host: str, port: int, topics: Iterable[str]) -> None:
        self.heard: list[Heard] = []
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        subscribed = []
        client.on_message = self._note
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect(host, port, keepalive=0)
        self._socket = client.socket()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(topic, 0) for topic in topics])
        self.until(lambda: subscribed)

    def _note(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self.heard.append(Heard(time.monotonic(), message.topic, message.payload))

    def send(self, topic: str, payload: str) -> float:
        """Returns when it was sent."""
        sent = time.monotonic()
        self._client.publish(topic, payload)
        return sent

    def within(self, seconds: float, done: Callable[[], object] = bool) -> bool:
        """Serve the connection until `done`, or until the time is up. Returns whether done."""
        end = time.monotonic() + seconds
        while not done():
            if (left := end - time.monotonic()) <= 0:
                return False
            writers = [self._socket] if self._client.want_write() else []
            readable, writable, _ = select.select([self._socket], writers, [], left)
            if writable:
                self._client.loop_write()
            if readable and self._client.loop_read():
                raise ConnectionError("the broker closed the benchmark's connection")
        return True

    def until(self, done: Callable[[], object]) -> None:
        if not self.within(PATIENCE_S, done):
            raise TimeoutError(f"no answer in {PATIENCE_S} s; last heard: {self.heard[-3:]}")

    def ask(self, topic: str, payload: str) -> tuple[float, float]:
        """When a command was sent, and when the first message after it came."""
        self.heard.clear()
        sent = self.send(topic, payload)
        self.until(lambda: self.heard)
        return sent, self.heard[0].time

    def close(self) -> None:
        self._client.disconnect()
