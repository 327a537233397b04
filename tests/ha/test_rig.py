"""The Home Assistant rig does what the tests that stand on it assume."""

import json

import psutil
import pytest

from support.homeassistant import ApiError
from support.waiting import wait_for

COMPONENT = """
async def async_setup(hass, config):
    hass.states.async_set("sample.loaded", "yes")
    return True
"""
BLUEPRINT = """
blueprint: {name: Sample, domain: script}
sequence: []
"""


@pytest.fixture(scope="module")
def hass(start_hass, tmp_path_factory):
    folder = tmp_path_factory.mktemp("extras")
    manifest = {"domain": "sample", "name": "Sample", "version": "1.0"}
    for name, text in {
        "components/sample/__init__.py": COMPONENT,
        "components/sample/manifest.json": json.dumps(manifest),
        "blueprints/script/sample.yaml": BLUEPRINT,
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return start_hass(
        custom_components=folder / "components", blueprints=folder / "blueprints", config="sample:"
    )


def announce_switch(probe, name):
    config = {
        "name": None,
        "unique_id": name,
        "state_topic": name,
        "command_topic": f"{name}/set",
        "device": {"identifiers": [name], "name": name},
    }
    probe.publish(f"homeassistant/switch/{name}/config", config, retain=True)
    probe.publish(name, "OFF", retain=True)


def test_it_is_the_end_that_was_asked_for(hass, ha_end):
    year, month = map(int, hass.version.split(".")[:2])
    assert ((year, month) == (2025, 4)) if ha_end == "oldest" else (year >= 2026)


def test_an_mqtt_entity_is_discovered_and_obeys(hass, probe):
    announce_switch(probe, "lamp")
    hass.wait_state("switch.lamp", "off", friendly_name="lamp")
    hass.call("switch", "turn_on", entity_id="switch.lamp")
    probe.wait("lamp/set", "ON")
    (entity,) = (each for each in hass.entities("mqtt") if each["unique_id"] == "lamp")
    (device,) = (each for each in hass.devices() if each["name"] == "lamp")
    assert entity["device_id"] == device["id"]
    assert hass.state("switch.other") is None


def test_a_refused_request_raises(hass):
    with pytest.raises(ApiError, match="404"):
        hass.rest("GET", "/api/states/switch.other")
    with pytest.raises(ApiError, match="unknown_command"):
        hass.ws("no/such/command")


def test_the_log_shows_a_bad_discovery_message_and_little_else(hass, probe):
    assert hass.problems("mqtt") == []
    assert [each.logger for each in hass.problems()] == ["homeassistant.loader"]  # Of `sample`
    probe.publish("homeassistant/switch/broken/config", "{")
    (problem,) = wait_for(lambda: hass.problems("mqtt"), "a warning")
    assert (problem.level, problem.logger) == ("WARNING", "homeassistant.components.mqtt.discovery")


def test_the_frontend_and_the_copied_folders_are_served(hass):
    assert "<home-assistant>" in hass.rest("GET", "/")
    assert hass.state("sample.loaded")["state"] == "yes"
    assert "sample.yaml" in hass.ws("blueprint/list", domain="script")


def test_every_socket_is_on_loopback(hass):
    sockets = psutil.Process(hass.process.pid).net_connections()
    addresses = {end.ip for each in sockets for end in (each.laddr, each.raddr) if end}
    assert addresses - {"::1"} == {"127.0.0.1"}


def test_restart_keeps_the_port_the_token_and_mqtt(hass, probe):
    announce_switch(probe, "kept")
    hass.wait_state("switch.kept", "off")
    before = hass.process.pid
    hass.restart()
    assert hass.process.pid != before
    hass.wait_state("switch.kept", "off")
