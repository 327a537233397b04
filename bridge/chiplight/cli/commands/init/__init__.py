"""`chiplight init`: writes a first config, from flags or from answers."""

import argparse
import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import voluptuous as vol

from chiplight import fields
from chiplight.board.host_devices import has_device
from chiplight.cli.broker import PASSWORD_VARIABLE, BrokerError, connect_to_broker
from chiplight.cli.commands.init import questions
from chiplight.cli.commands.init.draft import (
    ConfigDraft,
    chip_type_of,
    default_limit_ma,
    leds_of,
    new_chip,
    parse_chip_value,
    parse_light_pins,
    suggested_values,
    usual_devices,
)
from chiplight.cli.errors import EXIT_INVALID, CommandError
from chiplight.cli.hardware import PI_HEADER_PINS
from chiplight.cli.new_files import new_files
from chiplight.cli.prompts import ask_password, at_terminal, say
from chiplight.cli.schema_file import SCHEMA_FILE, write_schema
from chiplight.config import Config, ConfigError, load_config
from chiplight.config.errors import format_path
from chiplight.config.schema.bridge import default_node
from chiplight.config.schema.values import split_host_port
from chiplight.config.secrets import SECRETS_FILE

_NOTHING_WRITTEN = "Nothing was written."


def main(options: argparse.Namespace) -> int:
    file: Path = options.config
    _refuse_existing(file, "edit it, or name another file with -c")
    try:
        draft = _draft_from_flags(options)
        if options.host is None:
            _complete_with_questions(draft, options)
        else:
            _complete_without_questions(draft, options)
        config = _write_files(draft, file)
    except vol.Invalid as invalid:
        errors = fields.flatten_errors(invalid)
        raise _invalid_input_error((error.path, error.msg) for error in errors) from None
    except ConfigError as error:
        raise _invalid_input_error(
            (problem.path, problem.message) for problem in error.problems
        ) from None
    except EOFError:
        remedy = "Give the password on standard input."
        if not options.host:
            remedy = "To skip the questions, give --host."
        raise CommandError(f"The input ended. {_NOTHING_WRITTEN} {remedy}") from None
    secret = f", and its password to {SECRETS_FILE}" if config.mqtt.password else ""
    print(f"Wrote {file}{secret}.")
    for note in config.notes:
        say(f"Note: {note}")
    _print_next_steps(config)
    return 0


def _invalid_input_error(errors: Iterable[tuple[Sequence[object], str]]) -> CommandError:
    lines = [f"{format_path(path)}: {message}" for path, message in errors]
    return CommandError("\n".join([*lines, _NOTHING_WRITTEN]), EXIT_INVALID)


def _refuse_existing(file: Path, remedy: str) -> None:
    if os.path.lexists(file):
        raise CommandError(f"{file} exists, and init never overwrites; {remedy}")


def _draft_from_flags(options: argparse.Namespace) -> ConfigDraft:
    given = {key: value for key, value in vars(options).items() if value is not None}
    draft = ConfigDraft(given.get("node", default_node()), options.name, options.remote_config)
    draft.mqtt = {key: given[key] for key in ("host", "port", "username") if key in given}
    if options.host is not None:
        draft.mqtt["host"], port = split_host_port(options.host)
        if port and draft.mqtt.setdefault("port", port) != port:
            raise vol.Invalid("--host has another port; give only one", ["--port"])
    if (tls := {key: given[key] for key in ("ca", "cert", "key") if key in given}) or options.tls:
        draft.mqtt["tls"] = tls
    if options.password_stdin and not (options.host and options.username):
        raise vol.Invalid("it needs --host and --username; add them", ["--password-stdin"])
    if options.chip is not None:
        _chip_from_flags(draft, options)
    elif options.set or options.light:
        raise vol.Invalid("--set and --light describe a chip; add this flag", ["--chip"])
    return draft


def _chip_from_flags(draft: ConfigDraft, options: argparse.Namespace) -> None:
    settings = dict(map(_split_setting, options.set))
    with _errors_at_flag("--chip"):
        draft.chip = new_chip(options.chip)
    if "type" in settings:
        with _errors_at_flag("--set type"):
            draft.chip = new_chip(settings.pop("type"))
    chip, chip_type = draft.chip, chip_type_of(draft.chip["type"])
    chip |= usual_devices(chip_type) | suggested_values(chip_type)
    chip |= {key: parse_chip_value(chip_type, key, typed) for key, typed in settings.items()}
    with _errors_at_flag("--set"):
        leds = leds_of(chip)
    if leds:
        if leds.sets_current:
            chip.setdefault("max_current_ma", default_limit_ma(leds))
        if options.light or not leds.is_strip:
            with _errors_at_flag("--light"):
                draft.pins = parse_light_pins(options.light or leds.channels[0], chip["id"], leds)
    elif options.light:
        raise vol.Invalid("this chip drives a display; remove the flag", ["--light"])
    # Validate now, so that a bad flag is reported before any login or question.
    with _errors_at_flag("--set"):
        draft.validate_board()


