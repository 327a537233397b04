"""An entry's life, and requests to a bridge that is away, silent or strange."""

import asyncio
import logging

import pytest
from custom_components.chiplight.diagnostics import async_get_config_entry_diagnostics
from homeassistant.components.mqtt.const import MQTT_CONNECTION_STATE
from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.dispatcher import async_dispatcher_send
from rig import ANNOUNCE, FULL, ROOT, add_entry, announcement


def self_test(hass):
    return hass.services.async_call("chiplight", "self_test", blocking=True, return_response=True)


async def unanswered(hall):
    """A call that the bridge has received, and will never answer."""
    received = asyncio.Event()
    hall.tamper = lambda reply: received.set()
    call = asyncio.create_task(self_test(hall.hass))
    await received.wait()
    return call


async def test_set_up_waits_for_mqtt(hass, enable_custom_integrations):
    entry = await add_entry(hass)
    assert entry.state is ConfigEntryState.SETUP_RETRY
    assert entry.reason.startswith("MQTT is not set up")


async def test_a_new_base_topic_is_followed(hass, hall):
    await hall.start()
    await hall.broker.publish(ROOT + "availability", "offline")
    await hall.do("start", str(hall.file.parent), "mqtt: {base_topic: site}\n" + FULL)
    assert hall.entry.data["base_topic"] == "site"
    assert (await self_test(hass))["passed"]
    assert hall.requests[-1][0] == "site/hall/request/self_test"


async def test_an_offline_bridge_fails_at_once_and_is_logged_once(hass, hall, caplog):
    await hall.start()
    caplog.set_level(logging.INFO)
    for _ in range(2):
        await hall.broker.publish(ROOT + "availability", "offline")
    with pytest.raises(HomeAssistantError, match="The bridge Hall is offline"):
        await self_test(hass)
    assert hall.requests == []
    for _ in range(2):
        await hall.broker.publish(ROOT + "availability", "online")
    assert (await self_test(hass))["passed"]
    ours = [each.getMessage() for each in caplog.records if each.name.startswith("custom_comp")]
    assert ours == ["The bridge hall is offline", "The bridge hall is back online"]


async def test_a_silent_bridge_times_out(hass, hall, impatient):
    await hall.start()
    hall.tamper = lambda reply: reply | {"transaction": "somebody else's"}
    with pytest.raises(HomeAssistantError, match=r"Hall did not answer within 0\.01 seconds"):
        await self_test(hass)


async def test_a_bridge_that_was_never_heard_times_out(hass, broker, impatient):
    await add_entry(hass)
    with pytest.raises(HomeAssistantError, match="did not answer"):
        await self_test(hass)


async def test_a_call_just_after_set_up_waits_to_hear_the_bridge(hass, hall):
    await hall.start()
    del hall.broker.retained[ROOT + "availability"]
    for availability in ("offline", "online"):
        await hass.config_entries.async_reload(hall.entry.entry_id)
        call = hass.async_create_background_task(self_test(hass), "call", eager_start=True)
        hall.broker.fire(ROOT + "availability", availability, retain=False)
        await asyncio.wait([call])
        assert len(hall.requests) == (call.exception() is None) == (availability == "online")


async def test_a_call_ends_when_the_bridge_goes(hall):
    call = await unanswered(await hall.start())
    hall.broker.fire(ROOT + "availability", "offline")
    with pytest.raises(HomeAssistantError, match="is offline"):
        await call


async def test_a_call_ends_when_the_entry_unloads(hass, hall):
    call = await unanswered(await hall.start())
    assert await hass.config_entries.async_unload(hall.entry.entry_id)
    with pytest.raises(HomeAssistantError, match="Hall is not set up or not enabled"):
        await call
    with pytest.raises(HomeAssistantError, match="Hall is not set up or not enabled"):
        await self_test(hass)


async def test_a_broker_that_is_away(hass, hall, mqtt_mock):
    await hall.start()
    mqtt_mock.async_publish.side_effect = HomeAssistantError("not connected")
    with pytest.raises(HomeAssistantError, match="not connected to the MQTT broker"):
        await self_test(hass)


async def test_a_call_ends_with_the_connection_and_the_next_waits_for_the_subscriptions(hass, hall):
    call = await unanswered(await hall.start())
    async_dispatcher_send(hass, MQTT_CONNECTION_STATE, False)
    with pytest.raises(HomeAssistantError, match="not connected to the MQTT broker"):
        await call
    hall.tamper = lambda reply: reply
    async_dispatcher_send(hass, MQTT_CONNECTION_STATE, True)
    call = hass.async_create_background_task(self_test(hass), "call", eager_start=True)
    await hass.async_block_till_done()
    assert len(hall.requests) == 1
    await hall.broker.publish(ROOT + "availability", "online")
    assert (await call)["passed"]


async def test_a_reply_without_data(hass, hall):
    await hall.start()
    hall.tamper = lambda reply: reply | {"data": 7}
    with pytest.raises(HomeAssistantError, match="could not be read"):
        await self_test(hass)


async def test_another_protocol_gets_no_request(hass, hall):
    await hall.start()
    await hall.broker.publish(ANNOUNCE, announcement(protocol=2))
    with pytest.raises(HomeAssistantError, match="different protocol versions"):
        await self_test(hass)
    assert hall.requests == []


async def test_junk_on_the_bridges_topics_changes_nothing(hass, hall):
    await hall.start()
    for junk in ("{", "[]", '{"faults": 3, "transaction": []}', '{"faults": [1, {}]}'):
        for topic in (ANNOUNCE, ROOT + "health", ROOT + "response/self_test"):
            await hall.broker.publish(topic, junk)
    assert (await self_test(hass))["passed"]


async def test_diagnostics_say_neither_where_nor_what(hass, hall):
    shown = "glass: afed_bgcp, text: PIN1, follow: home/alice"
    await hall.start(
        "remote_config: true\nchips: [{id: lcd, type: bu9795, spi: /dev/spidev0.0}]\n"
        f"displays: [{{id: front, chip: lcd, {shown}}}]"
    )
    found = await async_get_config_entry_diagnostics(hass, hall.entry)
    assert (found["online"], found["faults"]) == (True, [])
    assert found["config"]["chips"] == {"lcd": {"type": "bu9795", "spi": "/dev/spidev0.0"}}
    front = found["config"]["displays"]["front"]
    hidden = {found["announcement"]["host"], front["text"], front["follow"]["topic"]}
    assert hidden == {"**REDACTED**"}


async def test_diagnostics_without_the_config(hass, hall):
    await hall.start("")
    found = await async_get_config_entry_diagnostics(hass, hall.entry)
    assert found["config"] == {"unavailable": "remote_config_off"}
    assert found["announcement"]["remote_config"] is False
    await hass.config_entries.async_unload(hall.entry.entry_id)
    found = await async_get_config_entry_diagnostics(hass, hall.entry)
    assert (found["entry"]["node"], found["config"]) == ("hall", {"unavailable": "not_loaded"})
