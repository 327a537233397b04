"""The glyphs of 7-, 14- and 16-segment digits."""

from chiplight.displays.segments import Strokes, glyph

STAND_IN = "\N{REPLACEMENT CHARACTER}"

# Each row is for 7, 14 and 16 segments. A short row repeats its last entry.
_GLYPHS: dict[str, tuple[str, ...]] = {
    " ": ("",),
    "!": ("b dp",),
    '"': ("bf", "bj"),
    "#": ("bcdefg", "bcdgjm"),
    "$": ("acdf", "acdfgjm"),
    "%": ("cf", "cfkl"),
    "&": ("abdefg", "adeg1hkn", "a1deg1hjn"),
    "'": ("f", "j"),
    "(": ("adef", "kn"),
    ")": ("abcd", "hl"),
    "*": ("abfg", "ghjklmn"),
    "+": ("efg", "gjm"),
    ",": ("dp",),
    "-": ("g",),
    ".": ("dp",),
    "/": ("beg", "kl"),
    "0": ("abcdef", "abcdefkl"),
    "1": ("bc", "bck"),
    "2": ("abdeg",),
    "3": ("abcdg", "abcdg2"),
    "4": ("bcfg",),
    "5": ("acdfg",),
    "6": ("acdefg",),
    "7": ("abc",),
    "8": ("abcdefg",),
    "9": ("abcdfg",),
    ":": ("ad", "ad", "d1g1"),
    ";": ("acd", "jl"),
    "<": ("afg", "kn"),
    "=": ("dg",),
    ">": ("abg", "hl"),
    "?": ("abeg", "abg2m"),
    "@": ("abcdeg", "abdefg2j"),
    "A": ("abcefg",),
    "B": ("cdefg", "abcdg2jm"),
    "C": ("adef",),
    "D": ("bcdeg", "abcdjm"),
    "E": ("adefg", "adefg1"),
    "F": ("aefg", "aefg1"),
    "G": ("acdef", "acdefg2"),
    "H": ("bcefg",),
    "I": ("ef", "adjm"),
    "J": ("bcde",),
    "K": ("acefg", "efg1kn"),
    "L": ("def",),
    "M": ("aceg", "bcefhk"),
    "N": ("abcef", "bcefhn"),
    "O": ("abcdef",),
    "P": ("abefg",),
    "Q": ("abcfg", "abcdefn"),
    "R": ("eg", "abefgn"),
    "S": ("acdfg",),
    "T": ("defg", "ajm"),
    "U": ("bcdef",),
    "V": ("bcdef", "efkl"),
    "W": ("bdfg", "bcefln"),
    "X": ("bcefg", "hkln"),
    "Y": ("bcdfg", "hkm"),
    "Z": ("abdeg", "adkl"),
    "[": ("adef", "adef", "a2d2jm"),
    "\\": ("cfg", "hn"),
    "]": ("abcd", "abcd", "a1d1jm"),
    "^": ("abf", "ln"),
    "_": ("d",),
    "`": ("b", "h"),
    "{": ("bcg", "g1kn", "a2d2g1jm"),
    "|": ("ef", "jm"),
    "}": ("efg", "g2hl", "a1d1g2jm"),
    "~": ("a",),
    "°": ("abfg", "abfg", "a1fg1j"),
    STAND_IN: ("adg",),
}
# Only seven segments gain from small letters. With more, capitals read far better.
_SMALL_ON_SEVEN = {
    "a": "abcdeg",
    "c": "deg",
    "e": "abdefg",
    "g": "abcdfg",
    "h": "cefg",
    "i": "c",
    "j": "bcd",
    "n": "ceg",
    "o": "cdeg",
    "u": "cde",
    "v": "cde",
}


def _font(column: int, small_letters: dict[str, str]) -> dict[str, Strokes]:
    rows = {character: row[min(column, len(row) - 1)] for character, row in _GLYPHS.items()}
    capitals = {character.lower(): names for character, names in rows.items()}
    return {
        character: glyph(names) for character, names in (rows | capitals | small_letters).items()
    }


FONTS = {7: _font(0, _SMALL_ON_SEVEN), 14: _font(1, {}), 16: _font(2, {})}