def _split_setting(setting: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (equals and key.strip()):
        lacking = "key" if equals else "value"
        raise vol.Invalid(f"{fields.quoted(setting)} has no {lacking}; write KEY=VALUE", ["--set"])
    return key.strip(), value


@contextmanager
def _errors_at_flag(flag: str) -> Iterator[None]:
    """Make validation errors name the flag that the bad value came from."""
    try:
        yield
    except vol.Invalid as invalid:
        errors = [
            vol.Invalid(error.msg, [f"{flag} {format_path(error.path)}".strip()])
            for error in fields.flatten_errors(invalid)
        ]
        raise vol.MultipleInvalid(errors) from None


def _read_password(draft: ConfigDraft, options: argparse.Namespace) -> None:
    _refuse_existing(options.config.with_name(SECRETS_FILE), "use another folder, or move it away")
    # Remove the variable, so that after a failed login the user is asked for another password.
    password = None if options.password_stdin else os.environ.pop(PASSWORD_VARIABLE, None)
    if password is None and (options.password_stdin or options.host is None or at_terminal()):
        password = ask_password()
    if password:
        draft.mqtt["password"] = password


def _complete_without_questions(draft: ConfigDraft, options: argparse.Namespace) -> None:
    draft.validate_broker(Path())
    if "username" in draft.mqtt:
        _read_password(draft, options)
    try:
        _test_login(draft, options)
    except BrokerError as error:
        message = f"{error}\n{_NOTHING_WRITTEN} --no-login-test writes it anyway."
        raise CommandError(message) from None


def _complete_with_questions(draft: ConfigDraft, options: argparse.Namespace) -> None:
    say(f"This writes {options.config}. Enter takes the answer in brackets.\n")
    while True:
        questions.ask_broker(draft, partial(_read_password, draft, options))
        try:
            _test_login(draft, options)
        except BrokerError as error:
            say(f"  {error}")
            if questions.ask_yes_or_no("Try again? (no keeps these answers)", True):
                continue
        break
    say("")
    questions.ask_bridge(draft)
    if not draft.chip:
        questions.ask_chip(draft)
    say("")


def _test_login(draft: ConfigDraft, options: argparse.Namespace) -> None:
    broker = draft.validate_broker(Path.cwd())
    if not options.no_login_test:
        with connect_to_broker(broker):
            say(f"The broker at {broker.host}:{broker.port} accepts the connection.")


def _write_files(draft: ConfigDraft, file: Path) -> Config:
    tls = draft.mqtt.get("tls", {})
    tls.update({key: _path_for_config(file.parent, typed) for key, typed in tls.items()})
    with new_files("choose another place with -c") as new:
        if "password" in draft.mqtt:
            new.create_file(file.with_name(SECRETS_FILE), draft.secrets_text().encode(), 0o600)
        new.create_file(file, draft.text().encode(), 0o644)
        config = load_config(file)
        if not write_schema(file, new):
            say(f"Note: {file.with_name(SCHEMA_FILE)} is not chiplight's, so it stays as it is.")
        return config


def _path_for_config(folder: Path, typed: str) -> str:
    """A file in the config's folder gets a relative path, so that both can be moved together."""
    file, folder = Path(typed).expanduser().absolute(), folder.absolute()
    return str(file.relative_to(folder) if file.is_relative_to(folder) else file)


def _print_next_steps(config: Config) -> None:
    flag = "" if config.file == Path("chiplight.yaml") else f" -c {shlex.quote(str(config.file))}"
    steps = {"doctor": "check the board"}
    if config.chips:
        steps["bringup"] = "try new wiring at a low current"
    steps["run"] = "start the bridge"
    if config.displays:
        steps["run"] += ", which shows 1234"
        steps["map-glass"] = "find the wiring, if the digits look wrong"
    elif any(chip.lcd for chip in config.chips.values()):
        steps["map-glass"] = "find the glass's wiring, unless docs/displays.md has a preset for it"
    elif config.lights:
        steps["run"] += ", then switch on First light in Home Assistant"
    elif not config.remote_config:
        print("Add your chips and lights to it.")
    print("Next:")
    width = max(map(len, steps)) + len(flag)
    for command, purpose in steps.items():
        print(f"  chiplight {command + flag:<{width}}  {purpose}")
    _print_wiring_hints(config)


def _print_wiring_hints(config: Config) -> None:
    for device, (chip, *_) in config.banks.items():
        if pins := PI_HEADER_PINS.get(device):
            pins = {"MOSI": pins["MOSI"]} if chip.self_clocked else pins
            wires = ", ".join(f"{signal} on pin {pin}" for signal, pin in pins.items())
            print(f"The {chip.part} is on {device}. A Raspberry Pi has its {wires}.")
            print("If you wired the chip to other pins, change the device in the file.")
        if chip.self_clocked:
            print("Before you power the strip, add the boot lines in docs/chips/ws2812.md.")
        if not has_device(chip):
            print(f"{device} does not exist yet. Until it does, add --simulate to each command.")
