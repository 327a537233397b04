"""A broker that is given as HOST:PORT, in a flag or in the config."""

import pytest

from chiplight.config.schema.values import split_host_port


@pytest.mark.parametrize(
    ("address", "host", "port"),
    [
        ("mqtt.example", "mqtt.example", None),
        ("mqtt.example:1884", "mqtt.example", "1884"),
        ("mqtt.example:", "mqtt.example:", None),
        ("alice:secret", "alice:secret", None),
        ("alice:12345678", "alice:12345678", None),
        ("::1", "::1", None),
        ("[::1]:1884", "[::1]", "1884"),
        ("mqtt://mqtt.example", "mqtt://mqtt.example", None),
        ("alice:secret@mqtt.example", "alice:secret@mqtt.example", None),
    ],
)
def test_only_host_and_port_is_split(address, host, port):
    assert split_host_port(address) == (host, port)
