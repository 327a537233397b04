"""The questions of `chiplight init`. Each is asked again until its answer is valid."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import voluptuous as vol

from chiplight import fields
from chiplight.board.host_devices import offered_pwm_channels
from chiplight.buses.linux.pwm import how_to_enable_pwm
from chiplight.buses.linux.reserved import reserved_for
from chiplight.chips.contract import LedCapabilities
from chiplight.chips.registry import FAMILIES
from chiplight.cli.commands.init.draft import (
    BUS_KEYS,
    PWM_KEY,
    ConfigDraft,
    chip_type_of,
    default_limit_ma,
    leds_of,
    new_chip,
    parse_chip_value,
    parse_light_pins,
    suggested_values,
    usual_pwm_channel,
)
from chiplight.cli.prompts import YES_OR_NO, NoAnswerError, ask_until_valid, say
from chiplight.config.schema import values
from chiplight.config.schema.chips import CHIP_KEYS
from chiplight.lights.spec import RGB

_NONE = "none"
_PORT = fields.Integer(1, 65535)
_TLS_QUESTIONS = {
    "ca": "The certificate authority's PEM file (Enter for the system's)",
    "cert": "A client certificate's PEM file (Enter for none)",
    "key": "The certificate's key file (Enter if the PEM file holds the key)",
}


def ask_broker(draft: ConfigDraft, take_password: Callable[[], None]) -> None:
    """Ask for the broker's address and login. Earlier answers or flags are the defaults."""
    old, draft.mqtt = draft.mqtt, {}
    mqtt = draft.mqtt
    address = _ask_text("The MQTT broker's name or address", _check_address, old.get("host"))
    mqtt["host"], typed_port = values.split_host_port(address)
    if ask_yes_or_no("Does it use TLS?", "tls" in old):
        mqtt["tls"] = _ask_tls_files(old.get("tls", {}))
    default_port = str(draft.validate_broker(Path()).port)
    kept_port = old.get("port") if ("tls" in old) == ("tls" in mqtt) else None
    mqtt["port"] = typed_port or _ask_text("Its port", _PORT, kept_port or default_port).strip()
    question = "The user name" + (" (- for none)" if "username" in old else " (Enter for none)")
    username = _ask_text(question, fields.text, old.get("username", ""))
    if username not in ("", "-"):
        mqtt["username"] = username
        take_password()


def _check_address(typed: str) -> None:
    host, port = values.split_host_port(typed)
    try:
        values.host(host)
    except vol.Invalid:
        raise vol.Invalid("write it like mqtt.lan or 192.168.1.5:1883, with no scheme") from None
    if port:
        _PORT(port)


