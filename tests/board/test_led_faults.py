"""An LED's fault is traced to that LED, and is remembered while it is off and over a restart."""

import json

import pytest

from support.bench import BOARD, Bench

RED = {"r": 255, "g": 0, "b": 0}
WHITE = {"r": 255, "g": 255, "b": 255}
SHELF = """
chips: {id: strip, name: Top board, type: bd2808, spi: /dev/spidev1.0, address: 1, riset_kohm: 56,
        readback: true}
lights:
  - {id: shelf, name: Shelf, pixels: [%s]}
""" % ", ".join(f"[strip.r{n}, strip.g{n}, strip.b{n}]" for n in range(8))  # noqa: UP031


@pytest.fixture(params=["readback: true", "xerr_gpio: GPIO25"])
async def strip(tmp_path, request):
    """A bench whose BD2808 reports faults in only one of its two ways."""
    text = BOARD.replace("readback: true, xerr_gpio: GPIO25", request.param)
    return await Bench(tmp_path, text).start()


def has_problem(bench):
    return bench.bridge.board.summary()["problem"]


def fault_messages(bench):
    return [fault["message"] for fault in bench.bridge.board.summary()["faults"]]


async def test_a_bd2808s_open_led_fault_stays_until_that_output_is_lit_and_works(strip):
    strip.light("shelf")
    strip.board.inject("strip", "open", "g0")
    strip.run(3)
    assert has_problem(strip)
    strip.light("shelf", effect="colorloop")
    strip.run(45)
    strip.light("shelf", effect="off", color=RED)
    strip.light("bar")
    strip.board.inject("strip", "open", "g0", active=False)
    strip.run(5)
    assert (len(strip.events("fault")), strip.events("fault_cleared")) == (1, [])
    strip.light("bar", state="OFF")
    strip.light("shelf", color=WHITE)
    strip.run(2)
    assert not has_problem(strip)


async def test_the_self_test_raises_and_clears_a_bd2808s_fault(strip):
    strip.board.inject("strip", "open", "g1")
    await strip.request("self_test")
    strip.light("shelf")
    strip.run(5)
    assert (has_problem(strip), len(strip.events("fault"))) == (True, 1)
    strip.board.inject("strip", "open", "g1", active=False)
    await strip.request("self_test")
    assert not has_problem(strip)


async def test_the_self_test_narrows_a_chips_fault_down_to_one_led(tmp_path):
    bench = await Bench(tmp_path, SHELF).start()
    bench.light("shelf")
    bench.board.inject("strip", "open", "g4")
    bench.run(3)
    assert fault_messages(bench) == ["Top board: dead LED"]
    await bench.request("self_test")
    bench.run(3)
    named = {
        "chip": "strip",
        "chip_name": "Top board",
        "fault": "open",
        "pin": "g4",
        "light": "shelf",
        "light_name": "Shelf",
        "where": "pixel 5, green",
        "message": "Shelf, pixel 5, green (Top board: G4): dead LED",
    }
    assert bench.bridge.board.summary()["faults"] == [named]
    assert bench.events("fault")[1:] == [{"type": "fault", **named}]
    assert bench.events("self_test")[0]["problems"] == [named["message"]]
    assert (bench.events("fault_cleared"), bench.chip("strip")["open"]) == ([], ["g4"])
    bench.board.inject("strip", "open", "g4", active=False)
    bench.run(3)
    assert bench.events("fault_cleared") == [{"type": "fault_cleared", **named}]


async def test_a_second_open_led_shows_beside_the_one_that_was_found(bench):
    bench.board.inject("strip", "open", "b2")
    await bench.request("self_test")
    bench.board.inject("strip", "open", "r0")
    bench.light("shelf")
    bench.run(3)
    assert fault_messages(bench) == ["Bar, pixel 2, blue (strip.b2): dead LED", "strip: dead LED"]


async def break_two_leds_and_self_test(bench):
    bench.board.inject("strip", "open", "g1")
    bench.board.inject("near", "short", "d1")
    await bench.request("self_test")
    assert len(fault_messages(bench)) == 2
    return fault_messages(bench), bench.chip("near")


async def test_faults_outlast_a_restart_and_end_when_the_led_works(bench):
    before = await break_two_leds_and_self_test(bench)
    bench = await bench.restart()
    bench.run(5)
    assert (fault_messages(bench), bench.chip("near")) == before
    assert (bench.chip("near")["unchecked"], bench.events("fault")) == ([], [])
    bench.board.inject("strip", "open", "g1", active=False)
    bench.light("bar")
    bench.run(3)
    assert fault_messages(bench) == ["Step (near.d1): shorted LED"]


async def test_faults_outlast_a_crash(bench):
    before, _ = await break_two_leds_and_self_test(bench)
    bench.run(6)
    assert fault_messages(await Bench(bench.folder).start()) == before


async def test_another_chip_under_the_same_id_inherits_no_fault(bench):
    await break_two_leds_and_self_test(bench)
    await bench.finish(bench.bridge.stop())
    bench = await Bench(bench.folder, BOARD.replace("address: 1", "address: 2")).start()
    assert fault_messages(bench) == ["Step (near.d1): shorted LED"]


@pytest.mark.parametrize("damage", [None, 7, {"verdicts": 1}, {"verdicts": [[[], {}, 1]]}])
async def test_damaged_saved_faults_are_ignored(bench, damage):
    await break_two_leds_and_self_test(bench)
    await bench.finish(bench.bridge.stop())
    file = bench.folder / "state/hall.json"
    saved = json.loads(file.read_text())
    verdicts = saved["verdicts"]
    verdicts["near"] = verdicts["near"] | damage if isinstance(damage, dict) else damage
    file.write_text(json.dumps(saved))
    assert len(fault_messages(await Bench(bench.folder).start())) == 1
