"""Setting up a board with the values that the forms suggest, on current and released bridges."""

import json
import random
from collections import Counter
from itertools import permutations, product

import pytest
from custom_components.chiplight.editor.board_config import BoardConfig
from custom_components.chiplight.editor.bus_slots import BusPlanner
from rig import EMPTY_CONFIG, FULL_CONFIG, ROOT, OptionsDialog, every_bridge

from support.released import RELEASES

RESISTORS = {"bd18377": {"rext_kohm": 30}, "bd2808": {"riset_kohm": 56}}
TYPES = ("an30259c", "bd18377", "bd8377", "bd2808", "bu9795")
LIGHT_STEPS = ("strip", "each_rgb", "rgbw", "tunable_white", "each_output")
NEXT_STEPS = (*LIGHT_STEPS, "add_display")
# For each board, the number of chip selects on each SPI controller. The first is the simulated one.
BOARDS = ((2, 1), (1, 2), (2, 3), (2,), (1, 1, 2))


async def add_chip(dialog, chip_type, **answers):
    await dialog.open("add_chip", {"type": chip_type})
    return await dialog.submit(**RESISTORS.get(chip_type, {}), **answers)


def chips_on(*buses):
    """A config with a chip `c0`, `c1`… for each (type, SPI node, more keys)."""
    chips = [
        {"id": f"c{index}", "type": chip_type, "spi": f"/dev/spidev{node}"}
        | RESISTORS.get(chip_type, {})
        | dict(*more)
        for index, (chip_type, node, *more) in enumerate(buses)
    ]
    return f"{EMPTY_CONFIG}chips: {json.dumps(chips)}\n"


async def nodes_of(hall):
    return {key: chip["spi"][-3:] for key, chip in (await hall.config())["chips"].items()}


def can_be_laid_out(chips, selects):
    """From the datasheets: a chain or an LCD needs a chip select, and BD2808s a controller."""
    needed = chips["bu9795"] + bool(chips["bd18377"] + chips["bd8377"])
    free = sum(selects) - (min(selects) if chips["bd2808"] else 0)
    return needed <= free and chips["an30259c"] <= 4


def spi_nodes(selects):
    return [f"/dev/spidev{bus}.{n}" for bus, count in enumerate(selects) for n in range(count)]


@every_bridge
async def test_in_any_order_a_slot_is_offered_exactly_when_the_chips_can_fit(hall):
    config = await (await hall.start(EMPTY_CONFIG)).config()
    orders = sorted(set(permutations([*TYPES[1:], "bu9795", "bd2808"])))
    for selects, order in product(BOARDS, orders):
        planner = BusPlanner(BoardConfig(config | {"nodes": {"spi": spi_nodes(selects)}}))
        chips = Counter()
        for chip_type in order:
            slot = next(planner.free_slots({"type": chip_type}), None)
            assert bool(slot) == can_be_laid_out(chips + Counter([chip_type]), selects), order
            if slot:
                planner.add(slot.node, {"type": chip_type})
                chips[chip_type] += 1


@every_bridge
@pytest.mark.parametrize("selects", BOARDS[:3], ids=str)
async def test_the_bridge_accepts_the_suggested_values_in_a_random_order(hall, selects):
    def with_buses(reply):
        reply.get("data", {}).get("nodes", {})["spi"] = spi_nodes(selects)
        assert reply["status"] == "ok", reply
        return reply

    hall.change_reply, rng = with_buses, random.Random(str(selects))
    dialog = OptionsDialog(await hall.start(EMPTY_CONFIG))
    chips = Counter()
    for chip_type in rng.sample([*TYPES, "bu9795", "bd2808"], 7):
        await dialog.open("add_chip", {"type": chip_type})
        assert (dialog.step == "chip") == can_be_laid_out(chips + Counter([chip_type]), selects)
        if dialog.step == "no_bus":
            assert "make_room" not in dialog.menu
            continue
        count = rng.choice((1, 2)) if "how_many" in dialog.fields else None
        await dialog.submit(how_many=count, **RESISTORS.get(chip_type, {}))
        chips[chip_type] += count or 1
        await dialog.choose(rng.choice([each for each in dialog.menu if each in NEXT_STEPS]))
        assert (await dialog.submit()).step in ("added", "added_display"), dialog.errors
    assert Counter(c["type"] for c in (await hall.config())["chips"].values()) == chips


