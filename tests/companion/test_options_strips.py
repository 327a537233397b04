"""The forms of segments, palettes and streams, and how a strip's pixels are saved."""

import pytest
from rig import EMPTY_CONFIG, OptionsDialog

BOARD = f"""{EMPTY_CONFIG}chips:
  - {{id: a, type: bd2808, spi: /dev/spidev1.0, riset_kohm: 56}}
  - {{id: b, type: bd18377, spi: /dev/spidev0.0, rext_kohm: 30}}
"""
WITH_STRIPS = BOARD + "lights: [{id: bar, name: Bar, pixels: a}, {id: dots, pixels: b.d0-d2}]\n"


@pytest.mark.parametrize(
    ("kind", "answers", "written", "first"),
    [
        ("rgb", {"chips": ["a"], "reverse": True}, ["a.7-0"], ["a.r7", "a.g7", "a.b7"]),
        ("mono", {"chips": ["b"], "count": 6, "reverse": True}, ["b.d5-d0"], "b.d5"),
        ("mono", {"chips": ["b", "a"], "count": 14}, ["b", "a.r0", "a.g0"], "b.d0"),
        ("rgb", {"chips": ["a"], "start": 3, "count": 2}, ["a.2-3"], ["a.r2", "a.g2", "a.b2"]),
    ],
)
async def test_a_strip_is_saved_as_chip_ids_and_ranges(hall, kind, answers, written, first):
    dialog = await OptionsDialog(await hall.start(BOARD)).open(
        "lights", "add_light", {"kind": f"strip_{kind}"}
    )
    await dialog.submit(**answers)
    assert hall.received("config_set")[0]["lights"]["strip"]["pixels"] == written
    assert (await hall.config())["lights"]["strip"]["pixels"][0] == first


async def test_a_strip_skips_the_output_of_another_light_and_is_still_saved_as_ranges(hall):
    await hall.start(BOARD + "lights: [{id: lamp, channels: b.d4}]")
    dialog = await OptionsDialog(hall).open("lights", "add_light", {"kind": "strip_mono"})
    await dialog.submit(chips=["b"])
    assert hall.received("config_set")[0]["lights"]["strip"]["pixels"] == ["b.d0-d3", "b.d5-d11"]


async def test_a_segment_counts_from_one_and_holds_its_strip(hall):
    dialog = OptionsDialog(await hall.start(WITH_STRIPS))
    await dialog.open("lights", "add_light", {"kind": "segment"})
    await dialog.submit(name="Left", strip="dots", first=4, last=2)
    assert dialog.messages == {"first": "The strip has 3 pixels. Enter a number from 1 to 3."}
    await dialog.submit(strip="bar")
    segment = {"name": "Left", "segment": {"of": "bar", "pixels": "3-1"}}
    assert (await hall.config())["lights"]["left"] == segment
    assert "- **Left**: pixels 4 to 2 of Bar" in dialog.text
    await dialog.choose("edit", {"lights": "left"})
    assert [dialog.shown(name) for name in ("strip", "first", "last")] == ["bar", 4, 2]
    await dialog.submit(first=2)
    assert hall.received("config_set")[-1] == {"lights": {"left": {"segment": {"pixels": "1"}}}}
    assert (await dialog.choose("remove")).options("lights")["bar"] == "Bar (with Left)"
    await dialog.open("lights", "change_kind", {"lights": "bar"})
    assert list(dialog.options("kind")) == ["strip_rgb", "pixels_rgb"]
    await dialog.open("lights", "change_kind", {"lights": "dots"}, {"kind": "segment"})
    assert (await dialog.submit()).step == "lights"