def _ask_tls_files(old: dict[str, str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for key, question in _TLS_QUESTIONS.items():
        wanted = key != "key" or "cert" in files
        if wanted and (typed := _ask_text(question, _check_file_exists, old.get(key, ""))):
            files[key] = typed
    return files


def _check_file_exists(typed: str) -> None:
    with suppress(OSError, ValueError, RuntimeError):
        if Path(typed).expanduser().is_file():
            return
    raise vol.Invalid(f"there is no file {fields.quoted(typed)}; check the path")


def ask_bridge(draft: ConfigDraft) -> None:
    draft.node = _ask_text("This bridge's id, for its topics", _check_node, draft.node)
    draft.name = _ask_text("Its name in Home Assistant", fields.label, draft.name or draft.node)
    question = "May the companion in Home Assistant edit chips and lights?"
    draft.remote_config = ask_yes_or_no(question, draft.remote_config)


def _check_node(typed: str) -> None:
    ConfigDraft(typed).validate_broker(Path())


def ask_chip(draft: ConfigDraft) -> None:
    found = {key: kind.offered() for key, (kind, _) in BUS_KEYS.items()}
    say(f"\nBuses on this board: {', '.join(chain(*found.values())) or 'none is enabled'}")
    typed = _ask_text(
        f"The first chip ({', '.join(FAMILIES)} or {_NONE})", _parse_chip_or_none, _NONE
    )
    if not (chip := _parse_chip_or_none(typed)):
        return
    draft.chip = chip
    chip_type = chip_type_of(typed)
    # In a part number such as BU9795AKV-E2, the letters between the type and the dash give the
    # variant, so there is no need to ask for it.
    known = {*chip, "variant"} if chip["type"].split("-")[0] != chip_type else set(chip)
    for marker, check in CHIP_KEYS[chip_type].keys.items():
        key, question = str(marker), marker.description.question
        if key in BUS_KEYS:
            chip[key] = _ask_device(key, found[key], check)
        elif key == PWM_KEY:
            chip[key] = _ask_pwm_channels(chip)
        elif suggested := suggested_values(chip_type).get(key):
            fits_board = partial(_check_on_board, chip, key)
            default = suggested if _is_accepted(fits_board, suggested) else None
            chip[key] = _ask_text(question, fits_board, default).strip()
        elif key not in known and question:
            typed = _ask_text(question, check, _default_text(marker)).strip()
            if typed:
                chip[key] = str(check(typed)).lower() if check is fields.boolean else typed
    if not (leds := leds_of(chip)) or leds.is_strip:
        return
    if leds.sets_current:
        chip["max_current_ma"] = _ask_text(
            "The most that one LED may get, in mA",
            lambda limit: leds_of({**chip, "max_current_ma": limit}),
            default_limit_ma(leds),
        ).strip()
    draft.pins = _ask_light_pins(chip["id"], leds)


def _ask_light_pins(chip_id: str, leds: LedCapabilities) -> list[str]:
    if len(leds.channels) == 1:
        return list(leds.channels)
    can_mix = leds.dimmable and len(leds.channels) >= len(RGB)
    colour = ", or three for red, green and blue" if can_mix else ""
    question = f"The first LED's output ({leds.channels[0]} to {leds.channels[-1]}{colour})"
    pins = partial(parse_light_pins, chip_id=chip_id, leds=leds)
    return pins(_ask_text(question, pins, leds.channels[0]))


def _is_accepted(check: Callable[[str], object], typed: str) -> bool:
    try:
        check(typed)
    except vol.Invalid:
        return False
    return True


def _check_on_board(chip: dict[str, Any], key: str, typed: str) -> None:
    ConfigDraft("", chip={**chip, key: typed}).validate_board()


def _parse_chip_or_none(typed: str) -> dict[str, Any]:
    return {} if typed.strip().lower() == _NONE else new_chip(typed)


def _default_text(marker: Any) -> str | None:
    """The default of a schema key, in the form that `_ask_text` takes."""
    if isinstance(marker, vol.Required):
        return None
    if marker.default is vol.UNDEFINED:
        return ""
    default = marker.default()
    if isinstance(default, bool):
        return "yes" if default else "no"
    return f"{default:#04x}" if marker == "address" else str(default)


def _ask_device(key: str, present: tuple[str, ...], check: Callable[[str], str]) -> str:
    kind, usual = BUS_KEYS[key]
    numbered = {str(number): path for number, path in enumerate(present, 1)}
    for number, path in numbered.items():
        say(f"  {number}) {path}")

    def chosen(typed: str) -> str:
        return check(numbered.get(typed.strip(), typed))

    # The default is not the first device: on a Raspberry Pi, that may be the HAT EEPROM's bus.
    device = chosen(_ask_text(f"Its {kind.bus} device", chosen, usual))
    if use := reserved_for(device):
        say(f"  The board uses {device} for {use}. Choose it only if you wired the chip there.")
    elif device not in present:
        say(f"  {device} does not exist yet. {kind.how_to_enable(device)}")
    return device


def _ask_pwm_channels(chip: dict[str, Any]) -> list[str]:
    chip_type = chip_type_of(chip["type"])
    numbered = {str(number): name for number, name in enumerate(offered_pwm_channels(), 1)}
    for number, name in numbered.items():
        say(f"  {number}) {name}")
    if not numbered:
        say(f"  No PWM can be used yet. {how_to_enable_pwm()}")

    def chosen(typed: str) -> list[str]:
        names = [numbered.get(word, word) for word in parse_chip_value(chip_type, PWM_KEY, typed)]
        ConfigDraft("", chip={**chip, PWM_KEY: names}).validate_board()
        return names

    question = "Its PWM channels, with commas between them"
    return chosen(_ask_text(question, chosen, usual_pwm_channel()))


def ask_yes_or_no(question: str, default: bool) -> bool:
    words = fields.Choice(YES_OR_NO)
    return words(_ask_text(question, words, "yes" if default else "no"))


def _ask_text(question: str, check: Callable[[str], object], default: str | None = None) -> str:
    """Return the reply as typed, once `check` accepts it.

    Enter alone gives `default`, and "" makes the answer optional. With None it is required.
    """

    def parse(reply: str) -> str:
        if not reply.strip():
            if default is None:
                raise NoAnswerError
            reply = default
        if reply:
            check(reply)
        return reply

    return ask_until_valid(f"{question} [{default}]: " if default else f"{question}: ", parse)
