"""The chip form, which is built from the schema that the bridge describes."""

import pytest
from rig import EMPTY_CONFIG, OptionsDialog, every_bridge

REQUIRED = {
    "bd18377": {"rext_kohm": 30},
    "bd2808": {"riset_kohm": 56.2},
    "pwm": {"channels": ["pwmchip0:1"]},
    "ws2812": {"pixels": 8},
    "sk6812": {"pixels": 8},
}
SUGGESTED = {
    "bd2808": {"address": 1, "max_current_ma": 20},
    "ws2812": {"supply_budget_ma": 850},
    "sk6812": {"supply_budget_ma": 850},
}


async def test_every_type_can_be_added_and_has_translations_for_all_of_its_keys(hall):
    dialog = OptionsDialog(await hall.start(EMPTY_CONFIG))
    for chip_type, fields in (await hall.config())["schema"]["chips"].items():
        await dialog.open("add_chip", {"type": chip_type})
        keys = {name.split(".")[-1] for name in dialog.fields}
        bus = {key: dialog.shown(key) for key in ("spi", "i2c") if key in keys}
        assert keys - {"how_many"} == {each["key"] for each in fields} - {"position", "pwm_b_gpio"}
        await dialog.submit(name="Größe 1", **REQUIRED.get(chip_type, {}))
        written = {"type": chip_type, "name": "Größe 1", **bus, **REQUIRED.get(chip_type, {})}
        written |= SUGGESTED.get(chip_type, {})
        assert (await hall.config())["chips"] == {"grosse_1": written}
        await dialog.choose("init", "chips", "remove", {"chips": ["grosse_1"]})


async def test_the_form_has_units_ranges_and_the_boards_buses(dialog):
    await dialog.open("add_chip", {"type": "bd18377"})
    top = [name for name in dialog.fields if "." not in name]
    assert top == ["name", "how_many", "spi", "rext_kohm", "max_current_ma", "readback"]
    resistor = dialog.fields["rext_kohm"][1].config
    assert (resistor["min"], resistor["max"], resistor["unit_of_measurement"]) == (12, 40, "kΩ")
    assert dialog.shown("rext_kohm") is None
    assert list(dialog.options("spi")) == ["/dev/spidev0.0"]
    assert (await dialog.submit()).messages == {"rext_kohm": "Fill in “Resistor on IREF”."}


async def test_errors_show_at_their_field_or_above_their_section(hall, dialog):
    before = hall.file.read_text()
    await dialog.open("chips", "edit", {"chips": "near"})
    await dialog.submit(max_current_ma=45, heat__forward_v=2)
    assert dialog.errors.keys() == {"max_current_ma", "heat"}
    assert dialog.errors["max_current_ma"].startswith(
        "45 mA is out of range for near as it is wired"
    )
    assert dialog.errors["heat"].startswith("LED forward voltage: ")
    assert "“LED supply voltage”" in dialog.errors["heat"]
    sections = dialog.result["data_schema"].schema
    assert [sections[name].options["collapsed"] for name in ("pins", "heat")] == [True, False]
    await dialog.submit(max_current_ma=None, heat__forward_v=None, spi="/dev/spidev0.1")
    assert "cannot share /dev/spidev0.1 with near;" in dialog.errors["base"]
    assert hall.file.read_text() == before


async def test_an_edit_sends_only_what_changed(hall, dialog):
    await dialog.open("chips", "edit", {"chips": "strip"})
    assert "advanced.id" not in dialog.fields
    await dialog.submit(readback=False, pins__xerr_gpio=None, pins__oe_gpio="gpiochip0:5")
    patch = {"readback": False, "xerr_gpio": None, "oe_gpio": "gpiochip0:5"}
    assert hall.received("config_set") == [{"chips": {"strip": patch}}]
    assert dialog.step == "chips"


@pytest.mark.parametrize(
    ("name", "expected"), [("RGB", "rgb_2"), ("✨", "chip"), ("x" * 100, "x" * 40)]
)
async def test_an_id_is_made_from_the_name(hall, dialog, name, expected):
    await dialog.open("add_chip", {"type": "an30259c"})
    await dialog.submit(name=name, i2c="/dev/i2c-1", address="0x31")
    assert (await hall.config())["chips"][expected]["name"] == name


async def test_a_typed_id_must_be_free_and_valid(hall, dialog):
    await dialog.open("add_chip", {"type": "an30259c"})
    await dialog.submit(name="Two", i2c="/dev/i2c-2", advanced__id="rgb")
    assert dialog.errors == {"advanced": "id_taken"}
    await dialog.submit(advanced__id="No 2")
    assert dialog.errors["advanced"].startswith("ID: 'No 2' cannot be an id")
    await dialog.submit(advanced__id="no2")
    assert "no2" in (await hall.config())["chips"]