async def test_a_strip_is_split_equally_and_a_new_segment_starts_after_the_last(hall):
    dialog = OptionsDialog(await hall.start(WITH_STRIPS))
    await dialog.open("lights", "add_light", {"kind": "split"})
    assert (await dialog.submit(strip="dots", parts=4)).errors == {"parts": "too_many_parts"}
    await dialog.submit(strip="bar", parts=3)
    lights = (await hall.config())["lights"]
    assert [lights[f"segment_{n}"]["segment"]["pixels"] for n in (1, 2, 3)] == ["0-1", "2-4", "5-7"]
    await dialog.choose("remove", {"lights": ["segment_3"]}, "add_light", {"kind": "segment"})
    assert [dialog.shown(name) for name in ("strip", "first", "last")] == ["bar", 6, 8]
    await dialog.submit(name="Dots", strip="dots")
    assert (await hall.config())["lights"]["dots_2"]["segment"] == {"of": "dots", "pixels": "0-2"}


async def test_splitting_a_strip_again_changes_only_the_segments_of_the_last_split(hall):
    async def split(**answers):
        await (await dialog.open("lights", "split")).submit(**answers)
        if dialog.step == "confirm_edit":
            assert "removes **Segment 1** from the board" in dialog.text
            await dialog.choose("save_edit")
        lights = (await hall.config())["lights"].items()
        return {key: (v.get("name"), v["segment"]["pixels"]) for key, v in lights if "segment" in v}

    lights = (
        "{id: end, name: End, segment: {of: bar, pixels: 7-4}}, {id: all, group: [end, bar]}, "
        "{id: tip, segment: {of: bar, pixels: 0}}, {id: start, segment: {of: bar, pixels: 0-3}}"
    )
    dialog = OptionsDialog(await hall.start(f"{BOARD}lights: [{{id: bar, pixels: a}}, {lights}]"))
    by_hand = {"tip": (None, "0")}
    thirds = {"start": (None, "0-1"), "end": ("End", "2-4"), "segment_1": ("Segment 1", "5-7")}
    assert await split(parts=3) == by_hand | thirds
    assert await split() == by_hand | thirds
    for _ in range(2):
        zones = {"start": ("Zone 1", "0-3"), "end": ("Zone 2", "4-7")}
        assert await split(parts=2, name="Zone") == by_hand | zones
    assert (await hall.config())["lights"]["all"] == {"group": ["end", "bar"]}


async def test_no_move_takes_a_strip_off_the_controller_that_can_drive_it(hall):
    strip = "{id: tape, type: ws2812, spi: /dev/spidev0.0, pixels: 8}"
    dialog = OptionsDialog(await hall.start(f"{EMPTY_CONFIG}chips: [{strip}]"))
    (move,) = (await dialog.open("chips", "move")).options("move").values()
    assert "/dev/spidev0.1" in move


async def test_a_strip_is_listed_once_and_its_pixels_count_from_one(hall):
    chips = (
        "chips: [{id: tape, name: Tape, type: ws2812, spi: /dev/spidev0.0, pixels: 60},\n"
        "  {id: ring, type: ws2812, spi: /dev/spidev1.0, pixels: 4}]\n"
    )
    await hall.start(EMPTY_CONFIG + chips + "lights: [{id: bar, pixels: tape}]")
    dialog = await OptionsDialog(hall).open("lights")
    assert "- **bar**: 60 pixels on Tape\n" in dialog.text
    await dialog.choose("add_light", {"kind": "channels"})
    assert dialog.options("channels")["ring.g0"] == "ring: pixel 1, green"
    await dialog.open("find")
    labels = {"tape": "Tape: enter its pixel below (bar)", "ring": "ring: enter its pixel below"}
    assert dialog.options("output") == labels
    await dialog.submit(pixel=60)
    assert "has 4 pixels" in (await dialog.submit(output="ring")).messages["pixel"]
    assert "from 1 to 4" in (await dialog.submit(pixel=0)).messages["pixel"]
    await dialog.submit(pixel=None)
    assert hall.received("identify") == [{"channel": "tape.r59"}, {"channel": "ring.r0"}]


