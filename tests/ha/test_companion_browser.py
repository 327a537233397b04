"""A first-time user sets up empty boards in Chromium, on the newest Home Assistant.

With CHIPLIGHT_SCREENSHOTS set to a folder, each dialog is saved there.
"""

import re

import pytest
from playwright.sync_api import expect

from support.daemon import ROOT, Daemon
from support.homeassistant import FIRST_ON_PYTHON_314, NEWEST, companion, installed_release
from support.homeassistant.frontend import BROWSER_TIMEOUT_MS, browser_user
from support.waiting import wait_for

pytestmark = [
    pytest.mark.hass("companion"),
    pytest.mark.parametrize("ha_end", [NEWEST], indirect=True),
]

EMPTY_BOARD = "name: Hall panel\nremote_config: true\n"
MARKUP = "*Desk* <b>[x](y)</b> {{ 1 }}"
METER = {"state": "1234567890123", "attributes": {"friendly_name": "Meter"}}
MAX_INTERACTIONS = 45
MAX_INTERACTIONS_FOR_COMMON_PARTS = 60
MAX_INTERACTIONS_TO_REMOVE_A_CHIP = 5


@pytest.fixture(scope="module", autouse=True)
def newest_frontend(ha_end):
    if installed_release(ha_end) < FIRST_ON_PYTHON_314:
        pytest.skip("This test knows only the newest frontend, which needs Python 3.14")


@pytest.fixture(autouse=True)
def no_bridge_yet(hass):
    if hass.ws("config_entries/get", domain="chiplight"):
        hass.reset()


@pytest.fixture
def user(hass):
    with browser_user(hass) as user:
        yield user


@pytest.fixture
def daemon(broker, probe, tmp_path):
    daemon = Daemon(tmp_path, broker, probe, EMPTY_BOARD)
    try:
        daemon.start(arguments=["--simulate"])
        yield daemon
    finally:
        daemon.stop()


@pytest.mark.timeout(420)  # This loads a dozen pages, on a machine that may be busy.
def test_a_user_sets_up_a_discovered_board_and_repairs_a_dead_led(hass, daemon, user):
    add_the_bridge(user)
    build_the_board(user)
    print(f"The board took {user.interactions} clicks and entries")
    assert user.interactions <= MAX_INTERACTIONS
    check_the_board(hass, daemon)
    leave_a_form_that_is_not_filled_in(user)
    make_a_mistake(daemon, user)
    find_and_turn_on_the_strip(hass, daemon, user)
    break_and_repair_an_led(hass, daemon, user)
    assert companion.warnings(hass) == []


@pytest.mark.timeout(420)
def test_a_user_sets_up_common_parts_and_removes_a_chip(hass, daemon, user):
    hass.rest("POST", "/api/states/sensor.meter", METER)
    add_the_bridge(user)
    build_a_board_of_common_parts(user)
    print(f"The board took {user.interactions} clicks and entries")
    assert user.interactions <= MAX_INTERACTIONS_FOR_COMMON_PARTS
    check_the_common_parts(daemon)
    turn_on_the_desk_light(daemon, user)
    shorten_the_strip(daemon, user)

    user.interactions = 0
    user.configure()
    user.choose("Chips", "Remove chips", "PCA9685 1 (with Desk, Ceiling)")
    user.save_screenshot("remove")
    user.press("Remove")
    user.sees("A chip drives LEDs or a display")
    assert user.interactions <= MAX_INTERACTIONS_TO_REMOVE_A_CHIP
    config = daemon.request("config_get")["data"]
    assert list(config["chips"]) == ["pca9685_2", "ws2812", "max7219"]
    assert config["lights"].keys().isdisjoint({"desk", "ceiling"})
    assert companion.warnings(hass) == []


def build_a_board_of_common_parts(user):
    add_chip(user, "PCA9685", is_first=True)
    user.fill("How many", "2")
    save_chip_and_use_it(user, "An RGBW light", "Desk")
    add_named(user, "Add a tunable white light", "Ceiling")
    add_chip(user, "WS2812")
    user.fill("Number of pixels", "60")
    save_chip_and_use_it(user, "One strip", "Cove")
    user.choose("Split the strip into segments")
    user.fill("Number of segments", "3")
    user.save_screenshot("split")
    user.press("Save")
    user.choose("Stream to the strip, from LedFx or another program")
    user.sees("Allow senders on other machines")
    user.save_screenshot("streams")
    user.press("Save")
    user.sees("address 127.0.0.1, port 4048, 60 pixels")
    user.save_screenshot("sender")
    add_chip(user, "MAX7219")
    user.fill("Modules in the chain", "2")
    user.press("Save")
    user.choose("A display")
    user.pick_entity("Entity to show", "Meter")
    user.save_screenshot("display")
    user.press("Save")
    user.sees("Added Display")


