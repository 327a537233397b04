"""The forms of lights, displays and effects."""

import pytest
from rig import EMPTY_CONFIG, FULL_CONFIG, OptionsDialog

R, G, B, W, X, Y = (f"far.d{number}" for number in range(1, 7))
KINDS = {
    "channels": ({"channels": [R, G]}, {"channels": [R, G]}),
    "rgb": ({"red": [R], "green": [G, W], "blue": [B]}, {"rgb": [R, [G, W], B]}),
    "rgbw": ({"red": [R], "green": [G], "blue": [B], "white": [W]}, {"rgbw": [R, G, B, W]}),
    "tunable_white": (
        {"warm": [R], "cold": [G], "warm_kelvin": 2200},
        {"tunable_white": [R, G], "warm_kelvin": 2200},
    ),
    "pixels_mono": ({"pixels_mono": [G, R, W]}, {"pixels": [G, R, W]}),
    "pixels_rgb": (
        {"pixels_red": [R, W], "pixels_green": [G, X], "pixels_blue": [B, Y]},
        {"pixels": [[R, G, B], [W, X, Y]]},
    ),
    "pixels_rgbw": (
        {"pixels_red": [R], "pixels_green": [G], "pixels_blue": [B], "pixels_white": [W]},
        {"pixels": [[R, G, B, W]]},
    ),
    "group": ({"group": ["step", "bar"]}, {"group": ["step", "bar"]}),
}


@pytest.mark.parametrize("kind", KINDS)
async def test_each_kind_is_added_and_opens_again_as_it_was_entered(hall, dialog, kind):
    answers, written = KINDS[kind]
    await dialog.open("lights", "add_light", {"kind": kind})
    await dialog.submit(name="New one", **answers)
    assert (await hall.config())["lights"]["new_one"] == {"name": "New one", **written}
    assert hall.state("light/new_one")["state"] == "OFF"
    before = hall.file.read_text()
    await dialog.choose("edit", {"lights": "new_one"})
    assert {name: dialog.shown(name) for name in answers} == answers
    assert (await dialog.submit()).step == "lights"
    assert hall.file.read_text() == before


async def test_only_free_outputs_and_possible_kinds_are_offered(hall):
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: a, name: Tiny, type: an30259c, i2c: /dev/i2c-1}}]\n"
        "lights: [{id: one, channels: a.led2}, {id: all, group: one}]"
    )
    dialog = await OptionsDialog(hall).open("lights", "add_light")
    assert list(dialog.options("kind")) == [
        "channels",
        "tunable_white",
        "strip_mono",
        "pixels_mono",
        "group",
        "each_output",
    ]
    await dialog.choose({"kind": "tunable_white"})
    assert dialog.options("warm") == {"a.led1": "Tiny: LED1", "a.led3": "Tiny: LED3"}
    assert [name for name in dialog.fields if "balance" in name] == ["balance.warm", "balance.cold"]
    await dialog.open("lights", "edit", {"lights": "one"})
    assert list(dialog.options("channels")) == ["a.led1", "a.led2", "a.led3"]
    await dialog.open("lights", "edit", {"lights": "all"})
    assert list(dialog.fields) == ["name", "group", "advanced.transition"]
    assert list(dialog.options("group")) == ["one"]


async def test_a_lights_own_chip_is_listed_first_and_an_addressable_strip_last(hall):
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: tape, type: ws2812, spi: /dev/spidev0.0, pixels: 1}},\n"
        "  {id: a, type: an30259c, i2c: /dev/i2c-1}, {id: b, type: pca9685, i2c: /dev/i2c-1}]\n"
        "lights: [{id: one, channels: b.led2}]"
    )
    dialog = await OptionsDialog(hall).open("lights", "edit", {"lights": "one"})
    chips = [output.partition(".")[0] for output in dialog.options("channels")]
    assert list(dict.fromkeys(chips)) == ["b", "a", "tape"]


async def test_blinking_saves_nothing_and_keeps_the_answers(hall, dialog):
    await dialog.open("lights", "add_light", {"kind": "rgb"})
    assert dialog.shown("green") == ["strip.g3"]
    await dialog.submit(name="New", red=[R], green=[], blink=G)
    assert (hall.received("identify"), hall.received("config_set")) == ([{"channel": G}], [])
    assert [dialog.shown(name) for name in ("name", "red", "blink")] == ["New", [R], None]
    assert (await dialog.submit()).errors == {"green": "required"}


@pytest.mark.parametrize(
    ("before", "answers", "after"),
    [
        ([R, G, B], {"red": [G]}, [G, R, B]),
        ([R, G, B], {"red": [W], "green": [W]}, [W, G, B]),
        ([R, [G, W], B], {"red": [R, W]}, [[R, W], G, B]),
        ([R, G, B], {"red": [R, B]}, [[R, B], G, W]),
    ],
    ids=["swapped", "picked twice", "moved", "replaced"],
)
async def test_an_output_in_two_colours_gets_a_proposal(hall, before, answers, after):
    await hall.start(FULL_CONFIG + f"  - {{id: a, rgb: {before}}}")
    dialog = await OptionsDialog(hall).open("lights", "edit", {"lights": "a"})
    assert "in two fields" in (await dialog.submit(**answers)).text
    assert hall.received("config_set") == []
    await dialog.choose("save_edit")
    assert (await hall.config())["lights"]["a"] == {"rgb": after}