async def test_a_secret_is_neither_shown_nor_lost(hall):
    (hall.file.parent / "secrets.yaml").write_text("name: Private\nohms: 30\npin: a.d0")
    chip = (
        "{id: a, name: !secret name, type: bd18377, spi: /dev/spidev0.0, rext_kohm: !secret ohms}"
    )
    await hall.start(f"{EMPTY_CONFIG}chips: [{chip}]\nlights: [{{id: b, channels: [!secret pin]}}]")
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "a"})
    assert dialog.fields.keys().isdisjoint({"name", "rext_kohm"})
    await dialog.submit(max_current_ma=15)
    await dialog.choose("init", "lights", "edit", {"lights": "b"})
    assert "channels" not in dialog.fields
    await dialog.submit(name="Bee")
    assert len(hall.received("config_set")) == 2
    assert hall.file.read_text().count("!secret") == 3


async def test_a_chip_type_that_is_newer_than_the_companion_gets_a_form(hall, dialog):
    fields = [
        {"key": "id", "kind": "text", "required": True},
        {"key": "name", "kind": "text"},
        {"key": "gain", "kind": "integer", "min": 1, "max": 8, "hint": "on *G*", "required": True},
        {"key": "curve", "kind": "spline"},
        {"key": "trim", "kind": "number", "min": 0, "max": 1, "multiple": True},
        {"key": "enable", "kind": "gpio", "multiple": True},
    ]

    def with_new_type(reply):
        reply.get("data", {}).get("schema", {}).get("chips", {})["xy1"] = fields
        return reply

    hall.change_reply = with_new_type
    dialog.untranslated = {"gain", "advanced.curve", "advanced.trim", "pins.enable"}
    await dialog.open("add_chip")
    assert dialog.options("type")["xy1"] == "XY1"
    await dialog.choose({"type": "xy1"})
    assert dialog.text.strip() == r"- **gain**: on \*G\*"
    await dialog.submit(name="New", gain=3, advanced__curve={"a": 1}, advanced__trim=[0.5])
    entry = {"type": "xy1", "name": "New", "gain": 3, "curve": {"a": 1}, "trim": [0.5]}
    assert hall.received("config_set") == [{"chips": {"new": entry}}]
    assert dialog.errors["base"].startswith("type: 'xy1' is not a chip type")


async def test_the_bridges_notes_show_once(hall, dialog):
    await dialog.open("chips", "edit", {"chips": "strip"})
    await dialog.submit(max_current_ma=None)
    await dialog.choose("init", "lights", "edit", {"lights": "shelf"})
    await dialog.submit(max_current_ma=5)
    (note, *_) = hall.state("response/config_set")["data"]["notes"]
    assert note.split(": ", 1)[-1] in dialog.text.replace("\\", "")
    assert ">" not in (await dialog.choose("init", "lights")).text


async def test_a_problem_without_a_path_shows_above_the_form(hall, dialog):
    await dialog.open("chips", "edit", {"chips": "rgb"})
    problems = [{"path": [], "message": "/dev/i2c-1 is missing; enable I2C"}, "junk"]
    hall.change_reply = lambda reply: reply | {"status": "error", "problems": problems}
    await dialog.submit(name="Tiny")
    assert dialog.errors == {"base": "/dev/i2c-1 is missing; enable I2C."}


async def test_only_free_buses_addresses_and_pins_are_offered(dialog):
    await dialog.open("add_chip", {"type": "bd2808"})
    addresses = list(dialog.options("address"))
    assert (dialog.shown("address"), addresses[0], addresses[-1]) == ("2", "2", "0")
    assert "1" not in addresses
    assert list(dialog.options("spi")) == ["/dev/spidev1.0"]
    assert "GPIO25" not in dialog.options("pins.oe_gpio")
    assert "readback" not in dialog.fields
    await dialog.open("chips", "edit", {"chips": "strip"})
    assert "GPIO25" in dialog.options("pins.xerr_gpio")


async def test_an_address_can_be_typed_where_there_are_several_buses(hall):
    dialog = OptionsDialog(await hall.start(EMPTY_CONFIG))
    await dialog.open("add_chip", {"type": "bd2808"})
    assert (await dialog.submit(riset_kohm=56, address="64")).errors == {
        "address": "no_such_address"
    }
    await dialog.submit(address="0x10")
    assert (await hall.config())["chips"]["bd2808"]["address"] == 16


