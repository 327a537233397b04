"""Formats values for the user: escapes text for Markdown, shortens lists and converts units."""

import re
import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

_MAX_ITEMS = 6
_PUNCTUATION = re.compile(f"[{re.escape(string.punctuation)}]")


def escape_markdown(text: object) -> str:
    """The text as one line of Markdown in which no character acts as markup."""
    return _PUNCTUATION.sub(r"\\\g<0>", " ".join(str(text).split()))


def escape_values(placeholders: Mapping[str, object]) -> dict[str, str]:
    return {key: escape_markdown(value) for key, value in placeholders.items()}


def block_quotes(texts: Iterable[str]) -> str:
    return "\n\n".join(f"> {escape_markdown(text)}" for text in texts)


def shorten(items: Iterable[str], max_items: int = _MAX_ITEMS) -> list[str]:
    """The first items, followed by "…" if there are more."""
    all_items = list(items)
    return [*all_items[:max_items], "…"] if len(all_items) > max_items else all_items


def markdown_names(names: Iterable[str], max_items: int = _MAX_ITEMS) -> str:
    return escape_markdown(", ".join(shorten(names, max_items)))


def pixel_span(first: int, last: int) -> str:
    return f"pixel {first}" if first == last else f"pixels {first} to {last}"


@dataclass(frozen=True)
class Unit:
    """A unit that the user sees. The bridge itself uses seconds, and fractions from 0 to 1."""

    symbol: str
    per_bridge_unit: int = 1

    def from_bridge(self, value: float) -> float:
        return _round_off(value * self.per_bridge_unit)

    def to_bridge(self, value: float) -> float:
        return _round_off(value / self.per_bridge_unit)


def _round_off(value: float) -> float:
    """Remove the floating-point error of a conversion. A whole number becomes an int."""
    rounded = float(f"{value:.12g}")
    return int(rounded) if rounded.is_integer() else rounded


SECONDS = Unit("s")
MILLISECONDS = Unit("ms", 1000)
PERCENT = Unit("%", 100)
