"""A display's state, the commands that change it, and its picture at any time."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeVar

import voluptuous as vol

from chiplight import fields
from chiplight.displays.content import NO_READING, Content
from chiplight.displays.fonts import to_single_line
from chiplight.displays.glass import CrossingSet
from chiplight.displays.pages import Pages
from chiplight.displays.picture import Picture, earliest
from chiplight.displays.scrolling import Scroller
from chiplight.displays.spec import AUTO_PAGE, MESSAGE_SECONDS, DisplaySpec, PageSpec
from chiplight.displays.text_line import TextLine
from chiplight.displays.text_sources import ClockSettings, EntityReading, FollowSettings, Source

T = TypeVar("T")

_BLINK_HZ = {"off": 0.0, "0.5 Hz": 0.5, "1 Hz": 1.0, "2 Hz": 2.0}
BLINK_OPTIONS = tuple(_BLINK_HZ)
LIGHT_ALL_SECONDS = 3
MAX_STATE_CHARACTERS = 255  # Home Assistant's limit for any state
CLOCK_TEXT = "\N{CLOCK FACE THREE OCLOCK}"
"""The text entity's state in clock mode. A scene that sends it back selects clock mode again."""
PAGES_TEXT = "\N{OPEN BOOK}"
"""The same for the mode `pages`."""
PROTECTED_SPACE = "\N{BRAILLE PATTERN BLANK}"
"""Replaces a space at either end of the text entity's state, which Home Assistant would strip."""

_MAX_PAST_READINGS = 256
_MAX_LONG_TEXTS = 8
# At full brightness, LED digits are too bright indoors and draw the most current.
_DEFAULT_BRIGHTNESS = 50
_PERCENT = fields.Number(0, 100, hint="percent")


@dataclass(frozen=True)
class _Message:
    """A line that covers everything else on the digits for a limited time."""

    scroller: Scroller
    until: float
    blink: str | None