@every_bridge
async def test_two_chips_are_added_then_their_lights_then_a_self_test(hall):
    dialog = await OptionsDialog(await hall.start(EMPTY_CONFIG)).open(
        "add_chip", {"type": "bd2808"}
    )
    assert "SPI controller" in dialog.text
    await dialog.submit(how_many=2, riset_kohm=56, readback=True, pins__oe_gpio="GPIO5")
    alike = {"type": "bd2808", "spi": "/dev/spidev1.0", "riset_kohm": 56, "oe_gpio": "GPIO5"}
    alike["max_current_ma"] = 20
    assert (await hall.config())["chips"] == {
        "bd2808_1": alike | {"name": "BD2808 1", "address": 1, "readback": True},
        "bd2808_2": alike | {"name": "BD2808 2", "address": 2},
    }
    assert dialog.menu == [*LIGHT_STEPS, "add_chip", "init"]
    assert "\n**BD2808 2** cannot report a dead LED" in dialog.text
    await (await dialog.choose("strip")).submit(name="Shelf", count=12)
    pixels = [[f"bd2808_{1 + n // 8}.{colour}{n % 8}" for colour in "rgb"] for n in range(12)]
    config = await hall.config()
    assert config["lights"] == {"shelf": {"name": "Shelf", "pixels": pixels}}
    written = hall.received("config_set")[-1]["lights"]["shelf"]["pixels"]
    assert written == (["bd2808_1", "bd2808_2.0-3"] if "pixels" in config else pixels)

    await (await dialog.choose("each_rgb")).submit(name="Spot")
    assert (await hall.config())["lights"]["spot_4"]["rgb"][0] == "bd2808_2.r7"
    for_strips = ["split", "streams"] if "pixels" in config else []
    assert dialog.menu == ["self_test", *for_strips, "add_chip", "init", "done"]
    await dialog.choose("self_test")
    assert "are fine: 24." in dialog.text
    assert "judge in full: 24." in dialog.text


@every_bridge
async def test_numbered_lights_are_checked_by_the_offered_self_test(hall):
    dialog = await add_chip(OptionsDialog(await hall.start(EMPTY_CONFIG)), "bd18377", name="Stairs")
    await (await dialog.choose("each_output")).submit(name="Step", advanced__gamma=2)
    lights = (await hall.config())["lights"]
    assert list(lights) == [f"step_{number}" for number in range(1, 13)]
    assert lights["step_12"] == {"name": "Step 12", "channels": ["stairs.d11"], "gamma": 2}
    assert dialog.text.startswith("Added **Step 1**, **Step 2**, …, **Step 12**.")
    assert len(hall.state("chip/stairs")["unchecked"]) == 12
    await hall.do("inject", "stairs", "open", "d4")
    assert (await dialog.choose("self_test")).step == "test_failed"
    assert r"tairs\: D4\)\: dead LED" in dialog.text
    await hall.do("inject", "stairs", "open", "d4", False)
    assert (await dialog.choose("self_test")).step == "test_passed"
    assert hall.state("chip/stairs")["unchecked"] == []


async def test_the_self_test_asks_first_if_it_would_switch_a_load(hall, dialog):
    await dialog.open("self_test")
    assert "switches the loads of porch" in dialog.text
    assert hall.received("self_test") == []
    await hall.broker.publish(ROOT + "availability", "offline")
    assert "Hall is offline" in (await dialog.choose("run_test")).text


@pytest.mark.parametrize("bridge_process", ["current", RELEASES[-1]], indirect=True)
async def test_a_pump_is_named_before_a_test_that_can_check_nothing(hall):
    dialog = await add_chip(OptionsDialog(await hall.start(EMPTY_CONFIG)), "pca9685")
    assert "**PCA9685** cannot report a dead LED" in dialog.text
    await (await dialog.choose("each_output")).submit(
        name="Pump", count=1, advanced__dimmable=False
    )
    assert "switches the loads of Pump." in (await dialog.choose("light_up")).text
    assert (await dialog.choose("run_test")).step == "test_unchecked"
    assert "self_test" not in (await dialog.open()).menu


async def test_rgbw_and_tunable_white_get_the_next_free_outputs(hall, dialog):
    await add_chip(dialog, "pca9685", name="Desk")
    for kind in ("tunable_white", "rgbw"):
        assert "max_current_ma" not in (await dialog.choose(kind)).fields
        await dialog.submit(name=kind)
    lights, outputs = (await hall.config())["lights"], [f"desk.led{n}" for n in range(6)]
    assert lights["tunable_white"]["tunable_white"] + lights["rgbw"]["rgbw"] == outputs


