"""A strip gets shorter or longer, and its lights and segments follow."""

import pytest
from rig import EMPTY_CONFIG, OptionsDialog

from support.released import RELEASES

CHIP, LIGHT = ("chips", "edit", {"chips": "tape"}), ("lights", "edit", {"lights": "bar"})
THIRDS = {"a": "0-19", "b": "39-20", "c": "40-59"}


async def start(hall, segments, pixels="tape", others=""):
    lights = [{"id": key, "segment": {"of": "bar", "pixels": at}} for key, at in segments.items()]
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: tape, type: ws2812, spi: /dev/spidev0.0, pixels: 60}}]\n"
        f"lights:\n- {{id: bar, pixels: {pixels}}}\n"
        + "".join(f"- {light}\n" for light in lights)
        + others
    )
    return OptionsDialog(hall)


async def layout(hall):
    """The strip's length, and the pixels of each segment."""
    lights = (await hall.config())["lights"]
    segments = {key: each["segment"]["pixels"] for key, each in lights.items() if "segment" in each}
    return len(lights["bar"]["pixels"]), segments


@pytest.mark.parametrize(("form", "field"), [(CHIP, "pixels"), (LIGHT, "count")])
async def test_a_strip_that_was_entered_too_long_stays_split_equally(hall, form, field):
    dialog = await (await start(hall, THIRDS)).open(*form)
    question = await dialog.submit_and_confirm(**{field: 30})
    assert "**b** will be pixels 20 to 11 of its strip, instead of pixels 40 to 21." in question
    assert await layout(hall) == (30, {"a": "0-9", "b": "19-10", "c": "20-29"})


@pytest.mark.parametrize(
    ("answers", "length", "segments"),
    [
        ({"pixels": 90}, 90, {"a": "0-29", "b": "59-30", "c": "60-89"}),
        ({"pixels": 90, "keep_equal": False}, 90, THIRDS),
        ({"pixels": 50, "keep_equal": False}, 50, THIRDS | {"c": "40-49"}),
    ],
)
async def test_a_switch_says_whether_segments_stay_equal_or_stay_put(
    hall, answers, length, segments
):
    dialog = await (await start(hall, THIRDS)).open(*CHIP)
    await dialog.submit_and_confirm(**answers)
    assert await layout(hall) == (length, segments)


@pytest.mark.parametrize("bridge_process", ["current", RELEASES[-1]], indirect=True)
async def test_a_strip_that_loses_a_chip_cuts_its_segment(hall):
    chip = {"type": "pca9685", "i2c": "/dev/i2c-1"}
    chips = [{"id": f"c{n}", **chip, "address": 0x40 + n} for n in range(2)]
    lights = "[{id: bar, pixels: [c0, c1]}, {id: mid, segment: {of: bar, pixels: 10-20}}]"
    await hall.start(f"{EMPTY_CONFIG}chips: {chips}\nlights: {lights}")
    await (await OptionsDialog(hall).open(*LIGHT)).submit_and_confirm(chips=["c0"])
    assert await layout(hall) == (16, {"mid": "10-15"})


async def test_a_split_keeps_only_as_many_segments_as_there_are_pixels(hall):
    dialog = await (await start(hall, THIRDS)).open(*CHIP)
    await dialog.submit_and_confirm(pixels=2)
    assert await layout(hall) == (2, {"a": "0", "b": "1"})


@pytest.mark.parametrize(("form", "field"), [(CHIP, "pixels"), (LIGHT, "count")])
async def test_a_segment_beyond_the_new_end_goes_only_after_a_question(hall, form, field):
    groups = "- {id: all, group: [mid, tip]}\n- {id: tips, group: tip}\n"
    dialog = await (await start(hall, {"mid": "45-20", "tip": "50-59"}, others=groups)).open(*form)
    assert "keep_equal" not in dialog.fields
    await dialog.submit(**{field: 30})
    assert r"removes **tip\, tips** from the board" in dialog.text
    assert "**all** keeps only 1 of its members." in dialog.text
    assert hall.received("config_set") == []
    await dialog.choose("save_edit")
    assert await layout(hall) == (30, {"mid": "29-20"})
    assert (await hall.config())["lights"]["all"] == {"group": ["mid"]}


@pytest.mark.parametrize(("length", "pixels"), [(50, "40-49"), (70, "60-69")])
async def test_a_segment_of_a_backwards_strip_stays_on_its_leds(hall, length, pixels):
    dialog = await (await start(hall, {"near": "50-59"}, "tape.59-0")).open(*CHIP)
    await dialog.submit_and_confirm(pixels=length)
    assert await layout(hall) == (length, {"near": pixels})
    assert f"[tape.{length - 1}-0]" in hall.file.read_text()


