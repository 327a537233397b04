"""The announcement by which the companion finds a bridge, and a bridge finds its twin."""

import logging
import os
import socket
from typing import Any

from chiplight import __version__
from chiplight.config import Config
from chiplight.fields import quoted

PROTOCOL = 1
_LOG = logging.getLogger(__name__)


class Presence:
    """Two bridges of one name share a client id, so the broker drops each for the other in turn.

    Each connection announces a new token. A strange one, found on coming back, is the twin's.
    """

    def __init__(self) -> None:
        self._run = os.urandom(6).hex()
        self._connections = 0
        self._predecessor: object = None
        self._twin: object = None

    def connected(self) -> None:
        self._connections += 1

    def announcement(self, config: Config) -> dict[str, Any]:
        return {
            "node": config.node,
            "name": config.name,
            "base_topic": config.mqtt.base_topic,
            "version": __version__,
            "protocol": PROTOCOL,
            "remote_config": config.remote_config,
            "host": socket.gethostname(),
            "connection": f"{self._run}-{self._connections}",
        }

    def heard(self, announcement: object, node: str) -> None:
        if not isinstance(announcement, dict) or "connection" not in announcement:
            return
        token = announcement["connection"]
        run = str(token).partition("-")[0]
        if run in (self._run, self._twin) or token == self._predecessor:
            return
        if self._connections == 1:
            self._predecessor = token
            return
        self._twin = run
        _LOG.error(
            "Another bridge, on host %s, also has the node name %r, and the broker drops each "
            "for the other; give one of them a different 'node'",
            quoted(announcement.get("host")),
            node,
        )