async def test_a_chip_that_only_switches_is_offered_no_colour_lights(hall):
    dialog = await add_chip(OptionsDialog(await hall.start(EMPTY_CONFIG)), "bd8377")
    assert dialog.menu == ["each_output", "add_chip", "init"]


async def test_a_chain_grows_at_its_end_and_keeps_its_settings(hall):
    await hall.start(chips_on(("bd18377", "0.0", {"speed_hz": 50000, "readback": False})))
    dialog = await add_chip(OptionsDialog(hall), "bd18377", name="Next")
    grown = {"position": 1, "speed_hz": 50000, "readback": False}
    assert (await hall.config())["chips"]["next"].items() >= grown.items()
    await add_chip(dialog, "bd8377", name="Own", spi="/dev/spidev0.1")
    assert "position" not in (await hall.config())["chips"]["own"]


async def test_several_chips_go_on_to_the_next_bus_while_there_is_one(hall):
    dialog = await OptionsDialog(await hall.start(EMPTY_CONFIG)).open(
        "add_chip", {"type": "bu9795"}
    )
    assert dialog.fields["how_many"][1].config["max"] == 3
    await dialog.submit(how_many=2, advanced__id="lcd", pins__inhb_gpio="GPIO6")
    assert await nodes_of(hall) == {"lcd_1": "0.0", "lcd_2": "0.1"}
    for chip_id in ("lcd_1", "lcd_2"):
        await (await dialog.choose("add_display")).submit(advanced__id=chip_id)
        assert (await hall.config())["displays"][chip_id]["chip"] == chip_id
    assert "add_display" not in dialog.menu
    await dialog.open("displays", "add_display", {"chip": "lcd_1"})
    assert dialog.shown("glass.start") == 12
    assert (await dialog.submit()).step == "displays"


@every_bridge
async def test_the_chips_of_a_bus_change_together(hall):
    await hall.start(chips_on(("bd2808", "0.0"), ("bd2808", "0.0", {"address": 1})))
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "c1"})
    await dialog.submit(spi="/dev/spidev1.0", advanced__speed_hz=200000)
    assert await nodes_of(hall) == {"c0": "1.0", "c1": "1.0"}
    assert (await hall.config())["chips"]["c0"]["speed_hz"] == 200000
    await dialog.choose("edit", {"chips": "c1"})
    await dialog.submit(spi="/dev/spidev0.0", together=False)
    assert await nodes_of(hall) == {"c0": "1.0", "c1": "0.0"}


@every_bridge
async def test_chips_swap_buses_to_make_room(hall):
    pair = (("bd2808", "0.0"), ("bd2808", "0.0", {"address": 1}))
    await hall.start(chips_on(*pair, ("bd18377", "1.0")))
    dialog = await OptionsDialog(hall).open("add_chip", {"type": "bu9795"})
    assert dialog.menu == ["make_room", "chip_anyway", "init"]
    await dialog.choose("make_room")
    assert dialog.options("move") == {"0": "c0, c1 → /dev/spidev1.0; c2 → /dev/spidev0.0"}
    await (await dialog.submit()).submit()
    assert await nodes_of(hall) == {"c0": "1.0", "c1": "1.0", "c2": "0.0", "bu9795": "0.1"}


async def test_only_moves_that_work_are_offered(hall):
    await hall.start(chips_on(("bd2808", "1.0"), ("bd18377", "0.0")))
    dialog = await OptionsDialog(hall).open("chips", "move")
    assert list(dialog.options("move").values()) == [
        "c1 → /dev/spidev0.1",
        "c0 → /dev/spidev0.0; c1 → /dev/spidev1.0",
    ]
    await dialog.choose({"move": "1"})
    assert await nodes_of(hall) == {"c0": "0.0", "c1": "1.0"}


async def test_a_mistake_shows_once_and_causes_no_event(hall):
    pair = (("bd2808", "0.0"), ("bd2808", "0.0", {"address": 1}))
    dialog = await add_chip(
        OptionsDialog(await hall.start(chips_on(*pair))), "bu9795", spi="/dev/spidev0.1"
    )
    assert list(dialog.errors) == ["base"]
    assert dialog.errors["base"].startswith("c0, c1: A BD2808")
    assert dialog.errors["base"].count("no chip select") == 1
    assert "traffic for BU9795 on" in dialog.errors["base"]
    assert dialog.errors["base"].endswith("turn on “The clock is gated”.")
    await add_chip(dialog, "bd2808", how_many=3, max_current_ma=99)
    assert list(dialog.errors) == ["max_current_ma"]
    assert dialog.errors["max_current_ma"].count("out of range") == 1
    assert "command_rejected" not in hall.latest.get(ROOT + "event", "")


