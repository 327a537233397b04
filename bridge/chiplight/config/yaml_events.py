"""A YAML text as a flat run of small records, from which its readers build what they need.

Parsing takes most of the time of reading a config, and these records can be read many times.
"""

import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

QUOTE_IT = "if this is text, put it in quotes"


class YamlSyntaxError(Exception):
    """The message gives the cause and the remedy."""

    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(message)
        self.line = line


class EventKind(Enum):
    SCALAR = auto()
    ALIAS = auto()
    LIST = auto()
    MAPPING = auto()
    END = auto()
    """Of a list or a mapping."""


class YamlEvent(NamedTuple):
    kind: EventKind
    line: int
    start: int
    end: int
    anchor: str | None = None
    tag: str | None = None
    """A tag such as `!secret`. YAML's own, such as `!!str`, change nothing here."""
    text: str = ""
    is_delimited: bool = False
    """A scalar in quotes or under `|` or `>`; a list or a mapping in brackets."""


def yaml_events(text: str) -> Iterator[YamlEvent]:
    """Raises `YamlSyntaxError`, once it comes to the mistake."""
    # Imported late, for `forked_events`.
    from ruamel.yaml.error import MarkedYAMLError
    from ruamel.yaml.reader import ReaderError

    try:
        yield from _events(text)
    except MarkedYAMLError as error:
        raise _explained(text, error) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise YamlSyntaxError(line, "holds a control character; delete it") from None
    except (AssertionError, OverflowError, ValueError):
        # How the scanner takes an unknown %YAML version, or an escape beyond Unicode.
        message = "holds a %YAML version or a \\U escape that does not exist; remove it"
        raise YamlSyntaxError(None, message) from None


def _events(text: str) -> Iterator[YamlEvent]:
    from ruamel.yaml import YAML, events

    for event in YAML(typ="safe", pure=True).parse(text):
        place = event.start_mark.line + 1, event.start_mark.index, event.end_mark.index
        if isinstance(event, events.ScalarEvent):
            # JSON escapes an emoji as two surrogates, which the parser leaves apart.
            typed = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
            yield YamlEvent(EventKind.SCALAR, *place, *_marks(event), typed, bool(event.style))
        elif isinstance(event, events.CollectionStartEvent):
            is_list = isinstance(event, events.SequenceStartEvent)
            kind = EventKind.LIST if is_list else EventKind.MAPPING
            yield YamlEvent(kind, *place, *_marks(event), "", bool(event.flow_style))
        elif isinstance(event, events.CollectionEndEvent):
            yield YamlEvent(EventKind.END, *place)
        elif isinstance(event, events.AliasEvent):
            yield YamlEvent(EventKind.ALIAS, *place, event.anchor)


def _marks(event: Any) -> tuple[str | None, str | None]:
    tag = event.tag
    return event.anchor, None if tag is None or tag.startswith("tag:yaml.org") else tag


def _explained(text: str, error: Any) -> YamlSyntaxError:
    lines = text.split("\n")
    found = min(error.problem_mark.line, len(lines) - 1)
    if "\t" in lines[found]:
        return YamlSyntaxError(found + 1, "YAML does not allow this tab; use spaces")
    if lines[found].lstrip().startswith("```"):
        return YamlSyntaxError(found + 1, "this ``` is Markdown, copied with an example; delete it")
    # The parser quotes what it found, which may be a piece of a password.
    cause = re.sub(r",? but (found|got) .*| '.*'", "", str(error.problem))
    begun = error.context_mark.line if error.context_mark else found
    since = f" in what begins on line {begun + 1}" if begun != found else ""
    remedy = f"check indentation and brackets; {QUOTE_IT}"
    return YamlSyntaxError(found + 1, f"is not valid YAML ({cause}{since}); {remedy}")
