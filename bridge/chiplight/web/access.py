"""Who may use the page."""

import hmac
import ipaddress
import re
import socket

from chiplight.config.model import Web
from chiplight.config.schema import is_loopback

_AUTHORITY = re.compile(r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[\w.-]+))(?::\d{1,5})?", re.ASCII)


def is_own_host(web: Web, header: str) -> bool:
    """Whether a Host header names this machine, and not a site that has pointed its name here.

    The port is free, so that a tunnel can use another.
    """
    if not (match := _AUTHORITY.fullmatch(header.lower())):
        return False
    name = (match["ipv6"] or match["name"]).removesuffix(".")
    if is_loopback(name):
        return True
    if web.token is None:
        return False
    # Routers add domains of their own to a host name.
    own_label = socket.gethostname().lower().partition(".")[0]
    configured = web.host.lower().removesuffix(".")
    return _is_address(name) or name == configured or name.partition(".")[0] == own_label


def is_own_origin(origin: str | None, host: str) -> bool:
    """Browsers name the page behind a request. Other clients, which no site controls, do not."""
    return origin is None or origin.lower() in (f"http://{host}".lower(), f"https://{host}".lower())


def has_token(web: Web, given: object) -> bool:
    if web.token is None:
        return True
    return isinstance(given, str) and hmac.compare_digest(as_bytes(given), web.token.encode())


def as_bytes(text: str) -> bytes:
    """JSON can hold half a surrogate pair. It stays invalid, for whatever reads it to refuse."""
    return text.encode(errors="surrogatepass")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
