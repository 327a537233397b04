"""Removing a stopped bridge from the broker."""

import pytest

from chiplight.cli.broker import clear_broker
from chiplight.config import load_config
from support.daemon import Daemon
from support.manual import examples
from support.mosquitto import Mosquitto, Probe

pytestmark = pytest.mark.process


def test_clearing_needs_only_the_bridges_acl_and_spares_other_bridges(tmp_path):
    acl = f"user probe\ntopic readwrite #\n{examples('security.md', 'text')[0]}"
    broker = Mosquitto(tmp_path, users={"probe": "a", "hall": "b"}, acl=acl)
    login = {"username": "hall", "password": "b"}
    with broker, Probe(broker) as probe, Daemon(tmp_path, broker, probe, mqtt=login) as daemon:
        daemon.stop()
        probe.publish("chiplight/hallway/availability", "online", retain=True)
        assert "homeassistant/device/chiplight_hall_CHIP_near/config" in probe.retained()
        daemon.configure("")  # The inventory still knows the chips.
        clear_broker(load_config(daemon.file))
        assert list(probe.retained()) == ["chiplight/hallway/availability"]