def check_the_common_parts(daemon):
    replies = daemon.probe.history(ROOT + "response/config_set")
    assert [reply.json["status"] for reply in replies] == ["ok"] * 9
    config = daemon.request("config_get")["data"]
    lights = config["lights"]
    outputs = [f"pca9685_1.led{number}" for number in range(6)]
    assert lights["desk"]["rgbw"] + lights["ceiling"]["tunable_white"] == outputs
    segments = [light["segment"]["pixels"] for light in lights.values() if "segment" in light]
    assert segments == ["0-19", "20-39", "40-59"]
    assert config["realtime"]["ddp"] == {"lights": ["cove"]}
    assert config["displays"]["display"]["glass"]["count"] == 16

    def shown():
        return daemon.probe.history(ROOT + "display/display")[-1].json["text"]

    wait_for(lambda: shown() == METER["state"], lambda: f"the meter's reading, not {shown()}")


def turn_on_the_desk_light(daemon, user):
    """The last step of the dialog links to the controls."""
    user.click(user.dialog.get_by_role("link", name="Hall panel", exact=True))
    row = user.page.locator("hui-toggle-entity-row").filter(has_text="Desk").first
    user.click(row.locator("ha-switch"))
    wait_for(
        lambda: daemon.probe.history(ROOT + "light/desk")[-1].json["state"] == "ON",
        "the light to be on",
    )


def shorten_the_strip(daemon, user):
    user.configure()
    user.choose("Chips", "Edit a chip")
    user.pick("Chip", "WS2812")
    user.press("Next")
    user.fill("Number of pixels", "30")
    user.switch("Keep the segments equal")
    user.press("Save")
    user.sees("This change removes Segment 3")
    user.sees("gets 30 pixels, instead of 60")
    user.save_screenshot("confirm")
    user.choose("Save")
    user.sees("address 127.0.0.1, port 4048, 30 pixels")
    lights = daemon.request("config_get")["data"]["lights"].values()
    assert [each["segment"]["pixels"] for each in lights if "segment" in each] == ["0-19", "20-29"]


def add_the_bridge(user):
    user.visit("/config/integrations/dashboard")
    card = user.page.locator("ha-config-flow-card")
    expect(card).to_contain_text("Hall panel", timeout=BROWSER_TIMEOUT_MS)
    user.click(card.get_by_role("button", name="Add"))
    user.sees("Add Hall panel, which runs chiplight")
    user.press("Add")
    user.sees("The part number is printed on the package")


def add_chip(user, part, is_first=False):
    if not is_first:
        user.choose("Add another chip")
    user.click(user.dialog.get_by_text(f"{part}: "))
    user.save_screenshot("chip-type")
    user.press("Next")
    user.sees(f"Chip: {part}")


def save_chip_and_use_it(user, choice, name):
    user.press("Save")
    user.sees("What does it drive?")
    user.save_screenshot(f"use-{name.lower()}")
    add_named(user, choice, name)


def add_named(user, choice, name):
    user.choose(choice)
    user.sees("What Home Assistant calls it")
    user.fill("Name", name)
    user.save_screenshot(name.lower())
    user.press("Save")
    user.sees(f"Added {name}")


def build_the_board(user):
    add_chip(user, "BD2808", is_first=True)
    user.fill("How many", "2")
    user.fill("Resistor on ISET", "56")
    user.switch("Read-back is wired")
    user.save_screenshot("chip")
    save_chip_and_use_it(user, "One strip", "Shelf")
    add_chip(user, "BD18377")
    user.fill("Resistor on IREF", "30")
    save_chip_and_use_it(user, "One light for each output", "Step")
    user.save_screenshot("added")
    add_chip(user, "AN30259C")
    save_chip_and_use_it(user, "One RGB light for each LED", "Status")
    add_chip(user, "BU9795")
    save_chip_and_use_it(user, "A display", "Front")
    user.choose("Test the LEDs")
    user.sees("Only some LEDs could be checked")
    user.save_screenshot("tested")
    user.choose("Done")


