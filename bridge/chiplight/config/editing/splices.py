"""Finds the smallest text changes that give a YAML document new values.

A YAML library would write the whole file again, and lose the user's spacing and quoting.

YAML has two styles of lists and mappings. The block style uses indentation and dashes, and the
flow style uses brackets and commas.
"""

import re
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from chiplight.config.editing.yaml_writer import list_item_lines, to_inline_pair, to_inline_yaml
from chiplight.config.encoding import with_line_feeds
from chiplight.config.yaml import COLON_AFTER_KEY, MERGE_KEY, YamlNode

_NEXT_COMMA = re.compile(r"(?:\s|#.*\n)*(,(?: +(?=[^ #]))?)")
_COMMAS_AND_SPACES = re.compile(r"(?:,|[^\S\n])*")
_BLANK = re.compile(r"\s*")
_TAGS_AND_ANCHOR = re.compile(r"([&!]\S* *)*")
# A scalar under `|` or `>` can have a comment inside its own span, on its first line.
_BLOCK_SCALAR_COMMENT = re.compile(r"(?:[&!]\S*\s+)*[|>]\S*( +#.*)")
_COMMENT_LINES = re.compile(r"(?:\n[ \t]*#.*)*")
_LINE = re.compile(r".*\n|.+")
_LINE_END = re.compile(r"\r\n?|\n")
_BREAK_BEFORE_TEXT = re.compile("\n(?=.)")
_INDENT = "  "
_LINE_WIDTH = 100

_Span = tuple[int, int]


class UneditableError(Exception):
    """In the way that this text is laid out, an edit would change more than was asked for."""


class Splice(NamedTuple):
    """Replaces the characters from `start` to `end` with `text`.

    Positions count each line end as one character, even if the file has CRLF.
    """

    start: int
    end: int
    text: str = ""


def apply_splices(text: str, splices: Iterable[Splice]) -> str:
    """Each line keeps its line end. A new line gets the end of the line where it is inserted."""
    line_ends = _LINE_END.findall(text)
    line_ends.append(line_ends[-1] if line_ends else "\n")  # The last line has no end of its own.
    result, line_end = [], ""
    for piece, line in _spliced_pieces(with_line_feeds(text), splices):
        line_end = line_end or line_ends[line]
        result.append(piece.replace("\n", line_end))
        if piece.endswith("\n"):
            line_end = ""
    return "".join(result)


def _spliced_pieces(text: str, splices: Iterable[Splice]) -> Iterator[tuple[str, int]]:
    """The new text in pieces of at most one line, each with the index of its line in `text`."""
    line_starts, position = _line_starts(text), 0
    ordered = sorted(splices, key=lambda splice: (splice.start, splice.end))
    for splice in (*ordered, Splice(len(text), len(text))):
        for kept in _LINE.finditer(text, position, splice.start):
            yield kept[0], bisect_right(line_starts, kept.start()) - 1
        line = bisect_right(line_starts, splice.start) - 1
        if splice.start >= position and text.startswith("\n", splice.start):
            # If this line is blank, no other piece gives its index.
            yield "", line
        for added in _LINE.findall(splice.text):
            yield added, line
        position = max(position, splice.end)


def _line_starts(text: str) -> list[int]:
    return [0, *(found.end() for found in re.finditer("\n", text)), len(text) + 1]


