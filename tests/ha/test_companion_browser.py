"""A first-time user sets up an empty board in Chromium, on the newest Home Assistant.

With CHIPLIGHT_SCREENSHOTS set to a folder, each dialog is saved there.
"""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from support import companion
from support.daemon import ROOT, Daemon
from support.homeassistant import NEWEST
from support.waiting import TIMEOUT_S, wait_for

pytestmark = pytest.mark.parametrize("ha_end", [NEWEST], indirect=True)

EMPTY_BOARD = "name: Hall panel\nremote_config: true\n"
MARKUP = "*Desk* <b>[x](y)</b> {{ 1 }}"
PATIENCE_MS = 3 * TIMEOUT_S * 1000
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


class User:
    def __init__(self, page, url):
        self.page = page
        self._url = url
        self.dialog = page.locator("dialog-data-entry-flow")

    def visit(self, path):
        self.page.goto(self._url + path)

    def configure(self):
        self.visit("/config/integrations/integration/chiplight")
        self.page.get_by_role("button", name="Configure").click()

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible(timeout=PATIENCE_MS)

    def choose(self, *texts):
        for text in texts:
            self.dialog.get_by_text(text, exact=True).click()

    def press(self, name):
        self.dialog.get_by_role("button", name=name, exact=True).click()

    def field(self, label):
        return self.dialog.locator("ha-selector").filter(has_text=label).first

    def fill(self, label, text):
        self.field(label).locator("input").fill(text)

    def pick(self, label, option):
        self.field(label).get_by_role("button").last.click()
        self.page.locator("ha-combo-box-item, ha-dropdown-item").filter(
            has_text=option, visible=True
        ).last.click()

    def shoot(self, name):
        if folder := os.environ.get("CHIPLIGHT_SCREENSHOTS"):
            self.page.wait_for_timeout(600)  # for the dialog's animation
            box = self.dialog.locator("dialog").first
            subject = box if box.count() and box.is_visible() else self.page
            subject.screenshot(path=Path(folder) / f"companion-{name}.png")


@pytest.fixture(scope="module")
def hass(start_hass, tmp_path_factory):
    return companion.install(start_hass, tmp_path_factory.mktemp("hacs"))


@pytest.fixture
def user(hass):
    program = shutil.which(os.environ.get("CHIPLIGHT_CHROMIUM", "chromium"))
    assert program, "Chromium is not installed: run script/test"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[LOOPBACK_ONLY])
        page = browser.new_page(
            viewport={"width": 1100, "height": 1200},
            service_workers="block",
            reduced_motion="reduce",
        )
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(hass.login_script())
        yield User(page, hass.url)


@pytest.fixture
def daemon(broker, probe, tmp_path):
    daemon = Daemon(tmp_path, broker, probe, EMPTY_BOARD)
    try:
        daemon.start(arguments=["--simulate"])
        yield daemon
    finally:
        daemon.stop()


@pytest.mark.timeout(420)  # a dozen page loads, on a machine that may be busy
def test_from_discovered_to_a_lit_led(hass, daemon, user):
    add_the_bridge(user)
    add_a_chip(user)
    add_an_rgb_light(daemon, user)
    light_it(hass, daemon, user)
    break_and_mend_it(hass, daemon, user)
    assert companion.warnings(hass) == []


def add_the_bridge(user):
    user.visit("/config/integrations/dashboard")
    card = user.page.locator("ha-config-flow-card")
    expect(card).to_contain_text("Hall panel", timeout=PATIENCE_MS)
    user.shoot("discovered")
    card.get_by_role("button", name="Add").click()
    user.sees("Add Hall panel, which runs chiplight")
    user.shoot("confirm")
    user.press("Add")
    user.sees("To set up chips, lights and displays")
    user.shoot("added")
    user.configure()
    user.sees("Chips: 0 · Lights: 0")
    user.shoot("menu")


def add_a_chip(user):
    user.choose("Chips", "Add a chip", "BD18377: 12 LEDs, SPI")
    user.shoot("chip-type")
    user.press("Next")
    user.fill("Name", "Driver")
    user.fill("Resistor on IREF", "30")
    user.fill("Current limit per output", "45")
    user.press("Save")
    user.sees("45 mA is out of range for the BD18377")
    user.shoot("chip")
    user.fill("Current limit per output", "20")
    user.press("Save")
    user.sees("Driver: BD18377, /dev/spidev0.0")
    user.shoot("chips")
    user.choose("Back")
    user.sees("Chips: 1 · Lights: 0")


def add_an_rgb_light(daemon, user):
    user.choose("Lights", "Add a light", "RGB")
    user.shoot("light-kind")
    user.press("Next")
    user.fill("Name", "Desk")
    user.pick("Blink it", "Driver: D2")
    user.press("Submit")
    assert daemon.probe.wait(ROOT + "response/identify").json["data"] == {"channel": "driver.d2"}
    cleared = user.field("Blink it").get_by_role(
        "button", name="Blink it, to find an LED", exact=True
    )
    expect(cleared).to_be_enabled(timeout=PATIENCE_MS)
    for colour, pin in (("Red", "D2"), ("Green", "D3"), ("Blue", "D4")):
        user.pick(colour, f"Driver: {pin}")
    user.shoot("light")
    user.press("Submit")
    user.sees("Desk: driver.d2, driver.d3, driver.d4")
    user.shoot("lights")
    user.choose("Back", "Done")


def light_it(hass, daemon, user):
    def lit():
        currents = daemon.request("sim_state")["data"]["driver"]["ma"]
        return {pin: round(milliamps, 1) for pin, milliamps in currents.items() if milliamps}

    assert lit() == {}
    (light,) = wait_for(lambda: [e for e in hass.states() if e.startswith("light.")], "the light")
    hass.wait_state(light, "off")
    (device,) = (each for each in hass.devices() if each["name"] == "Hall panel")
    user.visit(f"/config/devices/device/{device['id']}")
    user.page.locator("ha-entity-toggle ha-switch").click()
    wait_for(lambda: lit() == {"d2": 20, "d3": 20, "d4": 20}, lambda: f"20 mA each, not {lit()}")


def retest(user, name):
    user.visit("/config/repairs")
    user.page.get_by_role("listitem").filter(has_text=f"An LED of {name} is dead").click()
    user.sees(f"No current flows through an LED of {name}, on the output driver.d3")
    user.press("Test again")
    user.sees(f"The test still fails: {name} (driver.d3) reads as open.")


def break_and_mend_it(hass, daemon, user):
    fault = {"chip": "driver", "fault": "open", "pin": "d3"}
    daemon.request("sim_inject", **fault)
    wait_for(lambda: companion.repairs(hass), "a repair")
    retest(user, "Desk")
    user.shoot("repair")

    rename_it(user)
    wait_for(lambda: MARKUP in str(companion.repairs(hass)), "the new name in the repair")
    retest(user, MARKUP)
    daemon.request("sim_inject", **fault, active=False)
    wait_for(lambda: not companion.repairs(hass), "the repair to clear itself")


def rename_it(user):
    user.configure()
    user.choose("Lights", "Edit a light")
    user.pick("Light", "Desk")
    user.press("Next")
    user.fill("Name", MARKUP)
    user.press("Submit")
    user.sees(f"{MARKUP}: driver.d2, driver.d3, driver.d4")