async def test_a_proposal_leaves_each_colour_an_output_when_none_is_free(hall):
    await hall.start(f"{EMPTY_CONFIG}chips: [{{id: a, type: an30259c, i2c: /dev/i2c-1}}]")
    dialog = await OptionsDialog(hall).open("lights", "add_light", {"kind": "rgb"})
    await (await dialog.submit(red=["a.led1", "a.led2"])).choose("save_edit")
    assert (await hall.config())["lights"]["light"]["rgb"] == ["a.led1", "a.led2", "a.led3"]


async def test_a_proposal_is_shown_with_labels_and_can_be_turned_down(hall, dialog):
    await dialog.open("lights", "add_light", {"kind": "rgb"})
    await dialog.submit(name="New", red=[R], green=[G], blue=[B, R])
    assert dialog.text.replace("\\", "").splitlines() == [
        "You chose far: D1 in two fields, but each can serve only one. This would work:",
        "",
        "- **Red**: far: D1",
        "- **Green**: far: D2",
        "- **Blue**: far: D3",
    ]
    await dialog.choose("change_edit")
    assert (dialog.shown("name"), dialog.shown("blue")) == ("New", [B, R])
    assert (await dialog.go_back()).step == "lights"
    assert hall.received("config_set") == []


async def test_lists_of_pixels_are_proposed_as_whole_pixels_that_keep_their_places(hall, dialog):
    await dialog.open("lights", "add_light", {"kind": "pixels_rgb"})
    assert "relay.d5" not in dialog.options("pixels_green")
    await dialog.submit(name="New", pixels_red=[R, W], pixels_green=[G, X], pixels_blue=[B])
    assert "your lists differ in length" in dialog.text
    await dialog.choose("change_edit")
    await (await dialog.submit(pixels_blue=[R, Y])).choose("save_edit")
    assert (await hall.config())["lights"]["new"]["pixels"] == [[R, G, B], [W, X, Y]]


async def test_a_name_can_be_neither_cleared_nor_used_twice(hall, dialog):
    await dialog.open("lights", "edit", {"lights": "coats"})
    for blank in (None, " "):
        assert (await dialog.submit(name=blank)).messages == {"name": "Fill in “Name”."}
    await dialog.open("lights", "edit", {"lights": "step"})
    await dialog.submit(name="Coat rack ")
    assert dialog.messages == {"name": "The name Coat rack is taken. Choose another."}
    assert hall.received("config_set") == []


async def test_balance_is_in_percent_and_is_removed_with_its_last_colour(hall, dialog):
    await dialog.open("lights", "edit", {"lights": "shelf"})
    await dialog.submit(balance__green=57)
    assert (await hall.config())["lights"]["shelf"]["balance"] == {"green": 0.57}
    await dialog.choose("edit", {"lights": "shelf"})
    assert dialog.shown("balance.green") == 57
    await dialog.submit(balance__green=None)
    assert "balance" not in hall.file.read_text()


async def test_a_strip_with_outputs_in_parallel_is_edited_as_yaml(hall):
    await hall.start(FULL_CONFIG + f"  - {{id: odd, pixels: [[{R}, [{G}, {W}], {B}]]}}")
    dialog = await OptionsDialog(hall).open("lights", "edit", {"lights": "odd"})
    assert dialog.shown("pixels") == [[R, [G, W], B]]
    await dialog.submit(pixels=[[R, [G, X], B]])
    assert (await hall.config())["lights"]["odd"] == {"pixels": [[R, [G, X], B]]}


async def test_a_light_of_an_unknown_kind_keeps_its_wiring(hall, dialog):
    def with_new_kind(reply):
        if "schema" in reply["data"]:
            reply["data"]["lights"]["step"] = {"matrix": [[R]]}
        return reply

    hall.change_reply = with_new_kind
    await dialog.open("lights", "edit", {"lights": "step"})
    await dialog.submit(name="Stair")
    assert hall.received("config_set") == [{"lights": {"step": {"name": "Stair"}}}]


