"""A real Home Assistant follows the config as it changes. Each test builds on the one before."""

import json
import shutil
import signal

import pytest

from support.daemon import ROOT
from support.homeassistant.bridge import (
    device_entries,
    discovered_daemon,
    entity_entries,
    logged_problems,
    wait_for_discovery,
)

pytestmark = pytest.mark.hass("restarted")

# Each set is a BD18377 with a light, and an LCD whose display has every kind of entity.
SETS = ("running", "unsaved", "asleep", "lost", "kept")
AWKWARD_NAME = """{{ 1 / 0 }} {% if "it's" <b>&amp;</b> \\ ~"""


def config(sets=SETS, *, shape="rgb: [rgb.led1, rgb.led2, rgb.led3]", name="Plain", icons=True):
    chips = ["{id: rgb, type: an30259c, i2c: /dev/i2c-1}"]
    lights, displays = [f"{{id: shape, {shape}}}"], []
    for key in sets:
        bus = f"/dev/spidev{SETS.index(key)}"
        title = name if key == "kept" else key
        named, chip_named = (f"name: {json.dumps(text)}" for text in (title, f"Hall {title}"))
        parts = "icons: {bell: s30c0}, gauges: {level: [s29c0]}" if icons or key != "kept" else ""
        chips += [
            f"{{id: {key}, type: bd18377, spi: {bus}.0, rext_kohm: 30, {chip_named}}}",
            f"{{id: {key}_lcd, type: bu9795, spi: {bus}.1, variant: afv}}",
        ]
        lights.append(f"{{id: {key}, channels: {key}.d0, {named}}}")
        displays.append(f"{{id: {key}, chip: {key}_lcd, glass: afed_bgcp, {named}, {parts}}}")
    sections = {"chips": chips, "lights": lights, "displays": displays}
    return "name: Hall\n" + "".join(f"{k}: [{', '.join(v)}]\n" for k, v in sections.items())


@pytest.fixture(scope="module")
def daemon(hass, tmp_path_factory):
    with discovered_daemon(hass, tmp_path_factory.mktemp("daemon"), config()) as daemon:
        yield daemon


def restart_with(daemon, text):
    daemon.stop()
    daemon.configure(text)
    daemon.start()


def removable(hass):
    """The entities that discovery can remove.

    Older releases remove a disabled entity only together with its device.
    """
    entries = entity_entries(hass).items()
    return [
        key for key, entry in entries if not (hass.predates_python_314 and entry["disabled_by"])
    ]


def names_containing(hass, daemon, word):
    """Everything in Home Assistant and on the broker that is named after `word`."""
    names = [*removable(hass), *device_entries(hass), *hass.states(), *daemon.probe.retained()]
    return [name for name in names if word in name]


def assert_gone(hass, daemon, word):
    wait_for_discovery(hass, daemon.probe)
    assert names_containing(hass, daemon, word) == []
    assert logged_problems(hass) == []


def test_what_is_removed_from_the_config_is_removed_from_a_running_home_assistant(hass, daemon):
    assert {
        "light.running",
        "chiplight_hall_CHIP_running",
        "switch.hall_running_bell_icon",
        ROOT + "display/running/image",
    } <= set(names_containing(hass, daemon, "running"))
    restart_with(daemon, config(SETS[1:]))
    assert_gone(hass, daemon, "running")


def test_removal_works_from_retained_messages_if_the_saved_state_is_lost(hass, daemon):
    daemon.stop()
    shutil.rmtree(daemon.folder / "state")
    restart_with(daemon, config(SETS[2:]))
    daemon.probe.wait(ROOT + "light/unsaved", "")
    assert_gone(hass, daemon, "unsaved")


def test_a_change_while_home_assistant_is_down_reaches_it_when_it_starts(hass, daemon):
    hass.stop()
    restart_with(daemon, config(SETS[3:]))
    assert [topic for topic in daemon.probe.retained() if "asleep" in topic] == []
    since = daemon.probe.mark()
    hass.broker.restart()
    daemon.wait_online(since)
    hass.start()
    assert_gone(hass, daemon, "asleep")


