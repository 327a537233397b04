"""Questions and remarks for the person at the terminal. Standard output stays free for results."""

import getpass
import os
import sys


def say(text: str) -> None:
    print(text, file=sys.stderr)


def ask(question: str) -> str:
    """One line, without its line end. Raises `EOFError` when the input has ended."""
    print(question, end="", file=sys.stderr, flush=True)
    line = b""
    try:
        line = sys.stdin.buffer.readline() if sys.stdin else b""
    finally:
        # Nothing has echoed a line end.
        if question and (not line or not at_terminal()):
            say("")
    if not line:
        raise EOFError
    return os.fsdecode(line.removesuffix(b"\n").removesuffix(b"\r"))


def ask_password() -> str:
    return getpass.getpass("The password (it is not shown): ") if at_terminal() else ask("")


def at_terminal() -> bool:
    return bool(sys.stdin) and sys.stdin.isatty()
