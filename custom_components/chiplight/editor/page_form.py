"""The form of one page of a display, and the patches that change a display's list of pages."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..const import Json
from ..errors import ConfigProblem
from .board_config import DISPLAYS, PAGES, BoardConfig, contains_secret
from .controls import InputError, Widget, control_without_key, positive_int_selector
from .entity_picker import add_entity_picker, fit_numbers
from .entry_form import EntryForm
from .layout import TOP, FormLayout
from .wording import Wording

PAGE_KINDS = READING, CLOCK, TEXT, FOLLOW = ("reading", "clock", "text", "follow")
"""The keys of which each page has one."""


def page_layout(board: BoardConfig, display_id: str, index: int | None, kind: str) -> FormLayout:
    """`index` is None for a new page."""
    pages = board.pages_of(display_id)
    stored = {} if index is None else pages[index]
    layout = FormLayout(PAGES, display_id, stored, subject=board.title(DISPLAYS, display_id))
    fields = {field["key"]: field for field in board.display_fields[PAGES]["fields"]}
    if kind == READING:
        add_entity_picker(layout, board, required=index is None)
    elif kind == FOLLOW:
        for field in fields[FOLLOW]["fields"]:
            layout.add_control(board, TOP, (FOLLOW, field["key"]), field)
    else:
        if kind == CLOCK and index is None:
            layout.suggested = {CLOCK: board.display_fields["clock_format"]["default"]}
        layout.add_control(board, TOP, (kind,), fields[kind] | {"required": True})
    layout.add_control(board, TOP, ("name",), fields["name"])
    if icons := board.display_icons.get(display_id):
        layout.add_control(
            board, TOP, ("icons",), fields["icons"] | {"kind": "choice", "options": icons}
        )
    if index is not None and len(pages) > 1:
        position = Widget("position", positive_int_selector(len(pages)), index + 1)
        layout.sections[TOP].append(control_without_key(position))
    return layout


class PageForm(EntryForm):
    """The layout's `entry_id` is the display's, and its `stored` is the page."""

    def __init__(self, layout: FormLayout, wording: Wording, index: int | None) -> None:
        super().__init__(layout, wording)
        self.patched_list = DISPLAYS
        self._index = index

    def _patch(self, board: BoardConfig, user_input: Json) -> Json:
        display_id, index = str(self.layout.entry_id), self._index
        page, pages = self._edited_entry(user_input), board.pages_of(display_id)
        has_moved = index is not None and pages[index : index + 1] != [self.layout.stored]
        if display_id not in board.entries[DISPLAYS] or has_moved:
            raise InputError("base", "gone")
        if index is not None:
            pages[index] = page
            order = [other for other in range(len(pages)) if other != index]
            order.insert(int(user_input.get("position") or index + 1) - 1, index)
            return reordered_pages_patch(board, display_id, pages, order)
        display = board.entries[DISPLAYS][display_id]
        changes = fit_numbers(display) if page.keys() & {READING, FOLLOW} else {}
        # The reading that the display has shown so far would otherwise vanish behind the pages.
        for key in (READING, FOLLOW):
            if key in display and not contains_secret(display[key]):
                pages.append({key: display[key]})
                changes[key] = None
        return {display_id: changes | {PAGES: [*pages, page]}}

    def errors(self, patch: Json | None, problems: Iterable[ConfigProblem]) -> dict[str, str]:
        return super().errors(patch, map(_without_page_index, problems))


def reordered_pages_patch(
    board: BoardConfig, display_id: str, pages: Sequence[Json], order: Sequence[int]
) -> Json:
    """The patch that keeps the pages with the indexes in `order`. Raises `InputError`."""
    # The bridge finds a secret by its place in the list, so a moved page would get another's.
    if any(contains_secret(pages[old]) for new, old in enumerate(order) if new != old):
        raise InputError("base", "secret_page")
    changes: Json = {PAGES: [pages[index] for index in order] or None}
    if not order and board.entries[DISPLAYS][display_id].get("mode") == PAGES:
        changes["mode"] = None
    return {display_id: changes}


def page_labels(board: BoardConfig, display_id: str) -> dict[str, str]:
    """Each page's name and what it shows, by its number."""
    labels = {}
    for number, page in enumerate(board.pages_of(display_id), 1):
        shows = page.get(CLOCK) or page.get(TEXT) or page.get(FOLLOW, {}).get("topic")
        if isinstance(name := page.get(READING), str):
            shows = board.entity_names.get(name, name)
        words = [each for each in (page.get("name"), shows) if isinstance(each, str)]
        labels[str(number)] = f"{number}. {': '.join(words)}"
    return labels


def _without_page_index(problem: ConfigProblem) -> ConfigProblem:
    match problem.path:
        case ["displays", display_id, "pages", int(), *keys]:
            return replace(problem, path=(PAGES, display_id, *keys))
    return problem
