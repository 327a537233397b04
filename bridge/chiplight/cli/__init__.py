"""The `chiplight` command."""

from chiplight.cli.entry import main

__all__ = ["main"]