def test_removal_works_from_the_saved_state_if_everything_else_has_restarted(hass, daemon):
    hass.call("text", "set_value", entity_id="text.hall_plain", value="Hi")
    hass.wait_state("text.hall_plain", "Hi")
    for stop in (daemon.stop, hass.stop, hass.broker.restart):
        stop()
    hass.start()
    assert hass.state("light.hall_lost")["state"] == "unavailable"
    restart_with(daemon, config(["kept"]))
    assert_gone(hass, daemon, "lost")
    hass.wait_state("text.hall_plain", "Hi")


def test_a_display_loses_its_icons_and_a_new_name_is_not_a_template(hass, daemon):
    def identities():
        return {
            key: (entry["id"], entry["entity_id"]) for key, entry in entity_entries(hass).items()
        }

    before = identities()
    del before["display.kept.icon.bell"], before["display.kept.gauge.level"]
    restart_with(daemon, config(["kept"], name=AWKWARD_NAME, icons=False))
    assert_gone(hass, daemon, "bell")
    assert identities() == before
    for entity_id in ("light.hall_plain", "text.hall_plain"):
        hass.wait_state(entity_id, friendly_name=f"Hall {AWKWARD_NAME}")
    assert device_entries(hass)["chiplight_hall_CHIP_kept"]["name"] == f"Hall {AWKWARD_NAME}"

    daemon.board.inject("kept", "open", "d0")
    hass.call("light", "turn_on", entity_id="light.hall_plain")
    message = f"{AWKWARD_NAME} (Hall {AWKWARD_NAME}: D0): dead LED"
    hass.wait_state("binary_sensor.hall_problem", faults=[message])
    hass.wait_state("event.hall_event", light_name=AWKWARD_NAME)


def test_what_comes_back_to_the_config_is_discovered_again(hass, daemon):
    restart_with(daemon, config())
    wait_for_discovery(hass, daemon.probe)
    hass.wait_state("light.hall_lost", "off", friendly_name="Hall lost")
    assert device_entries(hass)["chiplight_hall_CHIP_lost"]["name"] == "Hall lost"
    assert logged_problems(hass) == []


def test_a_lit_light_keeps_its_colour_when_its_description_changes(hass, daemon):
    look = {"brightness": 100, "rgb_color": [0, 0, 255]}
    hass.call("light", "turn_on", entity_id="light.hall_shape", **look)
    hass.wait_state("light.hall_shape", "on", **look)
    daemon.configure(config(shape="rgb: rgb.led1-led3, name: Reloaded"))
    daemon.process.send_signal(signal.SIGHUP)
    hass.wait_state("light.hall_shape", "on", friendly_name="Hall Reloaded", **look)
    restart_with(daemon, config(shape="rgb: rgb.led1-led3, name: Restarted"))
    hass.wait_state("light.hall_shape", "on", friendly_name="Hall Restarted", **look)


@pytest.mark.parametrize(
    ("mode", "shape"),
    [
        ("color_temp", "tunable_white: [rgb.led1, rgb.led2]"),
        ("onoff", "channels: rgb.led1, dimmable: false"),
    ],
)
def test_a_light_changes_its_kind_and_stays_the_same_entity(hass, daemon, mode, shape):
    before = entity_entries(hass)["light.shape"]["id"]
    restart_with(daemon, config(shape=shape))
    wait_for_discovery(hass, daemon.probe)
    hass.call("light", "turn_on", entity_id="light.hall_shape")
    hass.wait_state("light.hall_shape", "on", color_mode=mode, supported_color_modes=[mode])
    assert entity_entries(hass)["light.shape"]["id"] == before
    assert "light.shape.speed" in entity_entries(hass) or mode == "onoff"
    assert "light.shape.speed" not in removable(hass) or mode != "onoff"
    assert logged_problems(hass) == []