class Display:
    """The state of one display, which commands change and `render` turns into a picture.

    `now` is monotonic time, and `wall` is Unix time. A method that raises `vol.Invalid` has
    changed nothing, except for `receive_followed`.
    """

    def __init__(self, spec: DisplaySpec, dimmable: bool = False) -> None:
        self.spec = spec
        self.dimmable = dimmable
        self._brightness = _DEFAULT_BRIGHTNESS
        self.readings: dict[Source, Content] = {}
        """The current reading of each source that has one."""
        self._expiry_times: dict[Source, float] = {}
        waits_for_reading = spec.reading or (spec.follow and not spec.text)
        self._text = Scroller(
            spec, NO_READING if waits_for_reading else Content.from_text(spec.text)
        )
        self._text_is_reading = bool(waits_for_reading)
        self._long_texts = {_shortened(spec.text): spec.text}
        """Recent long texts by their shortened state, which is all that a scene can send back."""
        self._past_readings: deque[str] = deque(maxlen=_MAX_PAST_READINGS)
        """A scene that sends one of these back means the reading, and not its old value."""
        self._clock = Scroller(spec, Content(""))
        self._pages = Pages(spec) if spec.pages else None
        self._message = _Message(Scroller(spec, Content("")), -math.inf, None)
        self._still_line = lru_cache(maxsize=1)(partial(TextLine, spec))
        self._all_lit_until = -math.inf
        self._power = True
        self._blink = "off"
        self._mode = spec.mode
        self._icons = dict.fromkeys(spec.icons, False)
        self._gauges: dict[str, float] = dict.fromkeys(spec.gauges, 0)

    def set_text(self, text: object, now: float) -> None:
        """Show the text, in place of the clock or the pages."""
        if text == CLOCK_TEXT:
            self.set_mode("clock")
        elif text == PAGES_TEXT and self._pages:
            self.set_mode("pages")
        else:
            cleaned = _validate("text", _parse_text, text)
            if (source := self.spec.text_source) and self._was_reading(cleaned):
                self._show_reading(source, now)
            else:
                self._store_text(self._long_texts.get(cleaned, cleaned), now)
            if self._mode != "text":
                self.set_mode("text")
                self._text.restart(max(now, self._message.until))

    def receive_followed(
        self, follow: FollowSettings, payload: bytes, now: float, age: float = 0
    ) -> bool:
        """Take a payload that arrived `age` seconds ago. Returns False if it lacks the key.

        A payload that cannot be read raises, and also ends the old reading, which it has outdated.
        """
        try:
            content = _validate("payload", follow.read, payload)
        except vol.Invalid:
            self._drop_readings([follow], now)
            raise
        if content is not None:
            self._store_reading(follow, content, now, age)
            self.expire_readings(now)
        return content is not None

    def set_reading(self, name: object, state: Mapping[str, Any], now: float) -> None:
        """Take the state of an entity from the companion."""
        if name not in (names := self.spec.reading_names):
            remedy = fields.suggestion(name, names) if names else "give the display 'reading'"
            raise vol.Invalid(f"there is no reading {fields.quoted(name)}; {remedy}", ["reading"])
        source = EntityReading(str(name))
        self._store_reading(source, source.read(state), now)

    def expire_readings(self, now: float) -> bool:
        """End the readings whose source has been silent for too long. Returns whether any has."""
        expired = [source for source, time in self._expiry_times.items() if time <= now]
        self._drop_readings(expired, now)
        return bool(expired)

    def drop_entity_readings(self, now: float) -> None:
        """End the readings from Home Assistant, because it has gone."""
        self._drop_readings(map(EntityReading, self.spec.reading_names), now)

    def stop(self, now: float) -> None:
        """End the readings that expire, because no bridge will be there to end them in time."""
        self._drop_readings([each for each in self.readings if each.expire_after < math.inf], now)

    def show_message(
        self, text: object, now: float, duration: object = None, blink: object = None
    ) -> None:
        """Cover the text, clock or page for a while. An empty message ends the current message."""
        content = Content.from_text(_validate("text", _parse_text, text))
        seconds = None if duration is None else _validate("duration", MESSAGE_SECONDS, duration)
        option = None if blink is None else _validate("blink", _parse_blink, blink)
        scroller, is_covered = self._message.scroller, now < self._message.until
        if not content.text and not is_covered:
            return
        scroller.show(content, now)
        if not is_covered:
            scroller.restart(now)
        seconds = seconds or max(self.spec.message_duration, scroller.line.scroll_seconds)
        until = now + seconds if content.text else now
        self._message = _Message(scroller, until, option)
        # A line that was covered scrolls from its beginning again.
        self._text.restart(until)
        self._clock.restart(until)
        if self._pages:
            self._pages.restart_page()

    def set_power(self, on: object) -> None:
        self._power = _validate("power", fields.boolean, on)

    def set_brightness(self, percent: object) -> None:
        if not self.dimmable:
            raise vol.Invalid("this display's chip has no brightness; use power", ["brightness"])
        self._brightness = round(_validate("brightness", _PERCENT, percent))

    @property
    def led_brightness(self) -> float | None:
        """From 0, the dimmest level that is still lit, to 1. None for an LCD."""
        return self._brightness / 100 if self.dimmable else None

    def set_blink(self, option: object) -> None:
        self._blink = _validate("blink", _parse_blink, option)

    def set_mode(self, option: object) -> None:
        self._mode = _validate("mode", fields.one_of(*self.spec.modes), option)
        if self._pages and self._mode != "pages":
            self._pages.release()

    def set_page(self, choice: object) -> None:
        """Hold a page, turn it, or let the pages take turns.

        Only `AUTO_PAGE` leaves the mode alone, because a scene sends it in every mode.
        """
        if not self._pages:
            raise vol.Invalid("this display has no pages; give it 'pages'", ["page"])
        _validate("page", self._pages.choose, choice)
        if str(choice).strip().casefold() != AUTO_PAGE:
            self._mode = "pages"

    def set_icon(self, icon: object, on: object) -> None:
        known = _validate("icon", fields.one_of(*self._icons), icon)
        self._icons[known] = _validate("icon", fields.boolean, on)

    def set_gauge(self, gauge: object, percent: object) -> None:
        known = _validate("gauge", fields.one_of(*self._gauges), gauge)
        level = _validate("gauge", _PERCENT, percent)
        self._gauges[known] = int(level) if level.is_integer() else level

    def light_all(self, now: float) -> None:
        """Light every segment for a few seconds, even while the power is off."""
        self._all_lit_until = now + LIGHT_ALL_SECONDS

    def state(self) -> dict[str, Any]:
        return {"text": _shortened(self._text.content.text), **self._settings()}

    def snapshot(self) -> dict[str, Any]:
        """The state to save.

        A reading is left out, because it goes stale and would wear the disk.
        """
        text = {} if self._text_is_reading else {"text": self._text.content.text}
        return self._settings() | text

    def restore(self, saved: object, now: float) -> None:
        """Apply each entry of a snapshot that is still valid, and ignore the others."""
        entries = dict(_mapping_items(saved))
        # A text from before must not pass for a reading, and new pages must not stay hidden.
        if self.spec.reading or (self.spec.follow and not entries.get("text")):
            entries.pop("text", None)
        if self._pages and "page" not in entries:
            entries.pop("mode", None)
        steps: list[tuple[Callable[[Any], None], object]] = [
            (partial(self._store_text, now=now), entries.get("text")),
            (self.set_power, entries.get("power")),
            (self.set_brightness, entries.get("brightness")),
            (self.set_blink, entries.get("blink")),
            (self.set_mode, entries.get("mode")),
            (self.set_page, entries.get("page")),
        ]
        for key, setter in (("icons", self.set_icon), ("gauges", self.set_gauge)):
            steps += [
                (partial(setter, name), value) for name, value in _mapping_items(entries.get(key))
            ]
        for apply, value in steps:
            with suppress(vol.Invalid):
                apply(value)

    def take_over(self, old: "Display", now: float) -> None:
        """Continue with the state of the display that had this id in the previous config."""
        saved, source = old.snapshot(), self.spec.text_source
        # The user expects to see what the edit has added.
        if source and source != old.spec.text_source:
            saved.pop("text", None)
        if self.spec.reading not in (None, old.spec.reading):
            saved |= {"mode": "text", "page": AUTO_PAGE}
        elif len(self.spec.pages) > len(old.spec.pages):
            saved |= {"mode": "pages", "page": AUTO_PAGE}
        elif old._text_is_reading and old._mode == "text" and not source:
            # The text went with its source, so the display starts again as its config says.
            del saved["mode"]
        self.restore(saved, now)
        for kept in old.readings.keys() & set(self.spec.sources):
            self.readings[kept] = old.readings[kept]
            self._expiry_times[kept] = old._expiry_times[kept]
        if source and source == old.spec.text_source:
            self._past_readings = old._past_readings
            if old._text_is_reading:
                self._show_reading(source, now)

    def render(self, now: float, wall: float) -> Picture:
        if covering := self._test_or_dark_picture(now):
            return covering
        blink, changes = self._blink, []
        page_icons: Collection[str] = ()
        if now < self._message.until:
            scroller, blink = self._message.scroller, self._message.blink or blink
            changes.append(self._message.until)
        elif self._pages and self._mode == "pages":
            if turns_at := self._pages.update(now, partial(self._page_content, wall=wall)):
                changes.append(turns_at)
            scroller, page = self._pages.scroller, self._pages.current
            page_icons = page.icons
            if isinstance(page.shows, ClockSettings):
                changes.append(now + page.shows.seconds_to_tick(wall))
        elif self._mode == "clock":
            scroller = self._clock
            scroller.show(self.spec.clock.content(wall), now)
            changes.append(now + self.spec.clock.seconds_to_tick(wall))
        else:
            scroller = self._text
        digits, next_step = scroller.render(now)
        return Picture(
            digits.union(*self._lit_icons_and_bars(page_icons)),
            blink_hz=_BLINK_HZ[blink],
            next_change=earliest([*changes, next_step]),
        )

    def render_still(self, now: float, wall: float) -> CrossingSet:
        """The lit crossings without motion: no scrolling, no turning, and a clock at 0 seconds."""
        if covering := self._test_or_dark_picture(now):
            return covering.segments
        minute = wall - wall % 60
        page_icons: Collection[str] = ()
        if now < self._message.until:
            line = self._message.scroller.line
        elif self._pages and self._mode == "pages":
            page = self._pages.still
            line, page_icons = self._still_line(self._page_content(page, minute)), page.icons
        elif self._mode == "clock":
            line = self._still_line(self.spec.clock.content(minute))
        else:
            line = self._text.line
        digits, _ = line.render(0)
        return digits.union(*self._lit_icons_and_bars(page_icons))

    def _test_or_dark_picture(self, now: float) -> Picture | None:
        if now < self._all_lit_until:
            everything = frozenset(crossing for crossing, _ in self.spec.crossing_uses)
            return Picture(everything, next_change=self._all_lit_until)
        return None if self._power else Picture(on=False)

    def _page_content(self, page: PageSpec, wall: float) -> Content:
        if isinstance(page.shows, ClockSettings):
            return page.shows.content(wall)
        if isinstance(page.shows, Content):
            return page.shows
        return self.readings.get(page.shows, NO_READING)

    def _store_text(self, text: object, now: float) -> None:
        self._show_text(Content.from_text(_validate("text", _parse_text, text)), now)
        self._text_is_reading = False

    def _store_reading(self, source: Source, content: Content, now: float, age: float = 0) -> None:
        self.readings[source] = content
        self._expiry_times[source] = now - age + source.expire_after
        self._show_reading(source, now)

    def _drop_readings(self, sources: Iterable[Source], now: float) -> None:
        for source in sources:
            self.readings.pop(source, None)
            self._expiry_times.pop(source, None)
            self._show_reading(source, now)

    def _show_reading(self, source: Source, now: float) -> None:
        """Make the reading the text, if the text comes from this source. The mode stays."""
        if source == self.spec.text_source:
            content = self.readings.get(source, NO_READING)
            if not self._was_reading(state := _shortened(content.text)):
                self._past_readings.append(state)
            self._show_text(content, now)
            self._text_is_reading = True

    def _was_reading(self, text: str) -> bool:
        return text == NO_READING.text or text in self._past_readings

    def _show_text(self, content: Content, now: float) -> None:
        self._text.show(content, now)
        if (short := _shortened(content.text)) != content.text:
            others = [(state, full) for state, full in self._long_texts.items() if state != short]
            self._long_texts = dict([*others, (short, content.text)][-_MAX_LONG_TEXTS:])

    def _settings(self) -> dict[str, Any]:
        settings = {
            "power": self._power,
            "blink": self._blink,
            "mode": self._mode,
            "icons": dict(self._icons),
            "gauges": dict(self._gauges),
        }
        if self.dimmable:
            settings["brightness"] = self._brightness
        if self._pages:
            settings["page"] = self._pages.choice
        return settings

    def _lit_icons_and_bars(self, page_icons: Collection[str]) -> Iterable[CrossingSet]:
        for icon, crossings in self.spec.glass.icons:
            if self._icons[icon] or icon in page_icons:
                yield crossings
        for gauge, bars in self.spec.glass.gauges:
            if percent := self._gauges[gauge]:
                # Round to the nearest number of bars, but light at least one unless it is 0 %.
                yield from bars[: max(1, math.floor(percent * len(bars) / 100 + 0.5))]


