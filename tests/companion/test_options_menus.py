"""The options flow's menus, removing an entry, finding an LED, and failures during the flow."""

import pytest
from homeassistant.data_entry_flow import FlowResultType
from rig import (
    ANNOUNCE_TOPIC,
    EMPTY_CONFIG,
    FULL_CONFIG,
    ROOT,
    OptionsDialog,
    announcement,
    every_bridge,
    is_starred,
)


async def test_an_empty_board_leads_to_its_first_chip(hall):
    dialog = await OptionsDialog(await hall.start(EMPTY_CONFIG)).open()
    assert dialog.step == "add_chip"
    await (await dialog.choose({"type": "bu9795"})).submit()
    assert (await dialog.choose("init", "lights")).menu == ["add_light", "init"]
    assert (await dialog.choose("add_light")).step == "no_outputs"
    await hall.do("reload", EMPTY_CONFIG + "effects: [{id: calm, slope: {}}]")
    assert (await dialog.choose("init", "displays", "add_display")).step == "no_lcd"
    assert (await dialog.choose("add_chip")).step == "add_chip"


async def test_the_menus_list_the_entries(hall):
    more = "  - {id: all, name: '# <b>', group: [step, coats]}\n"
    more += "  - {id: many, name: Status, channels: [" + ",".join(f"far.d{n}" for n in range(1, 9))
    dialog = await OptionsDialog(await hall.start(FULL_CONFIG + more + "]}")).open()
    assert "Chips: 6 · Lights: 8 · Displays: 1 · Effects: 0" in dialog.text
    assert r"- **rgb**: AN30259C\, \/dev\/i2c\-1" in (await dialog.choose("chips")).text
    assert "- **front**: lcd" in (await dialog.choose("init", "displays")).text
    await dialog.choose("init", "lights")
    assert r"- **\# \<b\>**: step\, Coat rack" in dialog.text
    assert r"- **Status \(many\)**: far\: D1\, " in dialog.text
    assert r"far\: D4\, …" in dialog.text
    assert (await dialog.choose("edit", {}, "remove", {})).step == "lights"
    assert (await dialog.choose("init", "done")).result["type"] is FlowResultType.CREATE_ENTRY
    assert (hall.entry.options, hall.received("config_set")) == ({}, [])


@pytest.mark.parametrize(
    ("menu", "choices"),
    [
        ([], ["add_chip"]),
        ([], ["find"]),
        ([], ["streams"]),
        ([], ["show_entity"]),
        (["chips"], ["add_chip", {"type": "bd18377"}]),
        (["chips"], ["move"]),
        (["lights"], ["add_light"]),
        (["lights"], ["add_light", {"kind": "group"}]),
        (["lights"], ["change_kind", {"lights": "step"}]),
        (["displays"], ["edit", {"displays": "front"}]),
        (["displays", "choose_pages"], ["add_text_page"]),
        (["effects"], ["add_effect"]),
        (["palettes"], ["add_palette"]),
    ],
    ids=str,
)
async def test_a_form_can_be_left_for_its_menu_with_nothing_filled_in(hall, dialog, menu, choices):
    menu_step = (await dialog.open(*menu)).step
    assert not (await dialog.choose(*choices)).menu
    assert (await dialog.go_back()).step == menu_step
    assert hall.received("config_set") == []


@pytest.mark.parametrize(
    ("choices", "answers", "error"),
    [
        (
            ["add_chip", {"type": "bd18377"}],
            {"rext_kohm": 200},
            {"rext_kohm": "Enter a number from 12 to 40 kΩ for “Resistor on IREF”."},
        ),
        (
            ["lights", "edit", {"lights": "shelf"}],
            {"balance__red": 101},
            {"balance": "Enter a number from 1 to 100 % for “Red”."},
        ),
        (
            ["lights", "add_light", {"kind": "segment"}],
            {"last": 0},
            {"last": "Enter 1 or more for “Last pixel”."},
        ),
        (
            ["lights", "add_light", {"kind": "segment"}],
            {"first": 1.5},
            {"first": "Enter a whole number for “First pixel”."},
        ),
        (
            ["lights", "add_light", {"kind": "strip_mono"}],
            {"chips": ["far"], "count": 5000},
            {
                "count": "There is room for 11 such LEDs. "
                "Choose fewer LEDs, start earlier, or add a chip to the list."
            },
        ),
        (["lights", "edit", {"lights": "coats"}], {"name": None}, {"name": "Fill in “Name”."}),
    ],
    ids=["too large", "in a section", "too small", "not whole", "no room", "cleared"],
)
async def test_a_wrong_entry_is_told_its_limit_and_lets_the_user_go_back(
    dialog, choices, answers, error
):
    await dialog.open(*choices)
    assert not is_starred(dialog.fields[[*answers][-1].replace("__", ".")][0])
    assert (await dialog.submit(**answers)).messages == error
    assert (await dialog.go_back()).menu


async def test_going_back_continues_the_guided_setup(hall):
    dialog = await OptionsDialog(await hall.start(EMPTY_CONFIG)).open()
    assert (await dialog.go_back()).step == "init"
    await (await dialog.choose("add_chip", {"type": "pca9685"})).submit()
    assert (await (await dialog.choose("rgbw")).go_back()).step == "use_chip"
    assert (await (await dialog.choose("tunable_white")).submit()).step == "added"


async def test_without_remote_config_the_flow_shows_the_line_to_add(hall):
    dialog = await OptionsDialog(await hall.start("")).open()
    assert "```yaml\nremote_config: true\n```" in dialog.text


