"""Messages that wait for a slow broker, in bounded memory."""

import itertools
from typing import NamedTuple

MOST_FLEETING_BYTES = 4 << 20
_OVERHEAD_BYTES = 256


class Outgoing(NamedTuple):
    topic: str
    payload: str
    retain: bool


class Outbox:
    """Keeps the order. A retained message replaces an older one; others are dropped when full."""

    def __init__(self) -> None:
        self._waiting: dict[str | int, Outgoing] = {}
        self._serials = itertools.count()
        self._fleeting_bytes = 0

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, message: Outgoing) -> None:
        if message.retain:
            self._waiting.pop(message.topic, None)
            self._waiting[message.topic] = message
        elif self._fleeting_bytes < MOST_FLEETING_BYTES:
            self._fleeting_bytes += len(message.payload) + _OVERHEAD_BYTES
            self._waiting[next(self._serials)] = message

    def take(self) -> Outgoing:
        message = self._waiting.pop(next(iter(self._waiting)))
        if not message.retain:
            self._fleeting_bytes -= len(message.payload) + _OVERHEAD_BYTES
        return message
