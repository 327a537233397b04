"""Entities on displays: the forms that choose them, and what the companion sends."""

import json

import pytest
from custom_components.chiplight.readings import REPEAT_INTERVAL
from homeassistant.components import mqtt
from homeassistant.core import callback
from homeassistant.helpers import entity_registry as er
from homeassistant.util.dt import utcnow
from pytest_homeassistant_custom_component.common import async_fire_time_changed
from rig import ANNOUNCE_TOPIC, EMPTY_CONFIG, ROOT, OptionsDialog, announcement

from support.released import RELEASES

LCD = EMPTY_CONFIG + "chips: [{id: lcd, type: bu9795, spi: /dev/spidev0.0}]\n"
OUTSIDE = "sensor.outside"


def board(keys="", display_id="front"):
    glass = "glass: afed_bgcp, icons: {bell: s30c0}"
    return LCD + f"displays: [{{id: {display_id}, chip: lcd, {glass}, {keys}}}]\n"


@pytest.fixture
async def sent(hass, hall):
    """Passes each reading on to the bridge, and lists its topic and payload."""
    messages = []

    @callback
    def forward(message):
        messages.append((message.topic.removeprefix(ROOT), json.loads(message.payload)))
        hall._exchange("send", message.topic, message.payload)

    await mqtt.async_subscribe(hass, ROOT + "display/+/reading/+/set", forward)
    er.async_get(hass).async_get_or_create("sensor", "test", "1", suggested_object_id="outside")
    hass.states.async_set(OUTSIDE, "21.46", {"unit_of_measurement": "°C"})
    return messages


@pytest.fixture
async def dialog(hall, sent):
    """A dialog in which the sensor has just been chosen for the display `front`."""
    dialog = await OptionsDialog(await hall.start(board())).open("show_entity")
    return await dialog.submit(entity=OUTSIDE)


async def settle(hall):
    await hall.hass.async_block_till_done(wait_background_tasks=True)
    await hall.hass.async_block_till_done()


async def text(hall, display_id="front"):
    await settle(hall)
    return hall.state(f"display/{display_id}")["text"]


async def repeated(hall, sent):
    """What the companion sends at its next repeat."""
    await settle(hall)
    sent.clear()
    async_fire_time_changed(hall.hass, utcnow() + REPEAT_INTERVAL)
    await settle(hall)
    return [topic for topic, _ in sent]


async def front(hall):
    return (await hall.config())["displays"]["front"]


async def test_an_entity_shows_with_its_unit_and_precision(hass, hall, dialog):
    assert await text(hall) == "21.46°C"
    assert (await front(hall))["overflow"] == "fit"
    options = {"suggested_display_precision": 1}
    er.async_get(hass).async_update_entity_options(OUTSIDE, "sensor", options)
    assert await text(hall) == "21.5°C"
    er.async_get(hass).async_update_entity_options(
        OUTSIDE, "sensor", options | {"display_precision": 0}
    )
    assert await text(hall) == "21°C"
    hass.states.async_set(OUTSIDE, "unavailable", {"unit_of_measurement": "°C"})
    assert await text(hall) == "--"
    hass.states.async_set(OUTSIDE, "-22.5")
    assert await text(hall) == "-23"
    hass.states.async_remove(OUTSIDE)
    assert await text(hall) == "--"


async def test_the_choice_outlasts_the_dialog_and_a_reload_of_the_entry(hass, hall, dialog):
    await dialog.choose("init", "done")
    await hass.config_entries.async_unload(hall.entry.entry_id)
    assert await text(hall) == "--"
    await hass.config_entries.async_setup(hall.entry.entry_id)
    assert await text(hall) == "21.46°C"


async def test_a_reading_is_repeated_only_while_the_bridge_is_online(hall, dialog, sent):
    assert await repeated(hall, sent) == ["display/front/reading/sensor_outside/set"]
    await hall.broker.publish(ROOT + "availability", "offline")
    assert await repeated(hall, sent) == []
    await hall.broker.publish(ROOT + "availability", "online")
    await settle(hall)
    assert len(sent) == 1


async def test_nothing_on_mqtt_can_ask_for_an_entity(hall, sent):
    await hall.start(board("reading: sensor_outside"))
    dialog = await OptionsDialog(hall).open("displays", "edit", {"displays": "front"})
    assert dialog.shown("entity") is None
    await dialog.submit(name="Front")
    await hall.broker.publish(ANNOUNCE_TOPIC, announcement(readings={"front": [OUTSIDE]}))
    assert (sent, await repeated(hall, sent), hall.entry.options) == ([], [], {})


@pytest.mark.parametrize("readings", [7, {"a/#": ["sensor_outside"]}, {"a": 7}, {"a": [[]]}])
async def test_a_damaged_announcement_gets_no_reading(hall, dialog, sent, readings):
    await hall.broker.publish(ANNOUNCE_TOPIC, announcement(readings=readings))
    assert await repeated(hall, sent) == []


async def test_a_new_id_of_the_entity_or_the_display_is_followed(hass, hall, dialog, sent):
    er.async_get(hass).async_update_entity(OUTSIDE, new_entity_id="sensor.garden")
    hass.states.async_set("sensor.garden", "5")
    assert await text(hall) == "5"
    await hall.do("reload", board("reading: sensor_outside", "back"))
    assert await text(hall, "back") == "5"
    assert await repeated(hall, sent) == ["display/back/reading/sensor_outside/set"]


async def test_a_removed_display_gets_nothing_and_its_entity_is_forgotten(hall, dialog, sent):
    await hall.do("reload", LCD)
    assert await repeated(hall, sent) == []
    await dialog.open()
    assert hall.entry.options == {"readings": {}}


