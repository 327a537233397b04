"""The keys of a config outside its lists of chips, lights, displays and effects."""

import ipaddress
import os
import re
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import voluptuous as vol

from chiplight import fields
from chiplight.config.model import Broker, Tls, Web

_PLAIN_PORT = 1883
_TLS_PORT = 8883
_SHORTEST_TOKEN = 16


def _node(value: object) -> str:
    node = fields.identifier(value)
    if node == "announce":
        raise vol.Invalid("'announce' is taken by the announce topic; choose another name")
    return node


def default_node() -> str:
    host = socket.gethostname().split(".")[0].lower()
    node = re.sub(r"[^a-z0-9_-]", "-", host)[:48]
    return node if node not in ("", "announce") else "chiplight"


def default_state_dir() -> Path:
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(home) / "chiplight"


def host(value: object) -> str:
    """A host name or an IP address, with no scheme or port."""
    typed = fields.text(value).strip().removeprefix("[").removesuffix("]")
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", typed, re.ASCII):
        try:
            ipaddress.ip_address(typed)
        except ValueError:
            # Not quoted: a URL may hold a password.
            raise vol.Invalid(
                "this is not a host; give a name or an address alone, with the port under 'port'"
            ) from None
    return typed


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _credential(value: object) -> str:
    typed = fields.text(value)
    if len(typed.encode()) > 4096 or "\0" in typed:
        raise vol.Invalid("this cannot be sent; use at most 4096 bytes, and no NUL character")
    return typed


def _path(value: object) -> Path:
    typed = fields.text(value)
    if not typed or not typed.isprintable():
        raise vol.Invalid(f"{fields.quoted(value)} is not a path; give a file or folder name")
    # Path.expanduser raises for a user without a home, as a service's user may be.
    return Path(os.path.expanduser(typed))  # noqa: PTH111


def _prefix(value: object) -> str:
    prefix = fields.topic(value).rstrip("/")
    if not prefix or prefix.startswith("$"):
        raise vol.Invalid(f"{fields.quoted(value)} cannot begin a topic; use a plain word")
    return prefix


_TLS_KEYS = fields.Section(
    {
        vol.Optional("ca"): _path,
        vol.Optional("cert"): _path,
        vol.Optional("key"): _path,
        vol.Optional("verify", default=True): fields.boolean,
    }
)


def _tls(value: object) -> dict[str, Any] | None:
    if isinstance(value, str | bool):
        return _TLS_KEYS({}) if fields.boolean(value) else None
    tls = _TLS_KEYS(value)
    if "key" in tls and "cert" not in tls:
        raise vol.Invalid("a key needs its certificate; add 'cert'", ["key"])
    return tls


_MQTT_KEYS = fields.Section(
    {
        vol.Optional("host", default="127.0.0.1"): host,
        vol.Optional("port"): fields.Integer(1, 65535),
        vol.Optional("username"): _credential,
        vol.Optional("password"): _credential,
        vol.Optional("tls", default=False): _tls,
        vol.Optional("protocol", default="3.1.1"): fields.one_of("3.1.1", "5"),
        vol.Optional("keepalive", default=15): fields.Integer(1, 3600, "s"),
        vol.Optional("base_topic", default="chiplight"): _prefix,
        vol.Optional("discovery_prefix", default="homeassistant"): _prefix,
        vol.Optional("birth_topic", default="homeassistant/status"): fields.topic,
    }
)


def _mqtt(value: object) -> dict[str, Any]:
    mqtt = _MQTT_KEYS(value)
    if "password" in mqtt and "username" not in mqtt:
        raise vol.Invalid("a password needs a user; add 'username'", ["password"])
    return mqtt


_WEB_KEYS = fields.Section(
    {
        vol.Optional("host", default="127.0.0.1"): host,
        vol.Optional("port", default=8377): fields.Integer(0, 65535),
        vol.Optional("token"): _credential,
    }
)


def _web(value: object) -> Web | None:
    if isinstance(value, str | bool):
        return _web({}) if fields.boolean(value) else None
    web = Web(**{"token": None, **_WEB_KEYS(value)})
    if web.token is None and not is_loopback(web.host):
        raise vol.Invalid("other machines could switch the lights; add a 'token'", ["host"])
    if web.token is not None and len(web.token) < _SHORTEST_TOKEN:
        raise vol.Invalid(f"is easy to guess; use {_SHORTEST_TOKEN} characters or more", ["token"])
    return web


BRIDGE_KEYS = {
    vol.Optional("node", default=default_node): _node,
    vol.Optional("name"): fields.label,
    vol.Optional("mqtt", default=dict): _mqtt,
    vol.Optional("web", default=False): _web,
    vol.Optional("state_dir"): _path,
    vol.Optional("remote_config", default=False): fields.boolean,
    vol.Optional("frame_rate", default=60): fields.Integer(1, 200, "Hz"),
    vol.Optional("on_stop", default="keep"): fields.one_of("keep", "off"),
    vol.Optional("supply_budget_ma"): fields.Number(1, 1_000_000, "mA"),
}


def broker(mqtt: Mapping[str, Any], folder: Path) -> Broker:
    """The validated `mqtt:` section, with its files found from `folder`."""
    tls = None
    if given := mqtt["tls"]:
        ca, cert, key = (folder / given[k] if k in given else None for k in ("ca", "cert", "key"))
        tls = Tls(ca, cert, key, given["verify"])
    defaults: dict[str, Any] = {
        "port": _TLS_PORT if tls else _PLAIN_PORT,
        "username": None,
        "password": None,
    }
    return Broker(**{**defaults, **mqtt, "tls": tls})