async def test_a_strip_opens_as_chips_and_a_count(hall, dialog):
    await dialog.open("lights", "add_light", {"kind": "strip_mono"})
    await dialog.submit(chips=["far", "near"], count=24, reverse=True)
    assert dialog.messages == {
        "count": "There is room for 21 such LEDs. "
        "Choose fewer LEDs, start earlier, or add a chip to the list."
    }
    await dialog.submit(count=13)
    pixels = (await hall.config())["lights"]["strip"]["pixels"]
    assert pixels == ["near.d3", "near.d2", *(f"far.d{n}" for n in range(11, 0, -1))]
    await dialog.choose("edit", {"lights": "strip"})
    shown = [dialog.shown(name) for name in ("chips", "count", "reverse")]
    assert shown == [["far", "near"], 13, True]


@every_bridge
async def test_a_light_changes_its_kind_and_keeps_what_fits(hall):
    light = "{id: a, rgb: [far.d1, far.d2, far.d3], gamma: 2, balance: {red: 0.5}}"
    dialog = OptionsDialog(await hall.start(f"{FULL_CONFIG}  - {light}"))

    async def change(kind, **answers):
        await dialog.open("lights", "change_kind", {"lights": "a"}, {"kind": kind})
        assert (await dialog.submit(**answers)).step == "lights", dialog.errors
        return (await hall.config())["lights"]["a"]

    outputs, kept = ["far.d1", "far.d2", "far.d3", "far.d4"], {"gamma": 2}
    balanced = kept | {"balance": {"red": 0.5}}
    assert await change("rgbw", white=["far.d4"]) == balanced | {"rgbw": outputs}
    assert await change("strip_mono", count=4) == kept | {"pixels": outputs}
    white = {"tunable_white": outputs[:2], "warm_kelvin": 2000}
    assert await change("tunable_white", warm_kelvin=2000) == kept | white
    assert await change("channels") == kept | {"channels": outputs[:2]}
    assert await change("group", group=["step"]) == {"group": ["step"]}


@pytest.mark.parametrize("bridge_process", RELEASES[:1], indirect=True)
async def test_the_first_release_is_offered_no_form_that_it_does_not_support(dialog):
    assert {"palettes", "streams"}.isdisjoint((await dialog.open()).menu)
    assert "segment" not in (await dialog.choose("lights", "add_light")).options("kind")


async def test_a_pca9685_shares_its_bus_and_takes_every_kind_of_light(hall):
    dialog = await add_chip(OptionsDialog(await hall.start(EMPTY_CONFIG)), "an30259c")
    await add_chip(dialog, "pca9685", how_many=2, invert=True)
    chips = (await hall.config())["chips"]
    assert {chip["i2c"] for chip in chips.values()} == {"/dev/i2c-1"}
    assert chips["pca9685_2"]["address"] == "0x41"
    await (await dialog.choose("each_rgb")).submit(count=6)
    outputs = [f"pca9685_2.led{number}" for number in range(3)]
    assert (await hall.config())["lights"]["light_6"]["rgb"] == outputs
    assert (await (await dialog.choose("strip")).submit()).step == "added"


@pytest.mark.parametrize("bridge_process", ["current", RELEASES[-1]], indirect=True)
async def test_one_display_runs_across_a_row_of_max7219(hall):
    dialog = await add_chip(OptionsDialog(await hall.start(EMPTY_CONFIG)), "max7219", count=2)
    await (await dialog.choose("add_display")).submit()
    await add_chip(dialog, "max7219")
    config = await hall.config()
    glass = config["displays"]["display"]["glass"]
    assert (glass["preset"], glass["count"]) == ("max7219_module", 16)
    assert [chip.get("position", 0) for chip in config["chips"].values()] == [0, 2]
    await (await dialog.open("chips", "edit", {"chips": "max7219"})).submit_and_confirm(count=3)
    assert (await hall.config())["chips"]["max7219_2"]["position"] == 3


