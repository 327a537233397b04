"""The `mqtt:` section of a config: how to reach the broker, and what the broker allows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

import voluptuous as vol

from chiplight import fields
from chiplight.config.schema.values import credential, host, path, split_host_port
from chiplight.fields import optional

DEFAULT_BIRTH_TOPIC = "homeassistant/status"
MIN_PACKET_BYTES = 1000
_MAX_PACKET_BYTES = 256 << 20
# The key says whether the connection uses a WebSocket, and whether it uses TLS.
_DEFAULT_PORTS = {(False, False): 1883, (False, True): 8883, (True, False): 80, (True, True): 443}
_DEFAULT_PORTS_TEXT = "{}; {} with `tls`; {} or {} with `websocket`".format(
    *_DEFAULT_PORTS.values()
)
_WEBSOCKET_PATH = re.compile(r"/[!-~]{0,2000}")


@dataclass(frozen=True)
class BrokerLimits:
    """What a broker allows. By default it allows everything."""

    packet_bytes: float = inf
    retain: bool = True
    qos: int = 1
    """The highest QoS level. The bridge never needs level 2."""
    wildcards: bool = True
    subscriptions: float = inf
    topic_bytes: float = inf
    topic_levels: float = inf
    publishes_per_s: float = inf
    bytes_per_s: float = inf
    retained_messages: float = inf
    retained_per_topic_per_s: float = inf
    logins_per_s: float = inf
    wildcard_retain: bool = True
    """Whether a subscription with a wildcard gets retained messages, as an exact one does."""

    @property
    def replays_retained(self) -> bool:
        """Whether new subscribers get retained messages, also with Home Assistant's wildcards."""
        return self.retain and self.wildcard_retain

    def restricted_by(self, other: "BrokerLimits") -> "BrokerLimits":
        """For each limit, the stricter of this value and the value in `other`."""
        pairs = ((name, value, getattr(other, name)) for name, value in vars(self).items())
        return BrokerLimits(**{name: min(ours, theirs) for name, ours, theirs in pairs})


@dataclass(frozen=True)
class TlsConfig:
    ca: Path | None
    cert: Path | None
    key: Path | None
    verify: bool


@dataclass(frozen=True)
class BrokerConfig:
    host: str
    port: int
    username: str | None
    password: str | None = field(repr=False)
    tls: TlsConfig | None
    protocol: str
    keepalive: int
    base_topic: str
    discovery_prefix: str
    birth_topic: str
    websocket: str | None = field(default=None, repr=False)
    """The path of the WebSocket, or None for plain MQTT. The path may hold a token."""
    limits: BrokerLimits = field(default_factory=BrokerLimits)


# For each hosted service, the pattern of its host names and the quotas that it publishes. They are
# listed here because MQTT lets a broker announce none of them but the packet size.
_SERVICES = {
    "aws_iot": (
        r".+\.iot\.[a-z0-9-]+\.amazonaws\.com(\.cn)?",
        BrokerLimits(
            packet_bytes=128 << 10,
            subscriptions=50,
            topic_bytes=256,
            topic_levels=8,
            publishes_per_s=100,
            bytes_per_s=512_000,
            retained_per_topic_per_s=1,
            logins_per_s=1,
            wildcard_retain=False,
        ),
    ),
    "emqx_serverless": (
        r".+\.emqxsl\.(com|cn)",
        BrokerLimits(
            packet_bytes=1_000_000,
            subscriptions=10,
            topic_levels=10,
            publishes_per_s=10,
            retained_messages=2000,
        ),
    ),
    "hivemq_cloud": (r".+\.hivemq\.cloud", BrokerLimits(packet_bytes=5_000_000)),
}

_SERVICE = fields.one_of("auto", "none", *_SERVICES)
_COUNT = fields.Integer(1, 1_000_000)
_RATE = fields.Number(0.1, 1_000_000)
_LIMIT_KEYS = fields.Section(
    {
        optional(
            "service",
            "The hosted broker whose quotas apply.",
            default="auto",
        ): _SERVICE,
        optional("packet_bytes", "The broker's largest packet."): fields.Integer(
            MIN_PACKET_BYTES, _MAX_PACKET_BYTES
        ),
        optional(
            "retain", "Whether the broker keeps retained messages.", fallback=BrokerLimits.retain
        ): fields.boolean,
        optional(
            "wildcard_retain",
            "Whether wildcard subscriptions get retained messages.",
            fallback=BrokerLimits.wildcard_retain,
        ): fields.boolean,
        optional("qos", "The broker's highest QoS."): fields.Integer(0, 2),
        optional(
            "wildcards",
            "Whether the broker allows wildcard subscriptions.",
            fallback=BrokerLimits.wildcards,
        ): fields.boolean,
        optional("subscriptions", "The most subscriptions for one connection."): _COUNT,
        optional("topic_bytes", "The length of the longest topic."): _COUNT,
        optional("topic_levels", "The most levels in a topic."): _COUNT,
        optional("publishes_per_s", "Messages a second from one client."): _RATE,
        optional("bytes_per_s", "Bytes a second from one client."): fields.Integer(
            MIN_PACKET_BYTES, _MAX_PACKET_BYTES
        ),
        optional("retained_messages", "How many retained messages the broker keeps."): _COUNT,
        optional("retained_per_topic_per_s", "Retained messages a second on one topic."): _RATE,
        optional("logins_per_s", "Logins a second by one client."): _RATE,
    }
)


