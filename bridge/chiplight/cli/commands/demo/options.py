"""Validates the demo's flags, and writes the config that follows from them."""

import argparse
import json
import os
import socket
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import voluptuous as vol

from chiplight import fields
from chiplight.cli.broker import PASSWORD_VARIABLE
from chiplight.cli.errors import EXIT_INVALID, CommandError
from chiplight.config import Config, load_config
from chiplight.config.schema.values import host, split_host_port

T = TypeVar("T")

MQTT_PORT = 1883
LOOPBACK = "127.0.0.1"


class _BadOptionError(CommandError):
    def __init__(self, message: str) -> None:
        super().__init__(message, EXIT_INVALID)


@dataclass(frozen=True)
class DemoOptions:
    host: str | None
    """The user's broker. None means that the demo starts its embedded one."""
    port: int
    username: str | None
    web_port: int | None
    tour: bool
    verbose: bool


def read_options(arguments: argparse.Namespace) -> DemoOptions:
    name, port = None, MQTT_PORT
    if arguments.broker is not None:
        name, port = _parse_broker(arguments.broker)
    username, web_port = arguments.username, arguments.web_port
    if username is not None:
        if name is None:
            raise _BadOptionError("--username: the demo's own broker has no login; add --broker")
        _validate_flag("--username", fields.label, username)
    if web_port is not None:
        _validate_flag("--web-port", fields.Integer(0, 65535), web_port)
    return DemoOptions(name, port, username, web_port, not arguments.no_tour, arguments.verbose)


def _parse_broker(typed: str) -> tuple[str, int]:
    typed_host, typed_port = split_host_port(typed)
    try:
        name = host(typed_host)
    except vol.Invalid:
        # The message does not quote the value, because a URL may hold a password.
        raise _BadOptionError(
            "--broker: this is not HOST or HOST:PORT; write it like 192.168.1.5:1883, "
            "with no scheme or login"
        ) from None
    if typed_port is None:
        return name, MQTT_PORT
    return name, _validate_flag("--broker's port", fields.Integer(1, 65535), typed_port)


def _validate_flag(flag: str, validator: Callable[[Any], T], value: object) -> T:
    try:
        return validator(value)
    except vol.Invalid as invalid:
        raise _BadOptionError(f"{flag}: {invalid.msg}") from None


def write_config(folder: Path, options: DemoOptions, port: int) -> Config:
    """Write a real file, so that the companion can edit the board. It never holds the password."""
    lines = ["mqtt:", f"  host: {json.dumps(options.host or LOOPBACK)}", f"  port: {port}"]
    if not options.host:
        lines.append("  protocol: 3.1.1")  # the embedded broker has no MQTT 5
    if options.username is not None:
        lines.append(f"  username: {json.dumps(options.username, ensure_ascii=False)}")
        if PASSWORD_VARIABLE in os.environ:
            lines.append(f"  password: !env {PASSWORD_VARIABLE}")
    lines.append(f"realtime: {{timeout: 0.5, ddp: {{port: {_free_udp_port()}, lights: shelf}}}}")
    board = files(__package__).joinpath("board.yaml").read_text("utf-8")
    file = folder / "chiplight.yaml"
    file.write_text("\n".join([board, *lines, ""]), "utf-8")
    return load_config(file)


def _free_udp_port() -> int:
    """The demo avoids DDP's standard port, which a real bridge on this machine may need."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