async def test_a_palette_is_picked_edited_and_removed(hall):
    async def colours():
        return (await hall.config())["palettes"]["my_flag"]["colors"]

    dialog = await OptionsDialog(await hall.start(WITH_STRIPS)).open("palettes", "add_palette")
    await dialog.submit(name="My flag", count=2, color_2=[0, 1, 255])
    assert await colours() == ["#ff0000", "#0001ff"]
    await dialog.choose("edit", {"palettes": "my_flag"})
    assert (dialog.shown("count"), dialog.shown("color_2")) == (2, [0, 1, 255])
    await dialog.submit(color_3=[0, 255, 0])
    assert await colours() == ["#ff0000", "#0001ff", "#00ff00"]
    await dialog.choose("remove", {"palettes": ["my_flag"]})
    assert (await hall.config())["palettes"] == {}


async def test_a_palette_that_a_picker_cannot_show_is_edited_as_it_is_written(hall):
    await hall.start(WITH_STRIPS + "palettes: [{id: own, colors: [[1, 2, 3], '#0000ff']}]")
    dialog = await OptionsDialog(hall).open("palettes", "edit", {"palettes": "own"})
    assert list(dialog.fields) == ["colors"]
    first, _ = dialog.shown("colors")
    await dialog.submit(colors=[first, "#00ff00"])
    colours = (await hall.config())["palettes"]["own"]["colors"]
    assert (list(map(int, colours[0])), colours[1]) == ([1, 2, 3], "#00ff00")


async def test_one_switch_lets_other_machines_in_and_shuts_them_out(hall):
    def with_address(reply):
        return reply | {"data": reply["data"] | {"host": "192.168.1.7"}}

    hall.change_reply = with_address
    dialog = await OptionsDialog(await hall.start(WITH_STRIPS)).open("streams")
    await dialog.submit(other_machines=True, ddp__lights=["bar"], e131__lights=["dots"])
    realtime = await protocols(hall)
    assert (realtime["host"], realtime["allow"][0]) == ("0.0.0.0", "192.168.0.0/16")
    assert r"address **192\.168\.1\.7**, port **4048**, **8** pixels" in dialog.text
    assert "port **5568**, first universe **1**, **1** pixels, **3** channels" in dialog.text
    await (await dialog.open("streams")).submit(other_machines=False, e131__lights=None)
    assert await protocols(hall) == {"ddp": {"lights": ["bar"]}}
    await (await dialog.open("streams")).submit(allow=["192.168.1.20"])
    realtime = await protocols(hall)
    assert (realtime["host"], realtime["allow"]) == ("0.0.0.0", ["192.168.1.20"])


async def test_shutting_other_machines_out_ends_multicast(hall):
    e131 = "e131: {lights: bar, multicast: true}"
    await hall.start(f"realtime: {{host: 0.0.0.0, allow: 10.0.0.0/8, {e131}}}\n{WITH_STRIPS}")
    await (await OptionsDialog(hall).open("streams")).submit(other_machines=False)
    assert await protocols(hall) == {"e131": {"lights": ["bar"]}}


async def test_a_stream_loses_a_removed_light_and_ends_with_its_last(hall):
    await hall.start("realtime: {ddp: [bar, dots], e131: bar}\n" + WITH_STRIPS)
    dialog = await OptionsDialog(hall).open("chips", "remove", {"chips": ["a"]})
    assert await protocols(hall) == {"ddp": {"lights": ["dots"]}}
    await dialog.open("lights", "remove", {"lights": ["dots"]})
    assert "realtime" not in hall.file.read_text()


async def test_a_segment_can_be_made_independent(hall):
    text = WITH_STRIPS.replace(
        "}]", "}, {id: left, segment: {of: bar, pixels: 0, independent: Yes}}]"
    )
    dialog = await OptionsDialog(await hall.start(text)).open("lights", "edit", {"lights": "left"})
    assert dialog.shown("independent") is True
    assert "advanced.min_level" not in dialog.fields
    await dialog.submit(last=3)
    assert hall.received("config_set")[-1] == {"lights": {"left": {"segment": {"pixels": "0-2"}}}}
    await (await dialog.choose("edit", {"lights": "left"})).submit(independent=False)
    assert (await hall.config())["lights"]["left"]["segment"] == {"of": "bar", "pixels": "0-2"}
    await (await dialog.choose("edit", {"lights": "left"})).submit(independent=True)
    assert (await hall.config())["lights"]["left"]["segment"]["independent"] is True


