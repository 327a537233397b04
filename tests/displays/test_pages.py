"""Pages, and the readings that Home Assistant sends."""

import pytest
import voluptuous as vol

from chiplight.displays.display import PAGES_TEXT

BELL = (20, 0)
KEYS = {
    "icons": {"bell": "s20c0"},
    "timezone": "UTC",
    "pages": [
        {"name": "Outside", "reading": "outside"},
        {"clock": "%M:%S"},
        {"text": "ACE", "icons": "bell"},
    ],
}


@pytest.fixture
def display(make_display):
    display = make_display(**KEYS)
    display.set_reading("outside", {"value": "21.5", "unit": "°"}, 100)
    return display


@pytest.fixture
def watch(read_digits):
    def watch(display, start, end):
        """Draws only when the display asks for it, and lists each time and what then shows."""
        now, seen = start, []
        while now is not None and now < end:
            seen.append((now, read_digits(display, now, now).strip()))
            now = display.render(now, now).next_change
        return seen

    return watch


def test_pages_take_turns_and_a_clock_ticks_on_its_page(display, watch):
    clock = [(now, f"01.{now - 60}") for now in range(105, 110)]
    assert watch(display, 100, 116) == [(100, "21.5°"), *clock, (110, "ACE"), (115, "21.5°")]


def test_turning_changes_neither_state_nor_image_nor_what_is_saved(display):
    def recorded(now):
        display.render(now, now)
        return display.state(), display.snapshot(), display.render_still(now, now)

    assert recorded(100) == recorded(105) == recorded(110) == recorded(115)


def test_a_page_stays_until_its_text_has_scrolled(make_display, watch):
    display = make_display(page_time="1s", pages=[{"text": "123456"}, {"text": "A"}])
    assert watch(display, 0, 3) == [(0, "1234"), (1, "2345"), (1.25, "3456"), (2.25, "A")]


def test_a_message_covers_a_page_and_its_icons_and_the_page_then_gets_its_time(display, watch):
    display.set_page("3")
    display.set_page("auto")
    assert BELL in display.render(100, 0).segments
    display.show_message("1", 102, duration=20)
    assert BELL not in display.render(102, 0).segments
    assert watch(display, 102, 128) == [(102, "1"), (122, "ACE"), (127, "21.5°")]
    assert BELL not in display.render(127, 0).segments


@pytest.mark.parametrize(
    ("commands", "page", "seen"),
    [
        (["outside"], "Outside", "21.5°"),
        (["Page 3"], "Page 3", "ACE"),
        (["3", "next"], "Outside", "21.5°"),
        (["next", "next", "hold"], "Page 3", "ACE"),
    ],
)
def test_a_page_is_chosen_and_held_also_over_a_restart(
    make_display, display, watch, commands, page, seen
):
    display.set_text("1", 100)
    for command in commands:
        display.set_page(command)
    assert (display.state()["page"], watch(display, 100, 200)) == (page, [(100, seen)])
    restarted = make_display(**KEYS)
    restarted.restore(display.snapshot(), 0)
    assert restarted.state() == display.state()


def test_an_unknown_page_is_refused(display):
    with pytest.raises(vol.Invalid, match="there is no page 'Outsid'; did you mean 'Outside'"):
        display.set_page("Outsid")


def test_a_scene_restores_the_mode_in_any_order(display):
    display.set_page("2")
    display.set_text("12", 100)
    display.set_page("auto")
    assert (display.state()["mode"], display.state()["page"]) == ("text", "auto")
    display.set_page("2")
    display.set_text(PAGES_TEXT, 101)
    display.set_mode("pages")
    assert (display.state()["mode"], display.state()["page"]) == ("pages", "Page 2")


def test_new_pages_show_after_an_edit_and_after_a_restart(make_display):
    old, edited, restarted = make_display(text="1"), make_display(**KEYS), make_display(**KEYS)
    edited.take_over(old, 0)
    restarted.restore(old.snapshot(), 0)
    assert edited.state()["mode"] == restarted.state()["mode"] == "pages"
    old.take_over(edited, 0)
    assert old.state()["mode"] == "text"


def test_the_clock_comes_back_when_the_reading_that_replaced_it_is_removed(make_display):
    clock, sensor = make_display(mode="clock"), make_display(mode="clock", reading="t")
    sensor.take_over(clock, 0)
    assert sensor.state()["mode"] == "text"
    clock.take_over(sensor, 0)
    assert clock.state()["mode"] == "clock"


def test_a_new_reading_shows_in_place_of_the_clock_and_of_a_saved_text(make_display):
    old = make_display(text="1", mode="clock")
    edited, restarted = make_display(reading="t"), make_display(reading="t")
    edited.take_over(old, 0)
    restarted.restore(old.snapshot(), 0)
    assert (edited.state()["mode"], edited.state()["text"]) == ("text", "--")
    assert restarted.state()["text"] == "--"


@pytest.mark.parametrize(
    ("state", "text"),
    [
        ({"value": "21.25", "unit": "°C", "decimals": 1}, "21.3°C"),
        ({"value": "21", "unit": "%", "decimals": 1}, "21.0%"),
        ({"value": "-0.3", "unit": "kWh", "decimals": 0}, "0 kWh"),
        ({"value": "1e-05"}, "0.00001"),
        ({"value": "007"}, "007"),
        ({"value": "cloudy", "unit": "°C", "decimals": 1}, "cloudy"),
        ({"value": "unavailable", "unit": "°C"}, "--"),
        ({}, "--"),
    ],
)
def test_an_entitys_state_becomes_the_text(make_display, state, text):
    display = make_display(reading="t")
    display.set_reading("t", {"value": "1"}, 0)
    display.set_reading("t", state, 0)
    assert display.state()["text"] == text
    assert "text" not in display.snapshot()


@pytest.mark.parametrize(
    ("keys", "path", "words"),
    [
        ({"pages": [{}]}, ["pages", 0], "shows one thing"),
        ({"pages": [{"text": "a", "clock": "%H"}]}, ["pages", 0], "shows one thing"),
        ({"pages": [{"text": "a", "icons": "bell"}]}, ["pages", 0, "icons"], "no icon 'bell'"),
        ({"pages": [{"text": "a", "name": "Auto"}]}, ["pages", 0, "name"], "is taken"),
        ({"pages": [{"text": "a", "name": "b"}] * 2}, ["pages", 1, "name"], "is taken"),
        ({"mode": "pages"}, ["mode"], "has no pages"),
        ({"reading": "sensor.outside"}, ["reading"], "chosen in Home Assistant"),
        ({"reading": "a", "follow": "b"}, ["reading"], "already follows"),
    ],
)
def test_a_mistake_is_reported_at_its_key(make_display, keys, path, words):
    with pytest.raises(vol.Invalid, match=words) as caught:
        make_display(**keys)
    assert caught.value.path == path