async def test_a_mistake_in_the_file_is_shown_with_its_line(hall, dialog):
    hall.file.write_text("remote_config: true\nlihgts: []")
    assert r"mistake on line 2\; run \'chiplight check\'" in (await dialog.open()).text


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        (ROOT + "availability", "offline", "offline"),
        (ANNOUNCE_TOPIC, announcement(protocol=2), "protocol_mismatch"),
    ],
)
async def test_an_unreachable_bridge_aborts_the_flow(hall, dialog, topic, payload, reason):
    await hall.broker.publish(topic, payload)
    assert (await dialog.open()).result["reason"] == reason


async def test_a_silent_bridge_aborts_the_flow(hall, dialog, short_timeouts):
    hall.change_reply = lambda reply: None
    assert "did not answer within" in (await dialog.open()).text


async def test_a_malformed_reply_aborts_the_flow(hall, dialog):
    hall.change_reply = lambda reply: reply | {"data": reply["data"] | {"lights": {"a": 1}}}
    assert (await dialog.open()).result["reason"] == "bad_reply"


async def test_an_unloaded_config_entry_aborts_the_flow(hass, hall, dialog):
    await hass.config_entries.async_unload(hall.entry.entry_id)
    assert (await dialog.open()).result["reason"] == "not_loaded"


@every_bridge
async def test_chips_are_removed_with_their_lights_and_displays(hall):
    groups = "  - {id: all, group: [step, bar]}\n  - {id: colours, group: [shelf, bar]}"
    dialog = await OptionsDialog(await hall.start(FULL_CONFIG + groups)).open("chips", "remove")
    labels = dialog.options("chips")
    assert labels["strip"] == "strip (with colours, shelf, bar)"
    assert labels["lcd"] == "lcd (with front)"
    await dialog.choose({"chips": ["strip", "lcd"]})
    await dialog.choose("init", "lights", "remove", {"lights": ["status", "porch"]})
    config = await hall.config()
    assert (list(config["chips"]), config["displays"]) == (["rgb", "near", "relay", "far"], {})
    assert list(config["lights"]) == ["step", "coats", "all"]
    assert config["lights"]["all"] == {"group": ["step"]}


@pytest.mark.parametrize(
    ("list_name", "ids"), [("lights", ["status", "bar"]), ("chips", ["rgb", "strip"])]
)
async def test_a_group_that_loses_all_members_at_once_is_named_first(hall, list_name, ids):
    await hall.start(FULL_CONFIG + "  - {id: both, name: Both, group: [status, bar]}")
    dialog = await OptionsDialog(hall).open(list_name, "remove", {list_name: ids})
    assert "This change removes **Both**" in dialog.text
    assert hall.received("config_set") == []
    await dialog.choose("remove_now")
    assert (await hall.config())["lights"].keys().isdisjoint({"both", "status", "bar"})


async def test_the_main_menu_names_an_offline_chip(hall, dialog):
    assert "offline" not in (await dialog.open()).text
    await hall.do("inject", "rgb", "absent")
    await hall.do("run", 10)
    assert r"These chips are offline\: rgb\." in (await dialog.open()).text


async def test_a_chain_closes_up_only_after_a_warning(hall, dialog):
    await dialog.open("chips", "remove", {"chips": ["near"]})
    assert dialog.text.startswith("**relay**, **far** will move up")
    assert hall.received("config_set") == []
    await dialog.choose("remove_now")
    chips = (await hall.config())["chips"]
    assert [chips[key]["position"] for key in ("relay", "far")] == [0, 1]


async def test_find_blinks_any_output_again_and_again(hall, dialog):
    await dialog.open("find")
    labels = dialog.options("output")
    assert (labels["far.d0"], labels["far.d1"]) == ("far: D0 (Coat rack)", "far: D1")
    await dialog.choose({"output": "far.d0"}, {"output": "far.d1"})
    assert (dialog.errors, dialog.shown("output")) == ({}, "far.d1")
    assert hall.received("identify") == [{"channel": "far.d0"}, {"channel": "far.d1"}]
    await hall.broker.publish(ROOT + "availability", "offline")
    assert "Hall is offline" in (await dialog.submit()).messages["base"]
    await hall.broker.publish(ROOT + "availability", "online")
    assert (await dialog.choose({})).step == "init"


async def test_a_form_keeps_its_input_while_the_bridge_is_offline(hall, dialog):
    await dialog.open("lights", "edit", {"lights": "step"})
    await hall.broker.publish(ROOT + "availability", "offline")
    await dialog.submit(name="Stair", advanced__gamma=2)
    assert "Hall is offline" in dialog.messages["base"]
    await hall.broker.publish(ROOT + "availability", "online")
    await dialog.submit()
    assert hall.received("config_set") == [{"lights": {"step": {"name": "Stair", "gamma": 2}}}]


async def test_an_edit_elsewhere_is_never_overwritten(hall, dialog):
    await dialog.open("lights", "edit", {"lights": "step"})
    hall.file.write_text(hall.file.read_text().replace("max_current_ma: 10", "max_current_ma: 9"))
    assert (await dialog.submit(name="Stair")).errors == {"base": "stale"}
    assert "Stair" not in hall.file.read_text()
    await dialog.submit()
    assert (await hall.config())["lights"]["step"].items() >= {
        ("name", "Stair"),
        ("max_current_ma", 9),
    }

    await dialog.choose("remove")
    hall.file.write_text(hall.file.read_text() + "# a comment\n")
    assert (await dialog.choose({"lights": ["step"]})).errors == {"base": "stale"}


async def test_an_entry_that_was_removed_elsewhere_is_not_created_again(hall, dialog):
    await dialog.open("lights", "edit", {"lights": "coats"})
    await OptionsDialog(hall).open("lights", "remove", {"lights": ["coats"]})
    await dialog.submit(channels=["far.d7"])
    assert (await dialog.submit()).errors == {"base": "gone"}
    assert "coats" not in hall.file.read_text()