async def test_lights_that_share_a_strip_lose_the_pixels_that_are_gone(hall):
    others = "- {id: spot, rgb: tape.45}\n- {id: rest, pixels: tape.50-59}\n"
    streams = "realtime: {ddp: [bar, rest]}"
    dialog = await (await start(hall, {"end": "20-39"}, "tape.0-39", others + streams)).open(*CHIP)
    await dialog.submit(pixels=30)
    assert r"removes **spot\, rest** from the board" in dialog.text
    assert "The live streams lose **rest**." in dialog.text
    await dialog.choose("save_edit")
    assert await layout(hall) == (30, {"end": "20-29"})
    config = await hall.config()
    assert (list(config["lights"]), config["realtime"]["ddp"]["lights"]) == (
        ["bar", "end"],
        ["bar"],
    )


@pytest.mark.parametrize(("form", "change"), [(CHIP, {"name": "Tape"}), (LIGHT, {"reverse": True})])
async def test_an_edit_that_keeps_the_length_leaves_the_segments_alone(hall, form, change):
    dialog = await (await start(hall, THIRDS)).open(*form)
    assert (await dialog.submit(**change)).step == form[0]
    assert await layout(hall) == (60, THIRDS)


async def two_lights(hall):
    others = "- {id: rest, pixels: tape.40-59}\n- {id: tip, segment: {of: rest, pixels: 15-19}}\n"
    return await start(hall, {}, "tape.0-39", others + "realtime: {ddp: bar}")


async def test_a_longer_light_moves_its_border_with_the_next_one(hall):
    dialog = await (await two_lights(hall)).open(*LIGHT)
    assert "**rest** gets 15 pixels, instead of 20." in await dialog.submit_and_confirm(count=45)
    assert hall.received("config_set")[0]["lights"] == {
        "bar": {"pixels": ["tape.0-44"]},
        "rest": {"pixels": ["tape.45-59"]},
        "tip": {"segment": {"of": "rest", "pixels": "10-14"}},
    }
    assert "port **4048**, **45** pixels" in dialog.text
    assert "A light that gets a stream has changed" in dialog.text
    assert "- **rest**: pixels 46 to 60 of tape" in (await dialog.open("lights")).text


@pytest.mark.parametrize(
    ("answers", "pixels", "is_gap_told"),
    [
        ({"start": 16}, "15-29", False),
        ({"start": 26}, "25-29", True),
        ({"start": 51}, "50-59", True),
    ],
)
async def test_a_new_first_led_leaves_the_last_where_it_is(hall, answers, pixels, is_gap_told):
    dialog = await (await start(hall, {}, "tape.20-29")).open(*LIGHT)
    await dialog.submit(**answers)
    assert f"[tape.{pixels}]" in hall.file.read_text()
    assert ("stay dark" in dialog.text) is is_gap_told


async def test_the_second_light_keeps_its_simple_form_after_a_gap_and_can_start_earlier(hall):
    dialog = await (await two_lights(hall)).open(*LIGHT)
    await (await dialog.submit(count=30)).open("lights", "edit", {"lights": "rest"})
    assert (dialog.shown("start"), dialog.shown("count")) == (41, None)
    question = await dialog.submit_and_confirm(start=26)
    assert "**bar** gets 25 pixels, instead of 30." in question
    assert await layout(hall) == (25, {"tip": "30-34"})
    assert "pixels: [tape.25-59]" in hall.file.read_text()


async def test_the_light_at_the_end_gets_the_pixels_of_a_longer_strip(hall):
    dialog = await (await two_lights(hall)).open(*CHIP)
    question = await dialog.submit_and_confirm(pixels=70)
    assert question.endswith("too:\n\n- **rest** gets 30 pixels, instead of 20.")
    assert "pixels: [tape.40-69]" in hall.file.read_text()
    assert "sender" not in dialog.text


async def test_a_start_beyond_the_strip_is_told(hall):
    dialog = await (await two_lights(hall)).open(*LIGHT)
    assert (await dialog.submit(start=61)).errors == {"start": "too_few_outputs"}


async def test_one_colour_on_a_whole_strip_keeps_naming_only_the_chip(hall):
    chips = "chips: [{id: tape, type: ws2812, spi: /dev/spidev0.0, pixels: 60}]\n"
    await hall.start(EMPTY_CONFIG + chips + "lights: [{id: bar, rgb: tape}]")
    await (await OptionsDialog(hall).open(*CHIP)).submit(pixels=30)
    assert hall.received("config_set") == [{"chips": {"tape": {"pixels": 30}}}]
    assert len((await hall.config())["outputs"]) == 90