@every_bridge
@pytest.mark.parametrize(
    ("chip_type", "resistor", "limit"),
    [
        ("bd2808", {"riset_kohm": 56}, 20),
        ("bd2808", {"riset_kohm": 200}, None),
        ("bd18377", {"rext_kohm": 12}, 20),
        ("bd18377", {"rext_kohm": 40}, None),
    ],
)
async def test_a_new_chip_gives_20_ma_at_most(hall, chip_type, resistor, limit):
    dialog = OptionsDialog(await hall.start(EMPTY_CONFIG))
    assert (await dialog.open("add_chip", {"type": chip_type})).shown("max_current_ma") == 20
    await dialog.submit(**resistor)
    assert (await hall.config())["chips"][chip_type].get("max_current_ma") == limit


async def test_a_new_chips_shared_setting_reaches_its_whole_chain(hall, dialog):
    await dialog.open("add_chip", {"type": "bd18377"})
    await dialog.submit(rext_kohm=30, readback=False)
    chips = (await hall.config())["chips"]
    assert [chips[key]["readback"] for key in ("near", "far", "bd18377")] == [False] * 3
    assert dialog.text.startswith("Added **BD18377**.")


@every_bridge
async def test_one_field_takes_a_pwm_or_a_gpio_for_pwm_b(hall):
    async def pins():
        chip = (await hall.config())["chips"]["bd18377"]
        return {key: value for key, value in chip.items() if key.startswith("pwm")}

    dialog = OptionsDialog(await hall.start(EMPTY_CONFIG))
    await dialog.open("add_chip", {"type": "bd18377"})
    assert [name for name in dialog.fields if "pwm_b" in name] == ["pins.pwm_b"]
    assert {"pwmchip0:0", "GPIO17"} <= dialog.options("pins.pwm_b").keys()
    await dialog.submit(rext_kohm=30, pins__pwm_b="GPIO17")
    assert await pins() == {"pwm_b_gpio": "GPIO17"}
    await dialog.open("chips", "edit", {"chips": "bd18377"})
    assert dialog.shown("pins.pwm_b_gpio") == "GPIO17"
    await dialog.submit(pins__pwm_b_gpio="pwmchip0:1", pins__pwm_hz=500)
    assert await pins() == {"pwm_b": "pwmchip0:1", "pwm_hz": 500}
    await (await dialog.choose("edit", {"chips": "bd18377"})).submit(pins__pwm_b="gpiochip0:5")
    assert await pins() == {"pwm_b_gpio": "gpiochip0:5"}


async def test_a_pin_in_two_fields_is_proposed_for_one_of_them(hall, dialog):
    await dialog.open("chips", "edit", {"chips": "strip"})
    await dialog.submit(pins__xerr_gpio="GPIO5", pins__oe_gpio="GPIO5")
    assert dialog.text.startswith("You chose GPIO5 in two fields")
    assert dialog.text.endswith("- **GPIO on XERR**: GPIO5\n- **GPIO on OE**: none")
    assert hall.received("config_set") == []
    await dialog.choose("save_edit")
    assert hall.received("config_set") == [{"chips": {"strip": {"xerr_gpio": "GPIO5"}}}]


async def test_a_choice_that_the_bridge_would_refuse_is_not_listed(hall):
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: lcd, type: bu9795, spi: /dev/spidev0.0, variant: akv}},\n"
        "  {id: a, type: an30259c, i2c: /dev/i2c-1, clkpwm: clock_out}]\n"
        "displays: [{id: front, chip: lcd, glass: {preset: afed_bgcp, start: 2}}]"
    )
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "lcd"})
    assert dialog.options("variant").keys() == {"aguw", "akv", "aks2"}
    await dialog.open("add_chip", {"type": "an30259c"})
    assert dialog.options("pins.clkpwm").keys() == {"unused", "pwm_in", "clock_in"}


async def test_read_back_is_not_offered_where_every_bus_has_its_miso_taken(hall):
    chain = "type: bd18377, rext_kohm: 30"
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: a, {chain}, spi: /dev/spidev0.0}},\n"
        f"  {{id: b, {chain}, spi: /dev/spidev0.1, readback: false}},\n"
        "  {id: lcd, type: bu9795, spi: /dev/spidev1.0}]"
    )
    dialog = OptionsDialog(hall)
    assert "readback" in (await dialog.open("chips", "edit", {"chips": "a"})).fields
    assert "readback" not in (await dialog.open("chips", "edit", {"chips": "b"})).fields
