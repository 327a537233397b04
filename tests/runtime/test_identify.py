"""Blinking a light or a channel."""

from itertools import groupby

import pytest

from chiplight.buses import BusError


def watch(bench, channel):
    seen = [bench.ma(channel)]
    bench.board.on_change = lambda: seen.append(bench.ma(channel))
    return seen


def blinks(seen):
    return sum(is_lit for is_lit, _ in groupby(seen, bool))


@pytest.mark.parametrize(
    ("channel", "limit"), [("near.d1", 10), ("near.d7", 20), ("strip.g5", 20), ("relay.d3", 5)]
)
async def test_a_channel_blinks_within_its_limit(bench, channel, limit):
    seen = watch(bench, channel)
    assert (await bench.request("identify", {"channel": channel}))["data"] == {"channel": channel}
    assert (blinks(seen), bench.lit()) == (3, {})
    assert max(seen) <= limit


@pytest.mark.parametrize("channel", ["near.d1", "near.d7"])
async def test_its_neighbour_stays_as_it_is(bench, channel):
    bench.light("step")
    before, seen = bench.lit(), watch(bench, "near.d0")
    await bench.request("identify", {"channel": channel})
    assert (set(seen), bench.lit()) == ({10}, before)


async def test_a_light_blinks_and_keeps_its_state(bench):
    state, seen = bench.bridge.lights.state("coats"), watch(bench, "far.d0")
    await bench.request("identify", {"light": "coats"})
    bench.run(10)
    assert blinks(seen) > 1
    assert (bench.lit(), bench.bridge.lights.state("coats")) == ({}, state)


@pytest.mark.parametrize("since_poll", [0.1, 0.3, 0.5, 0.7, 0.9])
async def test_a_free_channel_with_no_led_is_no_fault(bench, since_poll):
    bench.board.inject("near", "open", "d7")
    bench.run(since_poll)
    await bench.request("identify", {"channel": "near.d7"})
    bench.run(3)
    assert bench.events("fault") == []


async def test_a_device_that_has_gone_is_a_refusal(bench, monkeypatch):
    def gone(path):
        raise BusError(f"{path} has gone")

    monkeypatch.setattr(bench.board, "spi", gone)
    reply = await bench.request("identify", {"channel": "near.d7"})
    assert reply["error"] == "channel: /dev/spidev0.0 has gone"


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({}, "either 'light' or 'channel'"),
        ({"light": "step", "channel": "near.d0"}, "either 'light' or 'channel'"),
        ({"light": "stop"}, "did you mean 'step'"),
        ({"channel": "lcd.d0"}, "'lcd'"),
        ({"channel": "near.d12"}, "'d12'"),
    ],
)
async def test_what_cannot_blink_is_refused(bench, target, words):
    assert words in (await bench.request("identify", target))["error"]