def check_the_board(hass, daemon):
    config = daemon.request("config_get")["data"]
    assert len(config["lights"].pop("shelf")["pixels"]) == 16
    assert list(config["lights"]) == [*(f"step_{number}" for number in range(1, 13)), "status"]
    assert (len(config["chips"]), list(config["displays"])) == (5, ["front"])
    assert None not in config["outputs"].values()
    replies = daemon.probe.history(ROOT + "response/config_set")
    assert [reply.json["status"] for reply in replies] == ["ok"] * 8

    def led_sensor_states():
        states = hass.states().items()
        return [each["state"] for key, each in states if re.search(r"step_\d+_\w+_led$", key)]

    wait_for(
        lambda: led_sensor_states() == ["off"] * 24,
        lambda: f"24 sensors that are off, not {led_sensor_states()}",
    )


def leave_a_form_that_is_not_filled_in(user):
    user.configure()
    user.choose("Add a chip")
    add_chip(user, "BD18377", is_first=True)
    user.press("Save")
    user.sees("Fill in “Resistor on IREF”")
    user.save_screenshot("required")
    user.fill("Resistor on IREF", "200")
    user.press("Save")
    user.sees("Enter a number from 12 to 40 kΩ")
    user.fill("Name", "")
    user.switch("Go back without saving")
    user.press("Save")
    user.sees("Chips: 5 · Lights: 14")


def make_a_mistake(daemon, user):
    user.save_screenshot("menu")
    user.choose("Chips")
    user.sees("BD2808 2: BD2808, /dev/spidev1.0, address 2")
    user.save_screenshot("chips")
    user.choose("Edit a chip")
    user.pick("Chip", "BD18377")
    user.press("Next")
    user.fill("Current limit per output", "45")
    user.choose("Heat limit")
    user.fill("LED forward voltage", "2")
    user.press("Save")
    for error in ("45 mA is out of range for BD18377", "A dissipation limit needs"):
        user.sees(error)
        user.save_screenshot("mistake")
        assert user.page.get_by_text(error).filter(visible=True).count() == 1
    events = daemon.probe.history(ROOT + "event")
    assert "command_rejected" not in [event.json["type"] for event in events]


def find_and_turn_on_the_strip(hass, daemon, user):
    def lit():
        currents = daemon.request("sim_state")["data"]["bd2808_1"]["ma"]
        return [pin for pin, milliamps in currents.items() if milliamps]

    assert lit() == []
    user.configure()
    user.click(user.dialog.get_by_role("link", name="Hall panel", exact=True))
    row = user.page.locator("hui-toggle-entity-row").filter(has_text="Shelf").first
    user.click(row.locator("ha-switch"))
    wait_for(lambda: len(lit()) == 24, lambda: f"the whole chip to be lit, not {lit()}")


def open_repair(user, title):
    user.visit("/config/repairs")
    user.click(user.page.get_by_role("listitem").filter(has_text=title))
    user.sees("The test briefly lights every LED")
    assert user.page.get_by_text("switches the loads").count() == 0


def break_and_repair_an_led(hass, daemon, user):
    fault = {"chip": "bd2808_1", "fault": "open", "pin": "g4"}
    daemon.request("sim_inject", **fault)
    wait_for(lambda: companion.repairs(hass), "a repair")
    open_repair(user, "BD2808 1 of Hall panel may have a dead LED")
    user.press("Test")
    user.sees("Found: Shelf, pixel 5, green")
    user.sees("Test again")
    user.save_screenshot("repair")

    rename_the_strip(user)
    wait_for(lambda: MARKUP in str(companion.repairs(hass)), "the new name in the repair")
    open_repair(user, f"Dead LED: {MARKUP}, pixel 5, green")
    user.sees(f"No current flows through {MARKUP}, pixel 5, green, on the output BD2808 1: G4")
    daemon.request("sim_inject", **fault, active=False)
    wait_for(lambda: not companion.repairs(hass), "the repair to clear itself")


def rename_the_strip(user):
    user.configure()
    user.choose("Lights", "Edit a light")
    user.pick("Light", "Shelf")
    user.press("Next")
    user.fill("Name", MARKUP)
    user.press("Save")
    user.sees(f"{MARKUP}: 16 pixels on BD2808 1, BD2808 2")