def _validate(name: str, validator: Callable[[Any], T], value: object) -> T:
    """Validate a value, and put the field's name into the path of any error."""
    try:
        return validator(value)
    except vol.Invalid as invalid:
        invalid.prepend([name])
        raise


def _shortened(text: str) -> str:
    return text if len(text) <= MAX_STATE_CHARACTERS else text[: MAX_STATE_CHARACTERS - 1] + "…"


def _mapping_items(saved: object) -> Iterable[tuple[object, object]]:
    return saved.items() if isinstance(saved, Mapping) else ()


def _parse_text(value: object) -> str:
    if isinstance(value, str):
        return to_single_line(value).replace(PROTECTED_SPACE, " ")
    # If a Home Assistant template gives a number, it arrives as a JSON number and not as text.
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return str(value)
    raise vol.Invalid(f"{fields.quoted(value)} cannot be shown; send text or a finite number")


def _parse_blink(value: object) -> str:
    with suppress(vol.Invalid):
        return "1 Hz" if fields.boolean(value) else "off"
    with suppress(vol.Invalid):
        rate = fields.Number(0, math.inf, "Hz")(value)
        for option, hertz in _BLINK_HZ.items():
            if rate == hertz:
                return option
    raise vol.Invalid(
        f"{fields.quoted(value)} is not a blink rate; use one of: {', '.join(BLINK_OPTIONS)}"
    )