class Splicer:
    """Finds the splices for one text, given the nodes that were read from it."""

    def __init__(self, text: str) -> None:
        self._text = with_line_feeds(text)
        # Searching the text for a line's ends would be slow in a file that is one long line.
        self._line_starts = _line_starts(self._text)

    def splices(self, node: YamlNode, new: Any) -> Iterator[Splice]:
        """The splices that give `node` the value `new`."""
        if node.value == new:
            return
        if not self._should_edit_items(node, new):
            yield self._replace_node(node, new)
        elif isinstance(new, dict):
            yield from self._edit_mapping(node, new)
        else:
            yield from self._edit_list(node, new)

    def wrap_in_list(self, node: YamlNode) -> list[Splice]:
        """The splices that make a mapping the only item of a list."""
        if not node.is_block:
            return [Splice(node.start, node.start, "["), Splice(node.end, node.end, "]")]
        first_key = node.children[0].start
        breaks = _BREAK_BEFORE_TEXT.finditer(self._text, first_key, node.end)
        indents = [Splice(found.end(), found.end(), _INDENT) for found in breaks]
        return [Splice(first_key, first_key, "- "), *indents]

    def _should_edit_items(self, node: YamlNode, new: Any) -> bool:
        """Whether to change a list or mapping item by item, instead of replacing all of it."""
        if node.alias_of or not isinstance(new, dict | list) or type(new) is not type(node.value):
            return False
        if node.is_block:
            # A block with no items reads as an empty value, which only a list of entries may be.
            return bool(new) or _is_list_of_entries(node.value)
        return bool(node.children and new) or "#" in self._text[node.start : node.end]

    def _edit_mapping(self, node: YamlNode, new: dict[str, Any]) -> Iterator[Splice]:
        own_keys = {key.value for key, _ in node.pairs}
        inherited = node.inherited or {}
        removed = []
        for key, item in node.pairs:
            if key.value == MERGE_KEY:
                # An inherited key can only be removed by merging a copy that lacks it.
                if not inherited.keys() <= new.keys():
                    kept = {name: value for name, value in inherited.items() if name in new}
                    yield from self._replace_value(node, key, item, kept)
            elif key.value not in new:
                removed.append((key.start, item.end))
            elif item.value == new[key.value] or self._should_edit_items(item, new[key.value]):
                yield from self.splices(item, new[key.value])
            else:
                yield from self._replace_value(node, key, item, new[key.value])
        added = [
            (key, value)
            for key, value in new.items()
            if key not in own_keys and (key not in inherited or inherited[key] != value)
        ]
        if node.is_block:
            lines = [line for key, value in added for line in _block_pair_lines(key, value)]
            first_key = node.children[0].start
            yield from self._edit_block(node, first_key, removed, [])
            if lines:
                yield self._insert_lines(self._end_of_mapping(node), first_key, lines)
        else:
            spans = [(key.start, item.end) for key, item in node.pairs]
            pairs = [to_inline_pair(key, value) for key, value in added]
            yield from self._edit_flow(node, spans, removed, pairs)

    def _end_of_mapping(self, node: YamlNode) -> int:
        """Comments directly below a file's last key belong to it, as `init`'s examples do."""
        first_key, end = node.children[0].start, self._line_end(node.end)
        is_top_level = first_key == self._line_start(first_key)
        return self._match(_COMMENT_LINES, end).end() if is_top_level else end

    def _replace_value(
        self, mapping: YamlNode, key: YamlNode, node: YamlNode, new: Any
    ) -> Iterator[Splice]:
        """Replace all of `node`, which is the value of `key` in `mapping`."""
        after_colon = self._match(COLON_AFTER_KEY, key.end).end()
        has_comment = "#" in self._text[after_colon : node.end]
        if mapping.is_block and not node.value and _is_list_of_entries(new) and not has_comment:
            # The first entries of an empty list get lines of their own below the key.
            yield Splice(after_colon, node.end)
            yield self._insert_lines(node.end, key.start, _block_pair_lines(key.value, new)[1:])
        elif node.is_block:
            yield Splice(after_colon, after_colon, f" {to_inline_yaml(new)}")
            yield from self._clear_block(node)
        else:
            yield self._replace_node(node, new)

    def _replace_node(self, node: YamlNode, new: Any) -> Splice:
        gap = " " if node.start == node.end else ""
        found = _BLOCK_SCALAR_COMMENT.match(self._text, node.start)
        comment = found[1] if found else ""
        return Splice(node.start, node.end, gap + to_inline_yaml(new) + comment)

    def _clear_block(self, node: YamlNode) -> Iterator[Splice]:
        """Remove a block, but keep the comments between its lines."""
        if isinstance(node.value, list):
            spans = [(self._dash_position(item), item.end) for item in node.children]
        else:
            spans = [(key.start, item.end) for key, item in node.pairs]
        if node.start < spans[0][0]:
            yield Splice(*self._match(_TAGS_AND_ANCHOR, node.start).span())
        yield from self._edit_block(node, node.start, spans, [])

    def _edit_list(self, node: YamlNode, new: list[Any]) -> Iterator[Splice]:
        unplaced, removed = deque(new), []
        old_texts = {to_inline_yaml(item.value) for item in node.children}
        in_both_lists = old_texts & set(map(to_inline_yaml, new))
        for index, item in enumerate(node.children):
            if _should_remove(item.value, unplaced, len(node.children) - index, in_both_lists):
                removed.append(item)
            else:
                yield from self.splices(item, unplaced.popleft())
        if not node.is_block:
            spans = [(item.start, item.end) for item in node.children]
            removed_spans = [(item.start, item.end) for item in removed]
            yield from self._edit_flow(node, spans, removed_spans, map(to_inline_yaml, unplaced))
            return
        last, lines = node.children[-1], []
        # An item that moves is removed and added again, so its comment has to be added too.
        comments = {to_inline_yaml(item.value): self._comment_after(item) for item in removed}
        for value in unplaced:
            text = to_inline_yaml(value)
            lines += list_item_lines(value, as_block=last.is_block or len(text) > _LINE_WIDTH)
            lines[-1] += comments.pop(text, "")
        removed_spans = [(self._dash_position(item), item.end) for item in removed]
        yield from self._edit_block(node, self._dash_position(last), removed_spans, lines)

    def _edit_block(
        self, node: YamlNode, aligned_with: int, removed: Iterable[_Span], lines: Sequence[str]
    ) -> Iterator[Splice]:
        """Remove items from a block list or mapping, and add `lines` at its end."""
        for start, end in removed:
            if self._is_first_on_line(start):
                yield self._remove_lines(start, end)
            else:
                yield Splice(start, self._line_end(end))
        if lines:
            yield self._insert_lines(node.end, aligned_with, lines)

    def _edit_flow(
        self, node: YamlNode, spans: list[_Span], removed: list[_Span], added: Iterable[str]
    ) -> Iterator[Splice]:
        """Remove items from a flow list or mapping, whose items are at `spans`, and add others."""
        kept = sorted(set(spans) - set(removed))
        if not kept:
            first = spans[0][0] if spans else node.end - 1
            yield Splice(first, first, ", ".join(added))
        elif more := "".join(f", {text}" for text in added):
            yield Splice(kept[-1][1], kept[-1][1], more)
        for start, end in removed:
            is_last_on_line = self._match(_COMMAS_AND_SPACES, end).end() >= self._line_end(end)
            has_own_lines = kept and is_last_on_line and self._is_first_on_line(start)
            yield self._remove_lines(start, end) if has_own_lines else Splice(start, end)
            if comma := _NEXT_COMMA.match(self._text, end):
                yield Splice(*comma.span(1))
            elif kept:
                # The last item has no comma after it, so the comma before it is removed.
                yield Splice(*self._match(_NEXT_COMMA, kept[-1][1]).span(1))

    def _remove_lines(self, start: int, end: int) -> Splice:
        """Remove whole lines with the line feed before them, since the last may have none."""
        line_start, line_end = self._line_start(start), self._line_end(end)
        return Splice(line_start - 1, line_end) if line_start else Splice(0, line_end + 1)

    def _insert_lines(self, after: int, aligned_with: int, lines: Iterable[str]) -> Splice:
        """Insert `lines` below the position `after`, indented to the position `aligned_with`."""
        indent = " " * (aligned_with - self._line_start(aligned_with))
        end = self._line_end(after)
        return Splice(end, end, "".join(f"\n{indent}{line}" for line in lines))

    def _dash_position(self, item: YamlNode) -> int:
        """Find the dash before an item of a block list. It may be several lines above the item."""
        end = item.start
        while True:
            start = self._line_start(end)
            before = self._text[start:end].partition("#")[0].rstrip()
            if before.endswith("-") or not start:
                return start + len(before) - 1
            end = start - 1

    def _comment_after(self, item: YamlNode) -> str:
        return self._text[item.end : self._line_end(item.end)].rstrip()

    def _match(self, pattern: re.Pattern[str], position: int) -> re.Match[str]:
        if match := pattern.match(self._text, position):
            return match
        raise UneditableError

    def _is_first_on_line(self, position: int) -> bool:
        return _BLANK.fullmatch(self._text, self._line_start(position), position) is not None

    def _line_start(self, position: int) -> int:
        return self._line_starts[bisect_right(self._line_starts, position) - 1]

    def _line_end(self, position: int) -> int:
        return self._line_starts[bisect_right(self._line_starts, position)] - 1


