from contextlib import suppress

import pytest
import voluptuous as vol
from hypothesis import given, settings
from hypothesis import strategies as st


def receive(display, payload, now=0):
    return display.receive_followed(display.spec.follow, payload, now)


@pytest.mark.parametrize(
    ("keys", "payload", "text"),
    [
        ({}, b"21.50\n", "21.50"),
        ({"format": "{}°"}, b"warm", "warm°"),
        ({"format": "{:.1f}°C"}, b" 21.46 ", "21.5°C"),
        ({"format": "{:.1f}"}, b"-0.04", "0.0"),
        ({"format": "{:+05.1f}"}, b"2", "+02.0"),
        ({"format": "{:3d}%"}, b"45.7", " 46%"),
        ({"key": "t"}, b'{"t": 21.50}', "21.50"),
        ({"key": "t"}, b'{"t": true}', "true"),
        ({"key": "t", "format": "{:d}"}, b'{"t": "7.2"}', "7"),
        ({"key": "air.pm2.5"}, b'{"air": {"pm2.5": 12}}', "12"),
        ({"key": "probes.1.t"}, b'{"probes": [{"t": 1}, {"t": 2}]}', "2"),
        ({"key": "t", "format": "{:d}°"}, b'{"t": null}', "--"),
        ({"key": "t"}, b'{"t": NaN}', "--"),
        ({"key": "t"}, b"", "--"),
        ({"format": "{:d}"}, b"unavailable", "--"),
        ({"format": "{}"}, b"{0.__class__}", "{0.__class__}"),
        ({"format": "{:d}"}, b"22.5", "23"),
        ({"format": "{:0d}"}, b"-22.5", "-23"),
        ({"format": "{:.2f}"}, b"1.005", "1.01"),
        ({"format": "{:d}"}, b"-0.3", "0"),
        ({}, b"-0.0", "0.0"),
        ({"format": "{:.1f}"}, b"21,5", "21.5"),
        ({"format": "{:.1f}"}, b"0,125", "0.1"),
        ({"format": "{:.1f}"}, b"1,234.56", "1234.6"),
        ({"format": "{:.1f}"}, b"1.234,56", "1234.6"),
        ({"format": "{:.1f}"}, b"1 234,56", "1234.6"),
        ({"format": "{:d}"}, b"1,234,567", "1234567"),
        ({"format": "{:.1f}"}, b'"21.5"', "21.5"),
        ({"format": "{:.1f}"}, b"+.5e1\r\n\0", "5.0"),
        ({"format": "{:.1f}"}, "\N{MINUS SIGN}3.25 °C".encode(), "-3.3"),
        ({"format": "{:.1f}°"}, b"21.5\xb0C", "21.5°"),
        ({"format": "{:d}"}, b"0x1F", "31"),
        ({"key": "t"}, b'{"t": "nan or not", "h": -nan}', "nan or not"),
        ({"key": "t"}, b'{"t": nan}', "--"),
        ({"key": "air.t"}, b'{"air": null}', "--"),
        ({"key": "t"}, b"unavailable", "--"),
        *(
            ({"format": "{:.1f}°C"}, word, "--")
            for word in (b"nan", b"NaN", b"-inf", b"N/A", b"---", b'""', b"undefined")
        ),
    ],
)
def test_a_payload_becomes_the_text(make_display, keys, payload, text):
    display = make_display(follow={"topic": "sensor", **keys})
    receive(display, b'{"t": 1}' if "key" in keys else b"1")
    assert receive(display, payload)
    assert display.state()["text"] == text


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        pytest.param(b'{"t": ' + b"[" * 60_000, "nested too deeply|not JSON", id="deep"),
        pytest.param(b'{"t": 1}' + b" " * 70_000, "70008 bytes", id="large"),
        (b'{"t": \xff}', "not UTF-8"),
        (b'{"t": 21,5}', "not JSON"),
        (b'{"t": {"now": 1}}', "holds a mapping"),
        (b'{"t": "warm"}', "not a number"),
        (b'{"t": "1,234"}', "one plain meaning"),
        (b'{"t": "12:30"}', "not a number"),
        (b'{"t": "21 45"}', "not a number"),
        (b'{"t": "1.2 kW"}', "another unit"),
    ],
)
def test_a_bad_payload_is_refused_and_ends_the_old_reading(make_display, payload, words):
    display = make_display(follow={"topic": "sensor", "key": "t", "format": "{:.1f} W"})
    receive(display, b'{"t": 1}')
    with pytest.raises(vol.Invalid, match=words) as caught:
        receive(display, payload)
    assert caught.value.path == ["payload"]
    assert display.state()["text"] == "--"