async def test_a_display_is_added_with_a_preset(hall, dialog):
    await dialog.open("displays", "add_display")
    assert list(dialog.options("content.align")) == ["left", "right", "center"]
    await dialog.submit(name="Clock", glass__preset="fged_abcp", glass__start=4)
    assert dialog.errors.keys() == {"glass"}
    assert "SEG4 with COM0 is used twice, first by front;" in dialog.errors["glass"]
    await dialog.submit(glass__start=12, glass__colon_after=["2"], follow__key="t")
    assert dialog.errors == {"follow": "Topic: This key is missing; add it."}
    await dialog.submit(follow__key=None, clock__mode="clock")
    glass = {"preset": "fged_abcp", "start": 12, "count": 4, "colon_after": [2]}
    written = {"name": "Clock", "chip": "lcd", "glass": glass, "mode": "clock", "overflow": "fit"}
    assert (await hall.config())["displays"]["clock"] == written


async def test_another_preset_brings_its_own_pins_and_digits(hall):
    await hall.start(f"{EMPTY_CONFIG}chips: [{{id: lcd, type: bu9795, spi: /dev/spidev0.0}}]")
    dialog = await OptionsDialog(hall).open("displays", "add_display")
    assert dialog.shown("glass.count") == 4
    await dialog.submit(glass__preset="xiaomi_mj_ht_v1_top")
    glass = (await hall.config())["displays"]["display"]["glass"]
    assert glass == {"preset": "xiaomi_mj_ht_v1_top"}


async def test_a_display_edit_keeps_and_drops_single_keys(hall, dialog):
    for changes in (
        {"glass__reverse": True, "advanced__icons": {"bell": "s30c1"}},
        {"glass__reverse": False},
    ):
        await dialog.open("displays", "edit", {"displays": "front"})
        assert (await dialog.submit(**changes)).step == "displays"
    front = (await hall.config())["displays"]["front"]
    assert (front["glass"], front["icons"]) == ({"preset": "afed_bgcp"}, {"bell": "s30c1"})
    assert list(front["gauges"]) == ["level"]


async def test_a_display_with_digits_of_its_own_needs_no_preset(hall):
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: lcd, type: bu9795, spi: /dev/spidev0.0}}]\n"
        "displays: [{id: own, chip: lcd, align: centre, digits: [{b: s4c0, c: s4c1}]}]"
    )
    dialog = await OptionsDialog(hall).open("displays", "edit", {"displays": "own"})
    assert dialog.shown("digits") == [{"b": "s4c0", "c": "s4c1"}]
    await dialog.submit(name="Own")
    assert hall.received("config_set") == [{"displays": {"own": {"name": "Own"}}}]


async def test_a_slope_effect_from_its_times_to_its_removal(hall, dialog):
    async def slope():
        return (await hall.config())["effects"]["slow_glow"]["slope"]

    await dialog.open("effects", "add_effect")
    assert "built-in effect" in (await dialog.submit(name="Breathe")).errors["name"]
    assert (await dialog.submit(name="Slow glow", minimum=100)).errors == {"minimum": "slope_flat"}
    await dialog.submit(minimum=0, rise=4, hold=1, fall=2, pause=0)
    rising, falling = {"step1": 4 / 128, "step2": 4 / 128}, {"step3": 2 / 128, "step4": 2 / 128}
    assert await slope() == {"total1": 5, "total2": 2, **rising, **falling}
    await dialog.choose("edit", {"effects": "slow_glow"})
    assert [dialog.shown(key) for key in ("rise", "hold", "fall", "pause")] == [4, 1, 2, 0]
    assert (await dialog.submit(hold=3, slope__total1=9)).errors == {"slope": "slope_twice"}
    await dialog.submit(slope__total1=5, slope__step3=1)
    assert await slope() == {"total1": 7, "total2": 2, **rising, **falling, "step3": 0.001}
    await (await dialog.choose("edit", {"effects": "slow_glow"})).submit(maximum=50)
    assert (await slope()).items() >= {("middle", 0.25), ("step1", 4 / 64), ("total1", 7)}
    await dialog.choose("remove", {"effects": ["slow_glow"]})
    assert (await hall.config())["effects"] == {}


async def test_a_current_limit_is_offered_only_where_it_can_be_kept(dialog):
    assert "max_current_ma" not in (await dialog.open("lights", "edit", {"lights": "porch"})).fields
    await dialog.open("lights", "edit", {"lights": "step"})
    assert dialog.shown("max_current_ma") == 10
    assert "relay.d5" not in dialog.options("channels")


async def test_an_effect_with_keyframes_is_edited_as_keyframes(hall):
    await hall.start(EMPTY_CONFIG + "effects: [{id: doze, keyframes: [{level: 5%, time: 20min}]}]")
    dialog = await OptionsDialog(hall).open("effects", "edit", {"effects": "doze"})
    assert list(dialog.fields) == ["keyframes", "repeat"]
    await dialog.submit(repeat=False)
    assert hall.received("config_set") == [{"effects": {"doze": {"repeat": False}}}]


async def test_a_light_that_gains_a_colour_is_offered_an_output_of_its_own_chip(hall, dialog):
    await dialog.open("lights", "change_kind", {"lights": "coats"}, {"kind": "tunable_white"})
    assert [dialog.shown(name) for name in ("warm", "cold")] == [["far.d0"], ["far.d1"]]
