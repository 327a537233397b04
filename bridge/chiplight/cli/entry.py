"""Parses the command line. A command's module is imported only when it runs, to save memory."""

import argparse
import importlib
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from chiplight import __version__
from chiplight.buses import BusError
from chiplight.config import ConfigError

EXIT_FAILED = 1
EXIT_INVALID = 2
EXIT_INTERRUPTED = 130

_EXAMPLES = """\
examples:
  chiplight demo                              a simulated board, drawn in the terminal
  chiplight check -c chiplight.yaml           validate, and list what would be created
  chiplight run -c chiplight.yaml --simulate  try a config with no hardware
  chiplight run -c chiplight.yaml             drive the real chips
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="chiplight",
        description="LED and LCD driver chips as Home Assistant entities, over MQTT.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"chiplight {__version__}")
    _add_verbose(parser, default=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        _add_verbose(added, default=argparse.SUPPRESS)
        return added

    run = command("run", "run the bridge")
    _add_config(run)
    run.add_argument("--simulate", action="store_true", help="use simulated chips")
    _add_config(command("check", "validate a config; touches no hardware and no broker"))
    demo = command("demo", "run a simulated board with all four chips, and give a tour of it")
    demo.add_argument("--broker", metavar="HOST[:PORT]", help="use this broker, not its own")
    demo.add_argument("--username", help="log in to it; the password is $CHIPLIGHT_PASSWORD")
    demo.add_argument("--web-port", type=int, metavar="PORT", help="the live page's port")
    demo.add_argument("--no-tour", action="store_true", help="leave the lights to you")
    return parser


def _add_verbose(parser: argparse.ArgumentParser, default: object) -> None:
    summary = "log every byte on the buses"
    parser.add_argument("-v", "--verbose", action="store_true", default=default, help=summary)


def _add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--config",
        type=Path,
        default=Path("chiplight.yaml"),
        metavar="FILE",
        help="the config file (default: %(default)s)",
    )


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    # The journal stamps each line itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("chiplight").setLevel(logging.DEBUG if options.verbose else logging.INFO)
    module = importlib.import_module(f"chiplight.cli.{options.command.replace('-', '_')}")
    try:
        status: int = module.main(options)
    except ConfigError as error:
        print(error, file=sys.stderr)
        return EXIT_INVALID
    except BusError as error:
        print(error, file=sys.stderr)
        return EXIT_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return status