@pytest.mark.parametrize("payload", [b'{"other": 1}', b"21", b"online", b"\xff", b"[1]"])
def test_a_message_without_the_key_is_skipped_and_does_not_delay_expiry(make_display, payload):
    display = make_display(follow={"topic": "sensor", "key": "t", "expire_after": "1min"})
    receive(display, b'{"t": 1}')
    assert not receive(display, payload, 30)
    assert (display.expire_readings(59), display.state()["text"]) == (False, "1")
    assert (display.expire_readings(60), display.state()["text"]) == (True, "--")


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"follow": "sensor", "align": "right"}, "21"),
        ({"follow": "other"}, "--"),
        ({"follow": {"topic": "sensor", "key": "t"}}, "--"),
        ({"reading": "outside"}, "--"),
        ({}, ""),
    ],
)
def test_a_reading_outlasts_an_edit_only_if_its_source_does(make_display, keys, text):
    old, new = make_display(follow="sensor"), make_display(**keys)
    receive(old, b"21")
    new.take_over(old, 1)
    assert new.state()["text"] == text


@pytest.mark.parametrize(
    "pattern",
    ["{0.__class__}", "{!r}", "{[0]}", "{:999999999d}", "{:.999f}", "{:{}}", "{}{}", "%.1f", ""],
)
def test_a_format_is_one_plain_field(make_display, pattern):
    with pytest.raises(vol.Invalid, match="is not a format") as caught:
        make_display(follow={"topic": "sensor", "format": pattern})
    assert caught.value.path == ["follow", "format"]


def test_readings_neither_end_the_clock_nor_change_what_is_saved(make_display):
    display = make_display(follow="sensor", mode="clock")
    assert display.spec.follow.topic == "sensor"
    receive(display, b"1", 0)
    saved = display.snapshot()
    receive(display, b"2", 1)
    assert display.snapshot() == saved
    assert (display.state()["text"], display.state()["mode"]) == ("2", "clock")
    display.set_text("3", 2)
    assert display.snapshot()["text"] == "3"


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    value=st.text("0159.,-+eE '°Cx\\\"\N{NO-BREAK SPACE}", max_size=9),
    pattern=st.sampled_from(["{}", "{:+04.1f}°C", "t{:d}"]),
    overflow=st.sampled_from(["fit", "cut"]),
)
def test_no_payload_leaves_the_old_number_standing(make_display, value, pattern, overflow):
    display = make_display(overflow=overflow, follow={"topic": "sensor", "format": pattern})
    receive(display, b"777")
    with suppress(vol.Invalid):
        receive(display, value.encode())
    assert "777" not in display.state()["text"]


def test_json_without_a_key_is_told_to_get_one(make_display):
    display = make_display(follow={"topic": "sensor", "format": "{:.1f}°C"})
    with pytest.raises(vol.Invalid, match="the payload is JSON; give 'key'"):
        receive(display, b'{"temperature": 21.46}')


def test_a_scene_that_sends_an_old_reading_back_brings_the_current_one(make_display):
    display = make_display(follow="sensor")
    states = [display.state()["text"]]
    for payload in (b"10", b"11"):
        display.receive_followed(display.spec.follow, payload, 0)
        states.append(display.state()["text"])
    edited = make_display(follow="sensor", align="right")
    edited.take_over(display, 0)
    for state in states:
        edited.set_text("12", 1)
        assert edited.state()["text"] == "12"
        edited.set_text(state, 2)
        assert edited.state()["text"] == "11"
