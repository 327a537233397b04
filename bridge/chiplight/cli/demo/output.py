"""Writes to standard output."""

import os
import sys


def write(text: str) -> None:
    """Unbuffered, so that nothing is left to fail at exit once the reader has gone."""
    data = text.encode(sys.stdout.encoding, "replace")
    while data:
        data = data[os.write(sys.stdout.fileno(), data) :]