async def test_a_row_that_is_too_short_for_its_display_is_told_its_length(hall):
    message = (
        "Row has 8 digits, and Clock needs 16; set the chip's “Modules in the chain” to 2, "
        "or give the display fewer digits."
    )
    dialog = await add_chip(OptionsDialog(await hall.start(EMPTY_CONFIG)), "max7219", name="Row")
    assert list((await dialog.choose("add_display")).options("glass.preset")) == ["max7219_module"]
    assert (await dialog.submit(name="Clock", glass__count=16)).errors == {"glass": message}
    await dialog.submit(glass__count=8)
    assert (await dialog.open("displays", "add_display")).step == "no_lcd"


@pytest.mark.parametrize("bridge_process", ["current", RELEASES[-1]], indirect=True)
async def test_the_last_display_of_a_row_follows_its_number_of_modules(hall):
    async def resize(**answers):
        await dialog.open("chips", "edit", {"chips": "c0"})
        await (dialog.submit if "resize_display" in answers else dialog.submit_and_confirm)(
            **answers
        )
        displays = (await hall.config())["displays"].values()
        return [display["glass"]["count"] for display in displays]

    glasses = [{"start": 0, "count": 4}, {"start": 4, "count": 12, "colon_after": [2, 10]}]
    displays = [
        {"id": f"d{index}", "chip": "c0", "glass": {"preset": "max7219_module", **glass}}
        for index, glass in enumerate(glasses)
    ]
    await hall.start(chips_on(("max7219", "0.0", {"count": 2})) + f"displays: {displays}")
    dialog = OptionsDialog(hall)
    assert await resize(count=3) == [4, 20]
    assert await resize(count=1) == [4, 4]
    assert (await hall.config())["displays"]["d1"]["glass"]["colon_after"] == [2]
    assert await resize(count=2, resize_display=False) == [4, 4]
    assert "resize_display" not in (await dialog.choose("edit", {"chips": "c0"})).fields


async def test_displays_that_overlap_on_a_row_are_told_in_digits(hall):
    displays = [
        {"id": name, "chip": "c0", "glass": {"preset": "max7219_module", "start": at}}
        for name, at in (("left", 0), ("right", 8))
    ]
    await hall.start(chips_on(("max7219", "0.0", {"count": 2})) + f"displays: {displays}")
    dialog = await OptionsDialog(hall).open("displays", "edit", {"displays": "left"})
    await dialog.submit(glass__count=10)
    assert "counted from 0, is used twice, first by left; give the" in dialog.messages["base"]


async def test_a_shorter_row_cuts_one_display_and_asks_before_it_removes_the_next(hall):
    displays = [
        {"id": name, "chip": "c0", "glass": {"preset": "max7219_module", "start": at, "count": 10}}
        for name, at in (("left", 0), ("right", 10))
    ]
    await hall.start(chips_on(("max7219", "0.0", {"count": 3})) + f"displays: {displays}")
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "c0"})
    question = await dialog.submit_and_confirm(count=1)
    assert "removes **right** from the board" in question
    assert "**left** gets 8 digits." in question
    (display,) = (await hall.config())["displays"].values()
    assert display["glass"] == {"preset": "max7219_module", "start": 0, "count": 8}


async def test_a_chip_that_needs_a_controller_can_share_one_if_it_is_gated(hall):
    await hall.start(chips_on(("bu9795", "0.0"), ("bd2808", "1.0")))
    dialog = await OptionsDialog(hall).open("add_chip", {"type": "ws2812"})
    assert dialog.menu == ["gated_chip", "chip_anyway", "init"]
    assert "**The chip select gates the data**" in dialog.text
    assert "**The clock is gated**" in dialog.text
    await (await dialog.choose("gated_chip")).submit(pixels=8)
    strip = (await hall.config())["chips"]["ws2812"]
    assert (strip["spi"], strip["gated_data"]) == ("/dev/spidev0.1", True)


@every_bridge
async def test_a_second_chain_on_a_controller_is_not_read_back(hall):
    """SEROUT always drives its line, so two of them on one MISO would short each other."""

    async def read_back():
        chips = (await hall.config())["chips"]
        return [key for key, chip in chips.items() if chip.get("readback", True)]

    dialog = OptionsDialog(await hall.start(chips_on(("bd18377", "0.0"))))
    await add_chip(dialog, "bd18377", name="Two", spi="/dev/spidev0.1")
    assert "Do not wire this chip" in dialog.text
    assert await read_back() == ["c0"]
    await dialog.open("chips", "edit", {"chips": "two"})
    await dialog.submit(spi="/dev/spidev1.0", readback=True)
    assert "Do not wire this chip" not in dialog.text
    assert await read_back() == ["c0", "two"]
    assert "Two → /dev/spidev0.1" not in (await dialog.choose("move")).options("move").values()
