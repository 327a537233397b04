"""Commands and requests that must change nothing."""

import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chiplight.runtime import rejections
from chiplight.runtime.handlers import HANDLERS
from chiplight.runtime.requests import MOST_RUNNING

WORDS = (
    *("state", "brightness", "color", "color_temp", "effect", "flash", "transition", "r", "g", "b"),
    *("light", "level", "display", "text", "duration", "blink", "channel", "transaction", "chip"),
    *("delay", "minimum", "total1", "step1", "fault", "pin", "ON", "bar", "front", "breathe"),
)
TEXT = st.sampled_from(WORDS) | st.text(st.characters(), max_size=8)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=6,
)
PAYLOADS = st.one_of(
    st.binary(max_size=20),
    TEXT.map(lambda text: text.encode(errors="surrogatepass")),
    st.dictionaries(TEXT, VALUES, max_size=3).map(lambda value: json.dumps(value).encode()),
)
TOPICS = (
    *(f"light/{key}/set" for key in ("bar", "porch", "status", "bar/speed", "nobody")),
    "display/front/set",
    *(f"display/front/{key}/set" for key in ("message", "power", "blink", "mode", "gauge/level")),
)
one_bench = settings(max_examples=400, suppress_health_check=list(HealthCheck))


def everything(bench):
    return bench.bridge.lights.snapshot(), bench.bridge.displays["front"].snapshot()


@pytest.mark.parametrize(
    ("topic", "payload", "field", "words"),
    [
        ("light/status/set", '{"state": "ON", "brightness": 999}', "brightness", "out of range"),
        ("light/status/set", '{"state": "ON", "brightness": true}', "brightness", "not a number"),
        ("light/status/set", '{"state": "ON", "transition": NaN}', "transition", "finite"),
        ("light/status/set", '{"state": "ON", "color": {"r": 1e999}}', "color", "finite"),
        ("light/status/set", '{"state": "ON", "effect": "breath"}', "effect", "'breathe'"),
        ("light/status/set", '{"state": "ON", "brightnes": 9}', "brightnes", "'brightness'"),
        ("light/status/set", '{"state": "ON"', "payload", "not JSON"),
        ("light/status/set", '["ON"]', "payload", "not a JSON object"),
        ("light/status/set", b"\xff", "payload", "UTF-8"),
        ("light/status/set", "[" * 4000, "payload", ""),
        ("light/status/set", '{"a":' * 20 + "1" + "}" * 20, "payload", "16 levels"),
        ("light/status/set", '{"state": "ON"}'.ljust(4097), "payload", "4096 at most"),
        ("light/statu/set", "ON", "light", "did you mean 'status'"),
        ("light/status/speed/set", "fast", "speed", "not a number"),
        ("light/status/colour/set", "red", "topic", "no command"),
        ("display/front/set", "8" * 4097, "payload", "4096 at most"),
        ("display/front/icon/sun/set", "ON", "icon", "battery"),
    ],
    ids=lambda value: str(value)[:30],
)
async def test_a_bad_command_is_refused_whole(bench, caplog, topic, payload, field, words):
    before = everything(bench)
    bench.send(topic, payload)
    bench.run(1)
    assert (everything(bench), bench.lit()) == (before, {})
    (event,) = bench.events("command_rejected")
    assert (event["topic"], event["field"]) == (topic, field)
    assert words in event["error"]
    assert event["error"] in caplog.text


@pytest.mark.parametrize(
    "payload", ["ON", "on\n", "TOGGLE", '{"state": "ON"}'.ljust(4096)], ids=len
)
async def test_plain_words_and_the_largest_command_are_taken(bench, payload):
    assert bench.send("light/porch/set", payload) is None
    assert bench.lit() == {"relay.d0": 5}


async def test_rejections_are_rate_limited_and_counted(bench):
    for _ in range(1000):
        bench.send("light/status/set", "?")
    assert len(bench.events("command_rejected")) == rejections.BURST
    bench.run(1)
    bench.send("light/status/set", "?")
    assert bench.events("command_rejected")[-1]["suppressed"] == 1000 - rejections.BURST


async def test_users_text_puts_no_control_sequence_in_the_log(bench, caplog):
    nasty = "\x1b[2J\nERROR forged\u2028\x9b"
    bench.send(f"light/{nasty}/set", "ON")
    bench.send("light/status/set", {nasty: 1, "effect": nasty})
    await bench.request(nasty)
    await bench.request("identify", {"channel": nasty})
    assert len(caplog.messages) == 4
    assert all(message.isprintable() for message in caplog.messages)


async def test_a_reply_echoes_the_transaction(bench):
    good = await bench.request("slope", {"light": "status", "total1": 1.1, "transaction": 7})
    assert (good["status"], good["transaction"]) == ("ok", 7)
    assert (good["data"]["total1"], good["data"]["runs_in"]) == (1.0, "chip")
    bad = await bench.request("slop", {"transaction": "a"})
    assert (bad["status"], bad["transaction"]) == ("error", "a")
    assert "did you mean 'slope'" in bad["error"]


async def test_an_oversized_request_is_refused(bench):
    reply = await bench.request("self_test", "{}".ljust(256 * 1024 + 1))
    assert "262144 at most" in reply["error"]


async def test_slow_requests_do_not_pile_up(bench):
    replies = []
    for _ in range(100):
        bench.inbox.requests.handle("self_test", b"", replies.append)
    assert [reply["status"] for reply in replies] == ["error"] * (100 - MOST_RUNNING)
    await bench.inbox.requests.cancel()


@one_bench
@given(st.sampled_from(TOPICS), PAYLOADS)
async def test_any_command_is_taken_or_changes_nothing(bench, topic, payload):
    before = everything(bench)
    refusal = bench.send(topic, payload)
    bench.run(0.02)
    assert refusal is None or everything(bench) == before
    assert json.loads(json.dumps(everything(bench), allow_nan=False, ensure_ascii=False).encode())


@one_bench
@given(st.sampled_from(sorted(HANDLERS.keys() - {"self_test"})), PAYLOADS)
async def test_any_request_is_answered_and_a_refused_one_changes_nothing(bench, name, payload):
    before = everything(bench)
    reply = await bench.request(name, payload)
    assert reply["status"] == "ok" or (reply["error"] and everything(bench) == before)
    assert json.dumps(reply, allow_nan=False)
