"""The smallest changes to a YAML text that give its values a new meaning.

A YAML library would write the whole file anew, in its own spacing and quoting.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from chiplight.config.spans import MERGE_KEY, Node
from chiplight.config.spelling import inline, item_lines, pair

_COMMA = re.compile(r"(?:\s|#.*\n)*(, *)")
_INDENT = "  "
_LINE_WIDTH = 100

Span = tuple[int, int]


class Splice(NamedTuple):
    start: int
    end: int
    text: str = ""


def spliced(text: str, splices: Iterable[Splice]) -> str:
    pieces, done = [], 0
    for splice in sorted(splices, key=lambda splice: (splice.start, splice.end)):
        pieces += [text[done : splice.start], splice.text]
        done = max(done, splice.end)
    return "".join(pieces) + text[done:]


class Splicer:
    def __init__(self, text: str) -> None:
        self._text = text

    def changes(self, node: Node, new: Any) -> Iterator[Splice]:
        if node.value == new:
            return
        if not _keeps_its_frame(node, new):
            gap = " " if node.start == node.end else ""
            yield Splice(node.start, node.end, gap + inline(new))
        elif isinstance(new, dict):
            yield from self._mapping(node, new)
        else:
            yield from self._list(node, new)

    def as_list(self, node: Node) -> list[Splice]:
        """Make a lone mapping the only item of a list."""
        if not node.is_block:
            return [Splice(node.start, node.start, "["), Splice(node.end, node.end, "]")]
        first = node.children[0].start
        breaks = re.compile("\n(?=.)").finditer(self._text, first, node.end)
        return [Splice(first, first, "- "), *(Splice(b.end(), b.end(), _INDENT) for b in breaks)]

    def _mapping(self, node: Node, new: dict[str, Any]) -> Iterator[Splice]:
        own = {key.value for key, _ in node.pairs}
        inherited = node.inherited
        gone = []
        for key, item in node.pairs:
            if key.value == MERGE_KEY:
                if not inherited.keys() <= new.keys():
                    kept = {name: value for name, value in inherited.items() if name in new}
                    yield from self._value(node, key, item, kept, whole=True)
            elif key.value in new:
                yield from self._value(node, key, item, new[key.value])
            else:
                gone.append((key.start, item.end))
        added = {
            key: value
            for key, value in new.items()
            if key not in own and (key not in inherited or inherited[key] != value)
        }
        if node.is_block:
            lines = [line for key, value in added.items() for line in _pair_lines(key, value)]
            yield from self._block(node, node.children[0].start, gone, lines)
        else:
            spans = [(key.start, item.end) for key, item in node.pairs]
            yield from self._flow(spans, gone, [pair(*each) for each in added.items()])

    def _value(
        self, parent: Node, key: Node, node: Node, new: Any, whole: bool = False
    ) -> Iterator[Splice]:
        if not whole and (node.value == new or _keeps_its_frame(node, new)):
            yield from self.changes(node, new)
            return
        after_colon = self._text.index(":", key.end) + 1
        if parent.is_block and not node.value and _are_entries(new):
            yield Splice(after_colon, max(after_colon, node.end))
            yield self._lines_after(node.end, key.start, _pair_lines(key.value, new)[1:])
        elif node.is_block or node.start == node.end:
            yield Splice(after_colon, max(after_colon, node.end), f" {inline(new)}")
        else:
            yield Splice(node.start, node.end, inline(new))

    def _list(self, node: Node, new: list[Any]) -> Iterator[Splice]:
        waiting, gone = list(new), []
        for index, item in enumerate(node.children):
            if _has_left(item.value, waiting, len(node.children) - index):
                gone.append(item)
            else:
                yield from self.changes(item, waiting.pop(0))
        if not node.is_block:
            spans = [(item.start, item.end) for item in node.children]
            yield from self._flow(spans, [(i.start, i.end) for i in gone], map(inline, waiting))
            return
        last = node.children[-1]
        lines = [
            line
            for value in waiting
            for line in item_lines(value, last.is_block or len(inline(value)) > _LINE_WIDTH)
        ]
        yield from self._block(
            node, self._dash(last), [(self._dash(item), item.end) for item in gone], lines
        )

    def _block(
        self, node: Node, aligned_with: int, gone: Iterable[Span], lines: Sequence[str]
    ) -> Iterator[Splice]:
        for start, end in gone:
            line_start = self._line_start(start)
            shares_line = self._text[line_start:start].strip()
            yield Splice(start if shares_line else line_start - 1, self._line_end(end))
        if lines:
            yield self._lines_after(node.end, aligned_with, lines)

    def _flow(self, spans: list[Span], gone: list[Span], added: Iterable[str]) -> Iterator[Splice]:
        kept = [span for span in spans if span not in gone]
        if not kept:
            yield Splice(spans[0][0], spans[-1][1], ", ".join(added))
            return
        if more := "".join(f", {text}" for text in added):
            yield Splice(kept[-1][1], kept[-1][1], more)
        for start, end in gone:
            yield Splice(start, end)
            # The last item has no comma of its own, so the one before it goes.
            comma = _COMMA.match(self._text, end) or _COMMA.match(self._text, kept[-1][1])
            assert comma
            yield Splice(*comma.span(1))

    def _lines_after(self, position: int, aligned_with: int, lines: Iterable[str]) -> Splice:
        indent = " " * (aligned_with - self._line_start(aligned_with))
        end = self._line_end(position)
        return Splice(end, end, "".join(f"\n{indent}{line}" for line in lines))

    def _dash(self, item: Node) -> int:
        """Where the dash before a block list's item stands, which may be lines above it."""
        end = item.start
        while True:
            start = self._line_start(end)
            before = self._text[start:end].partition("#")[0].rstrip()
            if before.endswith("-") or not start:
                return start + len(before) - 1
            end = start - 1

    def _line_start(self, position: int) -> int:
        return self._text.rfind("\n", 0, position) + 1

    def _line_end(self, position: int) -> int:
        end = self._text.find("\n", position)
        return end if end >= 0 else len(self._text)


def _keeps_its_frame(node: Node, new: Any) -> bool:
    """Whether `node` is a list or a mapping that can become `new` item by item."""
    if not node.children or type(new) is not type(node.value):
        return False
    # A block with nothing left in it reads as no value, which will do for a list of entries.
    return bool(new) or (node.is_block and _are_entries(node.value))


def _are_entries(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_entry, value))


def _is_entry(value: Any) -> bool:
    return isinstance(value, dict) and "id" in value


def _has_left(old: Any, waiting: list[Any], old_ones_left: int) -> bool:
    if not waiting:
        return True
    if _is_entry(old) and _is_entry(waiting[0]):
        return bool(old["id"] != waiting[0]["id"])
    return old_ones_left > len(waiting) and old != waiting[0]


def _pair_lines(key: str, value: Any) -> list[str]:
    if not _are_entries(value):
        return [pair(key, value)]
    return [f"{inline(key)}:", *(_INDENT + line for v in value for line in item_lines(v, True))]
