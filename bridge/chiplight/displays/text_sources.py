"""Where a display gets text without a command: a followed topic, Home Assistant, or the clock."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import voluptuous as vol

from chiplight import fields
from chiplight.displays.content import NO_READING, Content
from chiplight.displays.fonts import to_single_line
from chiplight.displays.numbers import parse_quantity, rounded
from chiplight.fields import optional, required

MAX_PAYLOAD_BYTES = 64 * 1024

_NO_VALUE = re.compile(
    r"|-+|null|nil|none|undefined|unknown|unavailable|n/a|[+-]?(nan|inf|infinity)", re.IGNORECASE
)
# Firmware prints these words for a failed sensor, although JSON does not have them. The pattern
# also matches whole strings, so that a word inside a string is left alone.
_STRING_OR_NOT_A_NUMBER = re.compile(r'("(?:[^"\\]|\\.)*"?)|[+-]?\b(?:nan|inf|infinity)\b', re.I)
_HEX_OR_BINARY = re.compile(r"0x[0-9a-f]{1,16}|0b[01]{1,64}", re.IGNORECASE)
_MAX_DECIMALS = 20
# A user's format never goes to str.format, whose fields can read the attributes of objects.
_VALUE_FORMAT = re.compile(
    r"(?P<before>[^{}]{0,40})"
    r"\{(?::(?P<sign>[+ ]?)(?P<width>0?(?:[1-9]\d?)?)(?:\.(?P<decimals>\d)f|(?P<whole>d)))?\}"
    r"(?P<after>[^{}]{0,40})",
    re.ASCII,
)


# Only these are allowed, because strftime also takes widths, which can make text of any length.
_TIME_CODES = "HIklMSpdemyYjaAbBuVZ"
_TIME_DIRECTIVE = re.compile(r"%-?.?")
_ALLOWED_DIRECTIVES = {"%%", *(f"%{flag}{code}" for flag in ("", "-") for code in _TIME_CODES)}


@dataclass(frozen=True)
class ValueFormat:
    """The `format` key of `follow`: a value, with fixed text before and after it."""

    before: str = ""
    sign: str = ""
    width: str = ""
    decimals: int | None = None
    """None shows the value as it was sent."""
    after: str = ""

    def apply(self, value: str) -> Content:
        if self.decimals is None:
            quantity = parse_quantity(value)
            shown = str(quantity) if quantity and not quantity.value else value
            return Content.from_text(self.before + shown + self.after)
        number = self._read_number(_bare(value))
        shown = format(rounded(number, self.decimals), f"{self.sign}{self.width}f")
        content = Content.from_text(self.before + shown + self.after)
        # The format's own text may have made another number of it, as in "{:d}00".
        if content.quantity and content.quantity.written == shown.strip():
            return replace(content, quantity=replace(content.quantity, value=number))
        return content

    def _read_number(self, value: str) -> Decimal:
        if _HEX_OR_BINARY.fullmatch(value):
            return Decimal(int(value, 0))
        if value.startswith(("{", "[")):
            raise vol.Invalid("the payload is JSON; give 'key' the name of the value to show")
        if not (quantity := parse_quantity(value)):
            raise vol.Invalid(
                f"{fields.quoted(value)} is not a number with one plain meaning; "
                "use the format '{}' to show it as it is"
            )
        sent, shown = (re.sub(r"[\W_]", "", unit).lower() for unit in (quantity.unit, self.after))
        if not (sent.startswith(shown) or shown.startswith(sent)):
            raise vol.Invalid(
                f"{fields.quoted(value)} has another unit than the format; change the format"
            )
        return quantity.value


@dataclass(frozen=True)
class FollowSettings:
    """The `follow` key: the topic of another device, and how its payloads become text."""

    topic: str
    key: str | None = None
    format: ValueFormat = ValueFormat()
    expire_after: float = math.inf

    def read(self, payload: bytes) -> Content | None:
        """Returns None for a message without the key, which is normal on a shared topic."""
        try:
            value: str | None = _decode(payload)
            if value and self.key is not None and not _means_no_value(value):
                value = _value_at(_parse_json(value), self.key)
        except vol.Invalid:
            if self.key is not None and self.key.rpartition(".")[2].encode() not in payload:
                return None
            raise
        if value is None:
            return None
        return NO_READING if _means_no_value(value) else self.format.apply(value)


_ENTITY_STATE_KEYS = fields.Section(
    {
        vol.Optional("value"): fields.text,
        vol.Optional("unit", default=""): fields.text,
        vol.Optional("decimals"): fields.Integer(0, _MAX_DECIMALS),
    }
)


@dataclass(frozen=True)
class EntityReading:
    """The `reading` key: the name under which the companion sends the state of an entity.

    Which entity that is, only Home Assistant knows. Otherwise anyone who may edit the bridge's
    config could read every entity.
    """

    name: str
    expire_after: ClassVar[float] = 65
    """The companion repeats a reading every 20 s, so Home Assistant has gone by then."""

    def read(self, state: Mapping[str, Any]) -> Content:
        given = _ENTITY_STATE_KEYS(state)
        if _means_no_value(value := given.get("value", "")):
            return NO_READING
        quantity = parse_quantity(value)
        if not quantity or quantity.unit:
            return Content.from_text(value)
        if "decimals" in given:
            quantity = replace(quantity, written=f"{rounded(quantity.value, given['decimals']):f}")
        unit = to_single_line(given["unit"]).strip()
        quantity = replace(quantity, unit=f" {unit}" if unit[:1].isalpha() else unit)
        return Content(to_single_line(str(quantity)), quantity)


Source = FollowSettings | EntityReading


def _decode(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise vol.Invalid(
            f"the payload has {len(payload)} bytes; follow one of at most {MAX_PAYLOAD_BYTES}"
        )
    # Small devices may send the end of a C string, and a degree sign in Latin-1.
    text = payload.rstrip(b"\0").decode("utf-8-sig", "surrogateescape").replace("\udcb0", "°")
    if re.search("[\udc80-\udcff]", text):
        raise vol.Invalid("the payload is not UTF-8; follow a topic of text or JSON")
    return text


def _bare(value: str) -> str:
    """The value without the quotes that it has if it was sent as a JSON string."""
    return value.strip().strip('"').strip()


def _means_no_value(value: str) -> bool:
    return _NO_VALUE.fullmatch(_bare(value)) is not None


def _parse_json(document: str) -> object:
    try:
        # Numbers stay as they were sent: 21.50 keeps its zero.
        valid = _STRING_OR_NOT_A_NUMBER.sub(lambda match: match[1] or "null", document)
        return json.loads(valid, parse_int=str, parse_float=str)
    except RecursionError:
        raise vol.Invalid("the payload is nested too deeply; follow a flatter one") from None
    except ValueError:
        raise vol.Invalid("the payload is not JSON; remove 'key' to show it whole") from None


def _value_at(value: object, key: str) -> str | None:
    """The value at `key`, if any. A dot steps into an object or a list, unless it is in a name."""
    steps = key.split(".")
    while steps and value is not None:
        items = {str(i): item for i, item in enumerate(value)} if isinstance(value, list) else value
        if isinstance(items, dict) and ".".join(steps) in items:
            steps = [".".join(steps)]
        if not isinstance(items, dict) or steps[0] not in items:
            return None
        value = items[steps.pop(0)]
    if isinstance(value, dict | list):
        raise vol.Invalid(
            f"{fields.quoted(key)} holds {fields.quoted(value)}; "
            "make 'key' name one value inside it, with a dot before each step"
        )
    return fields.text(value) if isinstance(value, str) else json.dumps(value)


def _parse_format(value: object) -> ValueFormat:
    match = _VALUE_FORMAT.fullmatch(fields.text(value))
    if not match:
        raise vol.Invalid(
            f"{fields.quoted(value)} is not a format; use one of {{}}, {{:d}} or {{:.1f}}, "
            "with up to 40 characters on each side, such as '{:.1f}°C'"
        )
    if not match["decimals"] and not match["whole"]:
        return ValueFormat(match["before"], after=match["after"])
    decimals = int(match["decimals"] or 0)
    return ValueFormat(match["before"], match["sign"], match["width"], decimals, match["after"])


FOLLOW_KEYS = fields.Section(
    {
        required("topic", "One MQTT topic, without wildcards."): fields.topic,
        optional("key", "The value to take from JSON, like `BME280.Temperature`."): fields.label,
        optional(
            "format", "How to write the value, like `'{:.1f}°C'`.", fallback="{}"
        ): _parse_format,
        optional(
            "expire_after", "Shows `--` when no value has come for this long.", default_text="Never"
        ): fields.Number(1, 30 * 86400, "s", "or as in 30min"),
    }
)


@fields.takes(fields.topic, FOLLOW_KEYS)
def parse_follow(value: object) -> FollowSettings:
    """Parse either a topic alone, or a mapping with `FOLLOW_KEYS`."""
    if isinstance(value, Mapping):
        return FollowSettings(**FOLLOW_KEYS(value))
    return FollowSettings(fields.topic(value))


def parse_reading(value: object) -> EntityReading:
    if isinstance(value, str) and "." in value:
        raise vol.Invalid(
            f"{fields.quoted(value)} cannot name a reading; an entity is not given here, but "
            "chosen in Home Assistant, under Configure on the chiplight integration"
        )
    return EntityReading(fields.identifier(value))


@dataclass(frozen=True)
class ClockSettings:
    """How a display shows the time of day. `wall` is Unix time."""

    format: str
    zone: tzinfo | None
    """None means the host's time zone."""

    def content(self, wall: float) -> Content:
        moment = datetime.fromtimestamp(wall // 1, UTC).astimezone(self.zone)
        return Content(moment.strftime(self.format), is_clock=True)

    def seconds_to_tick(self, wall: float) -> float:
        period = 1 if {"%S", "%-S"} & set(_TIME_DIRECTIVE.findall(self.format)) else 60
        return period - wall % period


def parse_clock_format(value: object) -> str:
    pattern = fields.text(value)
    directives = _TIME_DIRECTIVE.findall(pattern)
    if not directives or len(pattern) > 100 or not pattern.isprintable():
        raise vol.Invalid(
            f"{fields.quoted(pattern)} is not a clock format; "
            "use one line of up to 100 characters, such as '%H:%M'"
        )
    for directive in directives:
        if directive not in _ALLOWED_DIRECTIVES:
            known = " ".join(f"%{code}" for code in _TIME_CODES)
            raise vol.Invalid(f"{fields.quoted(directive)} is not a time code; use {known}")
    return pattern


def parse_time_zone(value: object) -> tzinfo:
    name = fields.label(value).strip()
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        remedy = _time_zone_remedy(name)
        raise vol.Invalid(
            f"{fields.quoted(name)} is not a time zone of this host; {remedy}"
        ) from None


def _time_zone_remedy(name: str) -> str:
    if not (zones := _zones_by_city()):
        return "install the tzdata package"
    return f"use {zones.get(_city_of(name), 'a name like Europe/Berlin')}"


@cache
def _zones_by_city() -> dict[str, str]:
    """This is cached, because listing the zones opens hundreds of files."""
    return {_city_of(zone): zone for zone in sorted(available_timezones(), reverse=True)}


def _city_of(zone: str) -> str:
    return zone.rpartition("/")[2].replace(" ", "_").casefold()
