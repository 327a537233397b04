"""A real bridge behind Home Assistant's mocked MQTT client, and a driver for the options flow."""

import json
from pathlib import Path

import pytest
from homeassistant.components import mqtt
from homeassistant.core import callback
from homeassistant.data_entry_flow import FlowResultType, section
from paho.mqtt.client import topic_matches_sub
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_fire_mqtt_message

from support.released import RELEASES

CHECKOUT = Path(__file__).parents[2]
COMPONENT = CHECKOUT / "custom_components/chiplight"
TRANSLATIONS = json.loads((COMPONENT / "translations/en.json").read_text())
ROOT = "chiplight/hall/"
ANNOUNCE_TOPIC = "chiplight/announce/hall"
EMPTY_CONFIG = "name: Hall\nremote_config: true\n"
FULL_CONFIG = EMPTY_CONFIG + "$BOARD"
"""The bench's board, with every kind of chip. Its lights come last, so a test can append more."""

every_bridge = pytest.mark.parametrize("bridge_process", ["current", *RELEASES], indirect=True)


def announcement(node="hall", **changes):
    defaults = {"name": node.title(), "base_topic": "chiplight", "version": "0.1.0", "host": "pi"}
    return json.dumps({"node": node, "protocol": 1, **defaults, **changes})


async def add_entry(hass, node="hall"):
    data = {"node": node, "base_topic": "chiplight"}
    entry = MockConfigEntry(domain="chiplight", unique_id=node, title=node.title(), data=data)
    entry.add_to_hass(hass)
    await hass.config_entries.async_setup(entry.entry_id)
    await hass.async_block_till_done()
    return entry


class FakeBroker:
    """Sends retained messages to new subscribers, which the mocked client does not do.

    A subscription gets them only if `replays_to(pattern)` is true.
    """

    def __init__(self, hass):
        self.hass = hass
        self.retained = {}
        self.replays_to = lambda pattern: True
        self._subscribe = mqtt.async_subscribe

    async def subscribe(self, hass, pattern, *arguments, **options):
        unsubscribe = await self._subscribe(hass, pattern, *arguments, **options)
        hass.loop.call_soon(self.replay, pattern)
        return unsubscribe

    def replay(self, pattern):
        for topic, payload in list(self.retained.items()):
            if self.replays_to(pattern) and topic_matches_sub(pattern, topic):
                async_fire_mqtt_message(self.hass, topic, payload, retain=True)

    def fire(self, topic, payload, retain=True):
        if retain:
            self.retained[topic] = payload
        async_fire_mqtt_message(self.hass, topic, payload)

    async def publish(self, topic, payload, retain=True):
        self.fire(topic, payload, retain)
        await self.hass.async_block_till_done()


class HallBridge:
    """The bridge with the node name `hall`, which runs in another process.

    A test may set `change_reply` to alter each reply, or to drop it by returning None.
    """

    def __init__(self, broker, process, folder):
        self.broker = broker
        self.hass = broker.hass
        self.file = folder / "chiplight.yaml"
        self.requests = []
        self.latest = {}
        self.change_reply = lambda reply: reply
        self._process = process
        self._forwards_discovery = False

    async def start(self, text=FULL_CONFIG, entities=False):
        """Add the config entry and start the bridge. Discovery is slow, so it needs `entities`."""
        self.entry = await add_entry(self.hass)
        return await self.start_bridge(text, entities)

    async def start_bridge(self, text=FULL_CONFIG, entities=False):
        """Start the bridge without adding a config entry."""
        self._forwards_discovery = entities
        await mqtt.async_subscribe(self.hass, "+/hall/request/+", self._forward)
        await self.do("start", str(self.file.parent), text)
        self.broker.replay(ROOT + "#")
        await self.hass.async_block_till_done()
        return self

    async def do(self, *command):
        """Call a method of the bridge in `support.piped_bridge`, such as `run` or `inject`."""
        self._exchange(*command)
        self._exchange("run", 0)  # The bridge publishes a new config's effects one turn later.
        await self.hass.async_block_till_done()

    async def set_light(self, light_id, payload):
        await self.do("send", f"{ROOT}light/{light_id}/set", payload)

    def state(self, topic):
        return json.loads(self.latest[ROOT + topic])

    async def config(self):
        await self.do("send", ROOT + "request/config_get", "{}")
        return self.state("response/config_get")["data"]

    def received(self, name):
        """The fields of each request with this name so far, without transaction and revision."""
        return [
            {key: value for key, value in fields.items() if key not in ("transaction", "revision")}
            for topic, fields in self.requests
            if topic.endswith(f"/{name}")
        ]

    @callback
    def _forward(self, message):
        self.requests.append((message.topic, json.loads(message.payload)))
        self._exchange("send", message.topic, message.payload)

    def _exchange(self, *command):
        print(json.dumps(command), file=self._process.stdin, flush=True)
        for topic, payload, retain in json.loads(self._process.stdout.readline()):
            self.latest[topic] = payload
            if "/response/" in topic:
                if reply := self.change_reply(json.loads(payload)):
                    self.broker.fire(topic, json.dumps(reply), retain)
            elif self._forwards_discovery or not topic.startswith("homeassistant/"):
                self.broker.fire(topic, payload, retain)


