"""Reads what a bridge publishes. Anyone on the broker can write there, so nothing is trusted."""

import re
from contextlib import suppress
from dataclasses import dataclass

from homeassistant.components.mqtt import valid_publish_topic
from homeassistant.helpers.service_info.mqtt import ReceivePayloadType
from homeassistant.util.json import JSON_DECODE_EXCEPTIONS, json_loads

from .compat import vol
from .const import ANNOUNCE_PREFIX, Json

ID_PATTERN = "[a-z0-9_-]{1,48}"


def as_object(payload: ReceivePayloadType) -> Json:
    """A JSON object, or an empty one for anything else."""
    with suppress(*JSON_DECODE_EXCEPTIONS):
        if isinstance(value := json_loads(payload), dict):
            return value
    return {}


@dataclass(frozen=True)
class Announcement:
    node: str
    name: str
    base_topic: str
    protocol: int
    version: str
    host: str
    remote_config: bool


def read_announcement(topic: str, payload: ReceivePayloadType) -> Announcement | None:
    node, given = topic.removeprefix(ANNOUNCE_PREFIX), as_object(payload)
    base_topic, protocol = given.get("base_topic"), given.get("protocol")
    if given.get("node") != node or not re.fullmatch(ID_PATTERN, node):
        return None
    if not isinstance(base_topic, str) or not isinstance(protocol, int):
        return None
    try:
        valid_publish_topic(base_topic)
    except vol.Invalid:
        return None
    return Announcement(
        node=node,
        name=str(given.get("name") or node),
        base_topic=base_topic,
        protocol=protocol,
        version=str(given.get("version", "?")),
        host=str(given.get("host", "?")),
        remote_config=given.get("remote_config") is True,
    )


@dataclass(frozen=True)
class Fault:
    """What is wrong with a chip or, if there is a `pin`, with the LED on it."""

    chip: str
    kind: str
    message: str
    pin: str
    light: str
    light_name: str


def read_faults(payload: ReceivePayloadType) -> list[Fault] | None:
    """The faults in a `health` message, or None if it is not one."""
    faults = as_object(payload).get("faults")
    if not isinstance(faults, list):
        return None
    keys = ("chip", "fault", "message", "pin", "light", "light_name")
    return [
        Fault(*(str(fault.get(key, "")) for key in keys))
        for fault in faults
        if isinstance(fault, dict) and fault.keys() >= {"chip", "fault"}
    ]