def _is_entry(value: Any) -> bool:
    return isinstance(value, dict) and "id" in value


def _is_list_of_entries(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_entry, value))


def _should_remove(
    old: Any, unplaced: Sequence[Any], old_items_left: int, in_both_lists: set[str]
) -> bool:
    """Whether to remove the list item `old`, instead of changing it into the next new item.

    The aim is that a comment never ends up beside a different item. `in_both_lists` has the
    inline YAML of each value that is in both the old list and the new list.
    """
    if not unplaced:
        return True
    new = unplaced[0]
    if _is_entry(old) and _is_entry(new):
        return bool(old["id"] != new["id"])
    if old == new:
        return False
    if to_inline_yaml(old) in in_both_lists or to_inline_yaml(new) in in_both_lists:
        return True
    if isinstance(old, dict):
        return old_items_left > len(unplaced)
    # If the list grows, the old item may be a range that the edit expands to several outputs.
    return old_items_left != len(unplaced)


def _block_pair_lines(key: str, value: Any) -> list[str]:
    if not _is_list_of_entries(value):
        return [to_inline_pair(key, value)]
    lines = [line for entry in value for line in list_item_lines(entry, as_block=True)]
    return [f"{to_inline_yaml(key)}:", *(_INDENT + line for line in lines)]
