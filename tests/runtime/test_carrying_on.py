"""What must not be forgotten when an output goes dark, or the daemon restarts."""

import pytest

from support.bench import BOARD, Bench

RED = {"r": 255, "g": 0, "b": 0}
WHITE = {"r": 255, "g": 255, "b": 255}


@pytest.fixture(params=["readback: true", "xerr_gpio: GPIO25"])
async def strip(tmp_path, request):
    text = BOARD.replace("readback: true, xerr_gpio: GPIO25", request.param)
    return await Bench(tmp_path, text).start()


def has_problem(bench):
    return bench.bridge.board.summary()["problem"]


async def test_a_bd2808s_open_led_stands_until_that_output_is_lit_and_sound(strip):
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


async def test_a_sunrise_does_not_jump_at_a_restart(bench):
    bench.light("coats", effect="sunrise")
    bench.run(300)
    before = bench.ma("far.d0")
    bench = await bench.restart()
    assert 0 < before < 20
    assert bench.ma("far.d0") == pytest.approx(before, abs=0.5)


async def test_a_hot_chip_stays_dimmed_over_a_restart_and_then_recovers(bench):
    bench.light("coats")
    bench.board.inject("far", "warm")
    bench.run(20)
    dimmed = bench.ma("far.d0")
    bench.board.inject("far", "warm", active=False)
    bench.board.models["far"].forget_highest()
    bench = await bench.restart()
    bench.run(25)
    assert bench.board.models["far"].highest_ma["d0"] == dimmed < 10
    bench.run(200)
    assert bench.ma("far.d0") == pytest.approx(30)


@pytest.mark.parametrize("rate", [1, 7, 60, 200])
async def test_the_poll_comes_each_second_at_any_frame_rate(tmp_path, rate):
    bench = await Bench(tmp_path, f"frame_rate: {rate}\n{BOARD}").start()
    before = bench.workers.jobs["/dev/i2c-1"]
    bench.run(30)
    assert bench.workers.jobs["/dev/i2c-1"] - before == 30
