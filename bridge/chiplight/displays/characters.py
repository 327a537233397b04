"""From text as people and templates write it, to characters that have a glyph."""

import re
import unicodedata
from collections.abc import Container, Iterator

from chiplight.displays.fonts import FONTS, STAND_IN

MOST_CHARACTERS = 4096

_LINE_ENDS = "\n\v\f\r\x85\u2028\u2029"
_BREAKS = re.compile(f"[{_LINE_ENDS}]+|\t")
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f]")
_NOT_CHARACTERS = re.compile("[\ud800-\udfff\ufffe\uffff]")
_JOINER = "\N{ZERO WIDTH JOINER}"
_FLAG_HALVES = range(0x1F1E6, 0x1F200)
_SKIN_TONES = range(0x1F3FB, 0x1F400)
# What Unicode's own decompositions and categories do not say.
_WRITTEN_AS = {
    "°": "º˚∘",
    "-": "\N{MINUS SIGN}\N{BOX DRAWINGS LIGHT HORIZONTAL}",
    "'": "\u2018\u2019\u201a\u201b\u2032\u2039\u203a\u00b4\u02bc",
    '"': "“”„‟«»″",
    ".": "·。\N{ARABIC DECIMAL SEPARATOR}",
    ":": "\N{RATIO}",
    "/": "÷\N{FRACTION SLASH}\N{DIVISION SLASH}",
    "*": "•",
    "<": "←",
    ">": "→",
    "!": "¡",
    "?": "¿",
    "x": "\N{MULTIPLICATION SIGN}",
    "u": "\N{GREEK SMALL LETTER MU}",
    "i": "\N{LATIN SMALL LETTER DOTLESS I}",
    "ss": "ß",
    "SS": "ẞ",
    "ae": "æ",
    "AE": "Æ",
    "oe": "œ",
    "OE": "Œ",
    "th": "þ",
    "TH": "Þ",
    "o": "ø",
    "O": "Ø",
    "d": "đð",
    "D": "ĐÐ",
    "h": "ħ",
    "H": "Ħ",
    "l": "ł",
    "L": "Ł£",
    "E": "€",
}
_PLAIN = {fancy: plain for plain, written in _WRITTEN_AS.items() for fancy in written}
_PLAIN_BY_CATEGORY = {"Zs": " ", "Pd": "-", "Mn": ""}


def one_line(text: str) -> str:
    """The text without line ends and control characters, and fit to encode as UTF-8."""
    line = _BREAKS.sub(" ", text[:MOST_CHARACTERS].strip(_LINE_ENDS))
    return _NOT_CHARACTERS.sub(STAND_IN, _CONTROLS.sub("", line))


def spell(line: str, own_glyphs: Container[str]) -> str:
    """The line in characters that the fonts have, or that have a glyph of the user's."""
    spelled: list[str] = []
    for character in _visible(unicodedata.normalize("NFC", line)):
        if character in own_glyphs or character in FONTS[7]:
            spelled.append(character)
            continue
        plain = _plain(character)
        # One and a half must not read as eleven halves.
        apart = "/" in plain[1:] and spelled and spelled[-1].isdigit()
        spelled.append(f" {plain}" if apart else plain)
    return "".join(spelled)


def is_invisible(character: str) -> bool:
    """Whether it takes no room of its own, as an accent or a direction mark."""
    category = unicodedata.category(character)
    return category[0] == "M" or category in ("Cf", "Cc") or ord(character) in _SKIN_TONES


def _visible(line: str) -> Iterator[str]:
    """One character for each that a reader sees: a flag or a joined emoji is one."""
    previous = ""
    flag_is_open = False
    for character in line:
        ends_flag = flag_is_open and ord(character) in _FLAG_HALVES
        flag_is_open = not flag_is_open and ord(character) in _FLAG_HALVES
        # Emoji that are newer than this Python are unassigned.
        joined = previous == _JOINER and unicodedata.category(character) in ("So", "Cn")
        if not (ends_flag or joined or is_invisible(character)):
            yield character
        previous = character


def _plain(character: str) -> str:
    parts = character if character in _PLAIN else unicodedata.normalize("NFKD", character)
    plain = "".join(map(_plain_part, parts))
    # A sign such as "not equal" means the opposite without its stroke.
    struck_out = "\N{COMBINING LONG SOLIDUS OVERLAY}" in parts
    return plain if plain and not struck_out and set(plain) <= FONTS[7].keys() else STAND_IN


def _plain_part(part: str) -> str:
    if part.isdecimal():
        return str(int(part))
    return _PLAIN.get(part) or _PLAIN_BY_CATEGORY.get(unicodedata.category(part), part)
