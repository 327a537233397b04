"""The forms of a chip that is on no bus, but is made of the board's PWM channels."""

import pytest
from rig import EMPTY_CONFIG, OptionsDialog

CHANNELS = ["pwmchip0:0", "pwmchip0:1"]
WITH_PINS = f"{EMPTY_CONFIG}chips: [{{id: pins, type: pwm, channels: 'pwmchip0:0'}}]\n"
FOUR = [f"pwmchip0:{number}" for number in range(4)]
WITH_FOUR = f"{EMPTY_CONFIG}chips: [{{id: pins, type: pwm, channels: {FOUR}}}]\n"
OUTPUTS = ["pins.out0", "pins.out1", "pins.out2"]


async def test_the_boards_channels_are_offered_and_become_lights(hall):
    dialog = await OptionsDialog(await hall.start(EMPTY_CONFIG)).open("add_chip", {"type": "pwm"})
    top = ["name", "channels", "frequency", "invert", "load_ma"]
    assert (list(dialog.fields), list(dialog.options("channels"))) == (
        [*top, "advanced.id"],
        CHANNELS,
    )
    await dialog.submit(channels=[*CHANNELS, "pwm_gpio@11:0"], frequency=500)
    assert (await hall.config())["chips"]["pwm"] == {
        "type": "pwm",
        "name": "PWM",
        "channels": [*CHANNELS, "pwm_gpio@11:0"],
        "frequency": 500,
    }
    await (await dialog.choose("each_rgb")).submit()
    (light,) = (await hall.config())["lights"].values()
    assert light["rgb"] == ["pwm.out0", "pwm.out1", "pwm.out2"]


async def test_a_channel_that_is_taken_is_not_listed_and_is_refused_if_typed(hall):
    dialog = await OptionsDialog(await hall.start(WITH_PINS)).open("add_chip", {"type": "pwm"})
    assert list(dialog.options("channels")) == CHANNELS[1:]
    await dialog.submit(channels=CHANNELS[::-1])
    assert dialog.messages == {
        "channels": "pwmchip0:0 is already the out0 of pins; use another pin."
    }


async def test_a_chips_channels_are_listed_and_can_be_changed(hall):
    dialog = await OptionsDialog(await hall.start(WITH_PINS)).open("chips")
    assert "PWM, pwmchip0:0" in dialog.text.replace("\\", "")
    await dialog.choose("edit", {"chips": "pins"})
    assert dialog.shown("channels") == CHANNELS[:1]
    await dialog.submit(channels=CHANNELS)
    assert list((await hall.config())["outputs"]) == ["pins.out0", "pins.out1"]


async def test_a_light_keeps_its_channel_when_another_is_removed_or_replaced(hall):
    async def wiring():
        config = await hall.config()
        channels = config["chips"]["pins"]["channels"]
        return dict(zip(config["outputs"].values(), channels, strict=True))

    spare, lamp, fan, new = (f"pwmchip0:{number}" for number in range(4))
    await hall.start(
        f"{EMPTY_CONFIG}chips: [{{id: pins, type: pwm, channels: {[spare, lamp, fan]}}}]\n"
        "lights: [{id: lamp, channels: pins.out1}, {id: fan, channels: pins.out2}]"
    )
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "pins"})
    await dialog.submit(channels=[lamp, fan])
    assert await wiring() == {"lamp": lamp, "fan": fan}
    await (await dialog.choose("edit", {"chips": "pins"})).submit(channels=[fan, new])
    assert await wiring() == {"lamp": new, "fan": fan}
    await (await dialog.choose("edit", {"chips": "pins"})).submit(channels=[fan])
    assert "removes **lamp** from the board" in dialog.text
    assert await wiring() == {"lamp": new, "fan": fan}
    await dialog.choose("save_edit")
    assert await wiring() == {"fan": fan}


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        ("channels: [pins.out0, pins.out3]", {"channels": ["pins.out2"]}, "only 1 of its outputs"),
        ("rgb: [[pins.out0, pins.out1], pins.out2, pins.out3]", {"rgb": OUTPUTS}, "only 3 of"),
        ("pixels: pins", {"pixels": OUTPUTS}, "**lamp** gets 3 pixels, instead of 4."),
    ],
)
async def test_a_light_with_more_outputs_loses_only_the_removed_channel(hall, before, after, said):
    await hall.start(f"{WITH_FOUR}lights: [{{id: lamp, {before}}}]")
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "pins"})
    assert said in await dialog.submit_and_confirm(channels=FOUR[1:])
    assert (await hall.config())["lights"]["lamp"] == after


async def test_no_channel_moves_under_a_light_whose_output_is_a_secret(hall):
    hall.file.with_name("secrets.yaml").write_text("pin: pins.out1")
    await hall.start(WITH_FOUR + "lights: [{id: lamp, channels: !secret pin}]")
    dialog = await OptionsDialog(hall).open("chips", "edit", {"chips": "pins"})
    await dialog.submit(channels=FOUR[1:])
    assert dialog.messages["base"].startswith("This would change the outputs of lamp")
