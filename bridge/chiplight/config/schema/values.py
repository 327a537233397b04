"""Validators for the hosts, credentials and paths that several sections of a config use."""

import ipaddress
import os
import re
from pathlib import Path

import voluptuous as vol

from chiplight import fields

_HOST_AND_PORT = re.compile(r"(\[.*\]|[^:]*):([0-9]{1,5})")


def host(value: object) -> str:
    """A host name or an IP address, with no scheme or port."""
    typed = fields.text(value).strip().removeprefix("[").removesuffix("]")
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", typed, re.ASCII):
        try:
            ipaddress.ip_address(typed)
        except ValueError:
            # The error does not quote the value, because a URL may hold a password.
            raise vol.Invalid(
                "this is not a host; give a name or an address alone, with the port under 'port'"
            ) from None
    return typed


def split_host_port(address: str) -> tuple[str, str | None]:
    """Split HOST:PORT, without validating either part. The port is None if there is none.

    Only a short number counts as a port. Anything else may be the password of `user:password`, so
    it stays in the host, which no error quotes. An IPv6 address needs brackets to have a port.
    """
    address = address.strip()
    match = _HOST_AND_PORT.fullmatch(address)
    return (match[1], match[2]) if match else (address, None)


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def credential(value: object) -> str:
    typed = fields.text(value)
    if len(typed.encode()) > 4096 or "\0" in typed:
        raise vol.Invalid("this cannot be sent; use at most 4096 bytes, and no NUL character")
    return typed


def path(value: object) -> Path:
    typed = fields.text(value)
    if not typed or not typed.isprintable():
        raise vol.Invalid(f"{fields.quoted(value)} is not a path; give a file or folder name")
    # Path.expanduser raises an error for a user who has no home folder, such as a service's user.
    return Path(os.path.expanduser(typed))  # noqa: PTH111