async def test_the_lists_call_an_entity_by_its_name(hass, dialog):
    hass.states.async_set(OUTSIDE, "21", {"friendly_name": "Garden"})
    assert r"- **front**: lcd\, Garden" in (await dialog.open("displays")).text
    await (await dialog.choose("choose_pages", "add_text_page")).submit(text="hi")
    assert r"1\. Garden" in dialog.text


async def test_the_display_form_changes_and_clears_the_entity(hass, hall, dialog):
    hass.states.async_set("counter.outside", "3")
    await dialog.choose("edit", {"displays": "front"})
    assert dialog.shown("entity") == OUTSIDE
    await dialog.submit(entity="counter.outside")
    assert await text(hall) == "3"
    assert hall.entry.options == {"readings": {"counter_outside": "counter.outside"}}
    await (await dialog.choose("edit", {"displays": "front"})).submit(entity=None)
    assert (await text(hall), hall.entry.options) == ("", {"readings": {}})


async def test_the_dialog_says_when_a_topic_replaces_the_entity_or_the_reverse(hall, dialog):
    await (await dialog.choose("edit", {"displays": "front"})).submit(follow__topic="air")
    assert "no longer shows its entity" in dialog.text
    await (await dialog.choose("edit", {"displays": "front"})).submit(entity=OUTSIDE)
    assert "no longer follows its topic" in dialog.text


async def test_a_new_display_takes_an_entity_and_a_refused_form_stores_none(hall, sent):
    dialog = await OptionsDialog(await hall.start(LCD)).open("displays", "add_display")
    await dialog.submit(name="Front", entity=OUTSIDE, follow__topic="air")
    assert (list(dialog.errors), hall.entry.options) == (["entity"], {})
    await dialog.submit(follow__topic=None)
    assert await text(hall) == "21.46°C"
    await (await dialog.choose("add_display")).submit(name="Back")
    await dialog.open("show_entity")
    assert dialog.shown("displays") == "back"
    await dialog.submit(entity=OUTSIDE)
    assert await text(hall, "back") == "21.46°C"


async def test_an_entity_id_typed_as_a_topic_gets_a_hint(hall):
    dialog = OptionsDialog(await hall.start(board()))
    await (await dialog.open("displays", "edit", {"displays": "front"})).submit(
        follow__topic=OUTSIDE
    )
    assert "looks like an entity id" in dialog.text


async def test_pages_are_added_moved_and_removed(hass, hall, dialog, sent):
    await dialog.choose("choose_pages", "add_clock_page")
    await dialog.submit(name="auto")
    assert list(dialog.errors) == ["name"]
    await dialog.submit(name="Time")
    await (await dialog.choose("add_text_page")).submit(text="bins", icons=["bell"])
    await (await dialog.choose("add_topic_page")).submit(topic="air", expire_after=60)
    await (await dialog.choose("add_entity_page")).submit(entity="counter.cars")
    await (await dialog.choose("edit_page", {"page": "3"})).submit(text="post", position=1)
    assert (await front(hall))["pages"] == [
        {"text": "post", "icons": ["bell"]},
        {"reading": "sensor_outside"},
        {"clock": "%H:%M", "name": "Time"},
        {"follow": {"topic": "air", "expire_after": 60}},
        {"reading": "counter_cars"},
    ]
    assert hall.state("display/front")["mode"] == "pages"
    assert len(await repeated(hall, sent)) == 2
    for _ in range(5):
        await dialog.choose("remove_page", {"page": "1"})
    assert (await front(hall)).keys().isdisjoint({"pages", "reading"})
    assert (hall.entry.options, "edit_page" in dialog.menu) == ({"readings": {}}, False)


async def test_a_page_with_a_secret_stays_in_its_place(hall):
    (hall.file.parent / "secrets.yaml").write_text("a: air/1\nb: air/2\n")
    await hall.start(board("pages: [{follow: !secret a}, {follow: !secret b}]"))
    dialog = await OptionsDialog(hall).open("displays", "choose_pages")
    assert (await dialog.choose("remove_page", {"page": "1"})).errors == {"base": "secret_page"}
    await (await dialog.choose({}, "edit_page", {"page": "2"})).submit(name="Air")
    await dialog.choose("edit_page", {"page": "1"})
    assert "topic" not in dialog.fields
    assert "{follow: !secret a}, {follow: !secret b, name: Air}" in hall.file.read_text()


@pytest.mark.parametrize("bridge_process", RELEASES, indirect=True)
async def test_a_released_bridge_gets_none_of_the_new_keys(hall):
    dialog = await OptionsDialog(await hall.start(LCD)).open("displays", "add_display")
    assert "entity" not in dialog.fields
    await dialog.submit(name="Front")
    assert (dialog.step, "choose_pages" in dialog.menu) == ("displays", False)
    assert "show_entity" not in (await dialog.open()).menu
    assert "overflow" not in await front(hall)


async def test_an_entity_that_hides_the_pages_becomes_one_with_the_next_page(hall, sent):
    await hall.start(board("pages: [{text: a}], reading: outside"))
    dialog = await OptionsDialog(hall).open("displays", "choose_pages", "add_text_page")
    await dialog.submit(text="b")
    assert (await front(hall))["pages"] == [{"text": "a"}, {"reading": "outside"}, {"text": "b"}]


async def test_no_reading_is_sent_to_a_display_while_it_is_removed(hall, dialog, sent):
    """The new config has a warning, and the bridge publishes that before its new readings."""
    await settle(hall)
    sent.clear()
    strip = "{id: a, type: ws2812, spi: /dev/spidev0.0, pixels: 60}"
    await hall.do("reload", f"{EMPTY_CONFIG}chips: [{strip}]\nlights: [{{id: a, pixels: a}}]")
    await settle(hall)
    assert hall.state("health")["warnings"]
    assert sent == []
