"""What a newcomer types is obeyed where its meaning is plain, and else gets its own remedy."""

import pytest

STRIP = "chips:\n  - {id: tape, type: ws2812, spi: /dev/spidev0.0, pixels: 60, %s}\n"
LIGHT = "lights:\n  - {id: bar, pixels: tape}\n"


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (STRIP % "supply_budget_ma: 2,5A", "a comma ends a value, so write numbers like 2.5"),
        (STRIP % "supply_budget_ma: 2" + LIGHT, "and the budget is 2 mA; raise it"),
        (STRIP % "name:Tape", "put a space after the colon"),
        (LIGHT + "- {id: left}", ":3: this - is not in line; indent it like the - above it"),
        (LIGHT + LIGHT, "duplicate key, first on line 1; move these entries there"),
        ("name: %H:%M", "cannot begin with %, @ or `; if this is text, put it in quotes"),
        ("palettes: !include p.yaml", "there is no !include; write the entries in this file"),
        ("name: !secret hall", 'secrets.yaml; write it, with the line `hall: "VALUE"`'),
    ],
)
def test_a_mistake_gets_its_own_remedy(error_lines, text, remedy):
    assert remedy in "\n".join(error_lines(text))


def test_a_secrets_file_in_another_format_gets_the_line_to_write(error_lines, tmp_path):
    (tmp_path / "secrets.yaml").write_text("hall=Hall")
    assert error_lines("name: !secret hall")[0].endswith('add the line `hall: "VALUE"` there')


def test_a_tag_in_quotes_stays_text_and_gets_a_note(load, tmp_path):
    config = load("mqtt: {username: me, password: '!secret mqtt'}")
    assert config.mqtt.password == "!secret mqtt"
    (note,) = config.notes
    assert note.startswith("mqtt.password is taken as it stands")
    (tmp_path / "secrets.yaml").write_text("mqtt: '!secret mqtt'")
    assert not load("mqtt: {username: me, password: !secret mqtt}").notes


@pytest.mark.parametrize(
    ("host", "meant"),
    [
        ("mqtt.lan:1884", ("mqtt.lan", 1884)),
        ("::1", ("::1", 1883)),
        ("[::1]:1884", ("::1", 1884)),
        ("1::2", ("1::2", 1883)),
    ],
)
def test_the_brokers_host_may_have_its_port(load, host, meant):
    broker = load(f"mqtt: {{host: '{host}'}}").mqtt
    assert (broker.host, broker.port) == meant


def test_two_ports_are_refused(error_lines):
    assert "the port under 'port'" in error_lines("mqtt: {host: 'a:1884', port: 1883}")[0]


@pytest.mark.parametrize("colour", ["red", "'#ff0000'", "[255, 0, 0]", "{r: 255, g: 0, b: 0}"])
def test_a_keyframe_takes_a_colour_as_a_command_does(load, colour):
    config = load(f"effects: [{{id: alarm, keyframes: [{{color: {colour}, hold: 1}}]}}]")
    (effect,) = config.effects.values()
    assert effect.keyframes[0].color == (255, 0, 0)
