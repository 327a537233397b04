"""Reads a file's text, however an editor saved it."""

import codecs
from pathlib import Path

from chiplight.config.problems import ConfigError, Problem

MOST_BYTES = 1 << 20

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(file: Path) -> str:
    """The text of `file` with plain line feeds, or `ConfigError`."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(MOST_BYTES + 1)
    except OSError as error:
        remedy = "let this user read it" if isinstance(error, PermissionError) else "check the path"
        message = f"cannot be read ({error.strerror}); {remedy}"
        raise ConfigError([Problem(file, None, message)]) from None
    if len(raw) > MOST_BYTES:
        message = "is larger than 1 MiB; check that this is the right file"
        raise ConfigError([Problem(file, None, message)])
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        # A code page does not say which one it is, and a wrong guess would change a password.
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        message = (
            f"is not valid {encoding.upper()} text, as happens with a Windows code page or a "
            "file cut short; save the file as UTF-8"
        )
        raise ConfigError([Problem(file, line, message)]) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, YAML tells UTF-16 by the zero byte of its first, ASCII, character.
    if raw[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if raw[1:2] == b"\0" else "utf-8"