@fields.takes(_SERVICE, _LIMIT_KEYS)
def _limits(value: object) -> dict[str, Any]:
    """`limits: NAME` is short for `limits: {service: NAME}`."""
    return _LIMIT_KEYS({"service": _SERVICE(value)} if isinstance(value, str) else value)


def _broker_limits(keys: Mapping[str, Any], host: str) -> BrokerLimits:
    """A key in the config replaces the service's quota, since customers can have some raised."""
    given = dict(keys)
    service = given.pop("service")
    for name, (hosts, quotas) in _SERVICES.items():
        if service == name or (service == "auto" and re.fullmatch(rf"{hosts}\.?", host, re.I)):
            return replace(quotas, **given)
    return BrokerLimits(**given)


def _topic_prefix(value: object) -> str:
    prefix = fields.topic(value).rstrip("/")
    if not prefix or prefix.startswith("$"):
        raise vol.Invalid(f"{fields.quoted(value)} cannot begin a topic; use a plain word")
    return prefix


_TLS_KEYS = fields.Section(
    {
        optional(
            "ca", "A PEM file with the broker's certificate authority.", default_text="The system's"
        ): path,
        optional("cert", "A PEM file with a client certificate."): path,
        optional("key", "A PEM file with the client certificate's unencrypted key."): path,
        optional(
            "verify", "`false` accepts any certificate, and so any impostor.", default=True
        ): fields.boolean,
    }
)


@fields.takes(fields.boolean, _TLS_KEYS)
def _tls(value: object) -> dict[str, Any] | None:
    if isinstance(value, str | bool):
        return _TLS_KEYS({}) if fields.boolean(value) else None
    tls = _TLS_KEYS(value)
    if "key" in tls and "cert" not in tls:
        raise vol.Invalid("a key needs its certificate; add 'cert'", ["key"])
    return tls


@fields.takes(fields.boolean, fields.text)
def _websocket(value: object) -> str | None:
    if isinstance(value, str) and _WEBSOCKET_PATH.fullmatch(value):
        return value
    try:
        return "/mqtt" if fields.boolean(value) else None
    except vol.Invalid:
        raise vol.Invalid("this is not a path; write it like /mqtt, or use true") from None


_MQTT_KEYS = fields.Section(
    {
        optional("host", "The broker's name or IP address.", default="127.0.0.1"): host,
        optional("port", "The broker's port.", default_text=_DEFAULT_PORTS_TEXT): fields.Integer(
            1, 65535
        ),
        optional("username", "The user name for the broker."): credential,
        optional("password", "The password for the broker."): credential,
        optional(
            "tls", "Encrypts the connection: `true`, or keys such as `ca`.", default=False
        ): _tls,
        optional(
            "websocket",
            "Connects by WebSocket: `true`, or a path other than `/mqtt`.",
            default=False,
        ): _websocket,
        optional(
            "protocol", "The MQTT version; `auto` tries `5`, then `3.1.1`.", default="auto"
        ): fields.one_of("auto", "3.1.1", "5"),
        optional("limits", "What the broker allows but cannot announce.", default="auto"): _limits,
        optional(
            "keepalive", "A dead connection is noticed within about twice this time.", default=15
        ): fields.Integer(1, 3600, "s"),
        optional(
            "base_topic", "The start of the bridge's topics.", default="chiplight"
        ): _topic_prefix,
        optional(
            "discovery_prefix",
            "The discovery prefix in Home Assistant's MQTT options.",
            default="homeassistant",
        ): _topic_prefix,
        optional(
            "birth_topic",
            "The topic on which Home Assistant says `online`.",
            default=DEFAULT_BIRTH_TOPIC,
        ): fields.topic,
    }
)


def _with_port_from_host(mqtt: object) -> object:
    """`host: NAME:PORT` gives both. A secret is not split, since its parts would not be hidden."""
    if isinstance(mqtt, Mapping) and "port" not in mqtt and type(mqtt.get("host")) is str:
        name, port = split_host_port(mqtt["host"])
        if port:
            return {**mqtt, "host": name, "port": port}
    return mqtt


@fields.takes(_MQTT_KEYS)
def validate_mqtt(value: object) -> dict[str, Any]:
    mqtt = _MQTT_KEYS(_with_port_from_host(value))
    if "password" in mqtt and "username" not in mqtt:
        raise vol.Invalid("a password needs a user; add 'username'", ["password"])
    return mqtt


def broker_config(mqtt: Mapping[str, Any], folder: Path) -> BrokerConfig:
    """Convert the result of `validate_mqtt`. Relative paths start from `folder`."""
    tls = None
    if given := mqtt["tls"]:
        ca, cert, key = (folder / given[k] if k in given else None for k in ("ca", "cert", "key"))
        tls = TlsConfig(ca, cert, key, given["verify"])
    defaults: dict[str, Any] = {
        "port": _DEFAULT_PORTS[bool(mqtt["websocket"]), bool(tls)],
        "username": None,
        "password": None,
    }
    limits = _broker_limits(mqtt["limits"], mqtt["host"])
    return BrokerConfig(**{**defaults, **mqtt, "tls": tls, "limits": limits})