def fields_of(schema):
    """The marker and selector of each field, by name. A field in a section is `section.name`."""
    found = {}
    for marker, value in schema.schema.items():
        if isinstance(value, section):
            found |= {f"{marker}.{name}": each for name, each in fields_of(value.schema).items()}
        else:
            found[str(marker)] = (marker, value)
    return found


def is_starred(marker):
    """Whether the frontend insists on a value."""
    return type(marker).__name__ == "Required"


def _prefilled(schema):
    """What the frontend sends for an untouched form."""
    values = {
        str(marker): _prefilled(value.schema)
        if isinstance(value, section)
        else (marker.description or {}).get("suggested_value")
        for marker, value in schema.schema.items()
    }
    return {name: value for name, value in values.items() if value is not None}


class OptionsDialog:
    """Drives the options flow as the frontend does, and checks that each step is translated.

    `untranslated` names the fields that are allowed to have no translation.
    """

    def __init__(self, hall):
        self._flows = hall.hass.config_entries.options
        self._entry = hall.entry
        self.untranslated = ()

    async def open(self, *choices):
        """An empty board opens on the step `add_chip`, so that choice may be made already."""
        self._handle_result(await self._flows.async_init(self._entry.entry_id))
        if self.step == "add_chip" and choices[:1] == ("add_chip",):
            choices = choices[1:]
        return await self.choose(*choices)

    async def choose(self, *choices):
        """A string chooses an option of a menu, and a dict answers a form."""
        for choice in choices:
            answer = {"next_step_id": choice} if isinstance(choice, str) else choice
            self._handle_result(await self._flows.async_configure(self.result["flow_id"], answer))
        return self

    async def submit(self, **changes):
        """Submit with changes. `section__name` is a field in a section, and None clears a field."""
        answers = _prefilled(self.result["data_schema"])
        for name, value in changes.items():
            section_name, _, key = name.rpartition("__")
            values = answers[section_name] if section_name else answers
            values.pop(key, None)
            values |= {} if value is None else {key: value}
        return await self.choose(answers)

    async def submit_and_confirm(self, **changes):
        """Submit a form that is answered with a question, and return that question's text."""
        assert (await self.submit(**changes)).step == "confirm_edit"
        question = self.text.replace("\\", "")
        assert not (await self.choose("save_edit")).errors
        return question

    @property
    def fields(self):
        """The form's fields, except for the switch that goes back."""
        fields = fields_of(self.result["data_schema"])
        return {name: field for name, field in fields.items() if name != "back"}

    async def go_back(self):
        """Leave any form as its texts say: with its switch, or else with nothing chosen."""
        if "back" in fields_of(self.result["data_schema"]):
            return await self.submit(back=True)
        optional = (name for name, (key, _) in self.fields.items() if not is_starred(key))
        return await self.submit(**dict.fromkeys(optional))

    def help_text(self, name):
        return self._texts_around(name).get("data_description", {}).get(name.rpartition(".")[2], "")

    def _texts_around(self, name):
        texts, section_name = TRANSLATIONS["options"]["step"][self.step], name.rpartition(".")[0]
        return texts["sections"][section_name] if section_name else texts

    def shown(self, name):
        """The value that a field starts with."""
        return (self.fields[name][0].description or {}).get("suggested_value")

    def options(self, name):
        return {each["value"]: each["label"] for each in self.fields[name][1].config["options"]}

    def _handle_result(self, result):
        self.result = result
        self.step, self.errors = result.get("step_id"), result.get("errors")
        self.menu = result.get("menu_options")
        self.placeholders = result.get("description_placeholders") or {}
        if result["type"] is FlowResultType.ABORT:
            self.text = TRANSLATIONS["options"]["abort"][result["reason"]].format(
                **self.placeholders
            )
        elif self.step:
            self._check_translations(TRANSLATIONS["options"]["step"][self.step])

    def _check_translations(self, step_texts):
        self.text = step_texts.get("description", "").format(**self.placeholders)
        assert step_texts["title"].format(**self.placeholders)
        if self.result["type"] is FlowResultType.MENU:
            assert "{" not in step_texts["title"]  # The frontend does not fill in a menu's title.
            assert set(self.result["menu_options"]) <= step_texts["menu_options"].keys()
            return
        for name in fields_of(self.result["data_schema"]).keys() - self.untranslated:
            key = name.rpartition(".")[2]
            assert self._texts_around(name)["data"][key]
            if not key.startswith("color_"):  # A palette's sixteen pickers explain themselves.
                assert self.help_text(name).format(**self.placeholders)
        error_texts = TRANSLATIONS["options"]["error"]
        self.messages = {
            name: error_texts[error].format(**self.placeholders) if error.isidentifier() else error
            for name, error in (self.errors or {}).items()
        }