@pytest.mark.parametrize(("before", "obeys"), [("", True), ("realtime: {ddp: dots}\n", False)])
async def test_only_a_new_set_up_of_streams_obeys_off(hall, before, obeys):
    dialog = await OptionsDialog(await hall.start(before + WITH_STRIPS)).open("streams")
    await dialog.submit(ddp__lights=["bar"])
    assert (await hall.config())["realtime"].get("obey_off", False) is obeys


async def protocols(hall):
    """The `realtime` section, without the key that only newer bridges get."""
    realtime = (await hall.config())["realtime"]
    return {key: value for key, value in realtime.items() if key != "obey_off"}


async def test_streams_are_on_just_while_a_protocol_has_lights(hall):
    dialog = await OptionsDialog(await hall.start(WITH_STRIPS)).open("streams")
    assert (dialog.shown("advanced.host"), dialog.shown("ddp.port")) == ("127.0.0.1", 4048)
    await dialog.submit(allow=["the kitchen"], ddp__lights=["dots", "bar"], e131__universe=7)
    assert list(dialog.errors) == ["allow"]
    assert (await dialog.submit(allow=None, ddp__port=4049)).step == "streams_saved"
    assert r"address **127\.0\.0\.1**, port **4049**, **9** pixels" in dialog.text
    assert "Only a sender on the board" in dialog.text
    assert await protocols(hall) == {"ddp": {"lights": ["dots", "bar"], "port": 4049}}
    await (await dialog.open("streams")).submit(ddp__lights=None, e131__lights=["bar"])
    assert await protocols(hall) == {"e131": {"lights": ["bar"]}}
    await (await dialog.open("streams")).submit(e131__lights=None)
    assert "realtime" not in hall.file.read_text()
    assert (await (await dialog.choose("streams")).submit()).step == "init"


@pytest.mark.parametrize(
    ("chip_type", "order", "pixel"), [("ws2812", "grb", "rgb"), ("sk6812", "grbw", "rgbw")]
)
async def test_an_addressable_strip_needs_only_its_length(hall, chip_type, order, pixel):
    dialog = await OptionsDialog(await hall.start(EMPTY_CONFIG)).open(
        "add_chip", {"type": chip_type}
    )
    top = {name: dialog.shown(name) for name in dialog.fields if "." not in name}
    assert list(top) == ["name", "spi", "pixels", "order", "supply_budget_ma"]
    assert (top["spi"], top["order"], top["supply_budget_ma"]) == ("/dev/spidev0.0", order, 850)
    await dialog.submit(pixels=2048)
    assert "even at their faintest" in dialog.messages["supply_budget_ma"]
    await dialog.submit(supply_budget_ma=20000)
    assert dialog.result["menu_options"] == ["strip", "add_chip", "init"]
    assert (await dialog.choose("strip")).shown("pixel") == pixel
    await dialog.submit()
    assert hall.received("config_set")[-1]["lights"]["strip"]["pixels"] == [chip_type]
    await dialog.open("chips", "edit", {"chips": chip_type})
    await dialog.submit_and_confirm(pixels=90)
    await dialog.open("lights", "edit", {"lights": "strip"})
    await dialog.submit(reverse=True)
    assert hall.received("config_set")[-1]["lights"]["strip"]["pixels"] == [f"{chip_type}.89-0"]


async def test_an_rgb_light_on_rgbw_pixels_leaves_their_white_out(hall):
    text = f"{EMPTY_CONFIG}chips: [{{id: a, type: sk6812, spi: /dev/spidev0.0, pixels: 2}}]"
    dialog = await OptionsDialog(await hall.start(text)).open(
        "lights", "add_light", {"kind": "strip_rgb"}
    )
    await dialog.submit()
    pixels = (await hall.config())["lights"]["strip"]["pixels"]
    assert pixels == [["a.r0", "a.g0", "a.b0"], ["a.r1", "a.g1", "a.b1"]]
