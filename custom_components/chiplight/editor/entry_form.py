"""The form of one entry: builds its schema, turns its input into a patch, and places its errors."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from homeassistant.data_entry_flow import section
from homeassistant.helpers import selector

from ..compat import vol
from ..const import Json
from ..errors import ConfigProblem
from ..formatting import escape_markdown, markdown_names
from .board_config import STREAMS, BoardConfig, contains_secret
from .conflicts import chosen_twice, option_labels, without_conflicts
from .controls import Control, InputError, NumberBox, Widget
from .layout import EXPANDED_SECTIONS, TOP, FormLayout
from .pixels import as_list, with_compact_pixels
from .side_effects import changes_a_stream, side_effects
from .wording import Wording

BACK = "back"
"""The switch that leaves a form without saving. A flow cannot give a form a second button."""
BACK_SWITCH = {vol.Optional(BACK): selector.BooleanSelector()}

_EMPTY_VALUES: tuple[Any, ...] = (None, "", [], {})


@dataclass(frozen=True)
class Edit:
    """What a form's input comes to."""

    patch: Json | None
    """The user's own changes to the form's list."""
    request: Json
    """The patches by list, with the changes that follow for other entries."""
    to_confirm: str
    """Markdown about what the user may not expect. If there is none, the edit is saved at once."""
    changes_a_stream: bool


class EntryForm:
    def __init__(self, layout: FormLayout, wording: Wording) -> None:
        self.layout = layout
        self.step_id = layout.list_name.removesuffix("s")
        self.patched_list = layout.list_name
        self._wording = wording

    def schema(self, user_input: Json | None, errors: Mapping[str, str]) -> vol.Schema:
        """The schema, filled in with the input so far. A section with a change or error is open."""
        keys: dict[Any, Any] = {}
        for section_name, controls in self.layout.sections.items():
            widgets = [widget for control in controls for widget in control.widgets]
            values = None if user_input is None else _section_input(user_input, section_name)
            if section_name == TOP:
                keys |= _schema_keys(widgets, values)
                continue
            changed = values is not None and any(_is_changed(widget, values) for widget in widgets)
            in_use = self.layout.list_name == STREAMS and section_name in self.layout.stored
            expanded = section_name in (*EXPANDED_SECTIONS, *errors) or changed or in_use
            inner = vol.Schema(_schema_keys(widgets, values))
            keys[vol.Required(section_name)] = section(inner, {"collapsed": not expanded})
        return vol.Schema(keys | BACK_SWITCH)

    def hints(self) -> str:
        """A Markdown list of the bridge's help texts for the fields that have no translation."""
        return "\n".join(
            f"- **{escape_markdown(key)}**: {escape_markdown(hint)}"
            for (section_name, key), hint in self.layout.hints.items()
            if self._label(section_name, key) == key
        )

    def edit(self, board: BoardConfig, user_input: Json) -> Edit:
        """Raises `InputError`."""
        self.layout.notes.clear()
        self._check_each_input(user_input)
        user_input = deepcopy(user_input)
        paragraphs = self._settle_conflicts(user_input)
        patch = self._patch(board, user_input)
        request = self.layout.finish_request(board, {self.patched_list: patch}, user_input)
        _check_names(board, self.patched_list, request[self.patched_list])
        own = {(self.patched_list, entry_id) for entry_id in patch or ()}
        paragraphs += side_effects(board, self._wording, request, own)
        compact = with_compact_pixels(board, request)
        return Edit(patch, compact, "\n\n".join(paragraphs), changes_a_stream(board, request))

    def _patch(self, board: BoardConfig, user_input: Json) -> Json | None:
        """A merge patch for the list, with only the user's changes."""
        layout, entry = self.layout, self._edited_entry(user_input)
        if layout.list_name == STREAMS:
            return _streams_patch(layout.stored, entry)
        if not layout.entry_id:
            typed_id = entry.pop("id", None)
            added = self._assign_ids(board, typed_id, layout.expand_entry(board, entry, user_input))
            return layout.finish_patch(board, added, user_input)
        # If the entry was removed in the meantime, the patch would create it again from only the
        # changed keys.
        if layout.entry_id not in board.entries[layout.list_name]:
            raise InputError("base", "gone")
        patch = {layout.entry_id: _merge_patch(layout.stored, entry)}
        return layout.finish_patch(board, patch, user_input)

    def explain(self, error: InputError) -> tuple[dict[str, str], dict[str, str]]:
        """The form's errors for a mistake in the input, and the placeholders of their text."""
        # A section may repeat a name, as the colour balance does. The input at the top is meant.
        sections = {widget.name: name for name, widget in reversed(list(self._widgets()))}
        section_name = error.section or sections.get(error.field, TOP)
        placeholders = {"details": error.details, "field": self._label(section_name, error.field)}
        return {section_name or error.field: error.reason}, placeholders

    def errors(self, patch: Json | None, problems: Iterable[ConfigProblem]) -> dict[str, str]:
        """The bridge's messages, by the field to show them at. They are shown as plain text."""
        list_name, unsaved = self.layout.list_name, {self.patched_list: patch or {}}
        own_messages: dict[tuple[str | int, ...], str] = {}
        other_problems = []
        for problem in problems:
            # The entries that one form adds all have the same mistakes, so the first is enough.
            match problem.path:
                case [name, *keys] if name == list_name == STREAMS:
                    own_messages.setdefault(tuple(keys), problem.message)
                case [name, entry_id, *keys] if name == list_name and entry_id in (patch or ()):
                    own_messages.setdefault(tuple(keys), problem.message)
                case _:
                    other_problems.append(problem)
        # A message that concerns several keys is shown once, at the first of them.
        first_paths: dict[str, tuple[str | int, ...]] = {}
        for path, message in own_messages.items():
            first_paths.setdefault(message, path)
        errors: dict[str, list[str]] = {}
        for message, path in first_paths.items():
            sentence = self._wording.sentence(message, self.step_id, unsaved)
            key, text = self._place_error(path, sentence)
            errors.setdefault(key, []).append(text)
        if remaining := [other for other in other_problems if other.message not in first_paths]:
            errors.setdefault("base", []).append(self._wording.summarise(remaining, unsaved))
        return {key: " ".join(texts) for key, texts in errors.items()}

    def _check_each_input(self, user_input: Json) -> None:
        for section_name, widget in self._widgets():
            value = _widget_value(widget, _section_input(user_input, section_name))
            if value is None:
                if widget.required:
                    raise InputError(widget.name, "required", section=section_name)
            elif isinstance(box := widget.selector, NumberBox) and (mistake := box.mistake(value)):
                raise InputError(widget.name, *mistake, section_name)

    def _settle_conflicts(self, user_input: Json) -> list[str]:
        """Change outputs or pins that contradict each other, and return paragraphs that say how."""
        inputs = [(name, widget) for name, widget in self._widgets() if widget.exclusive]
        choices = {
            widget.name: as_list(_widget_value(widget, _section_input(user_input, name)) or [])
            for name, widget in inputs
        }
        if (settled := without_conflicts([widget for _, widget in inputs], choices)) == choices:
            return []
        labels = {key: text for _, widget in inputs for key, text in option_labels(widget).items()}

        def listed(keys: Iterable[str]) -> str:
            return markdown_names(labels.get(key, key) for key in keys)

        lines = []
        for section_name, widget in inputs:
            own, is_list = settled[widget.name], widget.selector.config["multiple"]
            _section_input(user_input, section_name)[widget.name] = own if is_list else "".join(own)
            if choices[widget.name]:
                label = self._label(section_name, widget.name)
                lines.append(f"- **{label}**: {listed(own) or self._wording.common('nothing')}")
        reason = "chosen_twice" if (twice := chosen_twice(choices)) else "uneven_pixels"
        return [self._wording.common(reason, names=listed(twice)), "\n".join(lines)]

    def _edited_entry(self, user_input: Json) -> Json:
        entry = deepcopy(self.layout.stored)
        for path in self.layout.removed_paths:
            _set_value(entry, path, None)
        for section_name, control in self._controls():
            section_input = _section_input(user_input, section_name)
            changed = any(_is_changed(widget, section_input) for widget in control.widgets)
            if control.path and (changed or control.always_save):
                values = [_widget_value(widget, section_input) for widget in control.widgets]
                value = None if values[0] is None else control.decode(*values)
                _set_value(entry, control.path, value)
        return self.layout.finish_entry(self.layout.base_values | entry, user_input)

    def _assign_ids(self, board: BoardConfig, typed_id: str | None, entries: list[Json]) -> Json:
        """The new entries by id. Without a typed id, each id is made from the entry's name."""
        list_name = self.layout.list_name
        patch: Json = {}
        for number, entry in enumerate(entries, 1):
            entry_id = f"{typed_id}_{number}" if typed_id and len(entries) > 1 else typed_id
            if entry_id in board.entries[list_name]:
                raise InputError("id", "id_taken")
            patch[entry_id or board.unused_id(list_name, entry.get("name", ""), patch)] = entry
        return patch

    def _controls(self) -> Iterator[tuple[str, Control]]:
        """Every control, with the name of its section."""
        for section_name, controls in self.layout.sections.items():
            yield from ((section_name, control) for control in controls)

    def _widgets(self) -> Iterator[tuple[str, Widget]]:
        for section_name, control in self._controls():
            yield from ((section_name, widget) for widget in control.widgets)

    def _place_error(self, path: tuple[str | int, ...], text: str) -> tuple[str, str]:
        """The field or section that shows an error for this path, and the text to show there."""
        for section_name, control in self._controls():
            if control.path and path[: len(control.path)] == control.path:
                index = control.widget_index(path[len(control.path) :])
                key = control.widgets[index if index < len(control.widgets) else 0].name
                if section_name == TOP:
                    return key, text
                # The frontend can show an error above a section, but not at a field inside it.
                return section_name, f"{self._label(section_name, key)}: {text}"
        if path and path[0] in self.layout.sections:
            return str(path[0]), text
        if path:
            return "base", f"{self._wording.any_label(self.step_id, str(path[0]))}: {text}"
        return "base", text

    def _label(self, section_name: str, key: str) -> str:
        return self._wording.label(self.step_id, section_name, key)


def _check_names(board: BoardConfig, list_name: str, patch: Json | None) -> None:
    """Raise `InputError` if a new name is in use, because the lists could only tell them by id."""
    if list_name not in board.entries or not patch:
        return
    names = {key: str(new["name"]).strip() for key, new in patch.items() if new and new.get("name")}
    kept = (key for key in board.entries[list_name] if patch.get(key, {}) is not None)
    counts = Counter(({key: board.title(list_name, key) for key in kept} | names).values())
    if taken := next((name for name in names.values() if counts[name] > 1), None):
        raise InputError("name", "name_taken", taken)


def _section_input(user_input: Json, section_name: str) -> Json:
    return user_input.get(section_name, {}) if section_name else user_input


def _widget_value(widget: Widget, section_input: Json) -> Any:
    value = section_input.get(widget.name)
    is_blank = isinstance(value, str) and widget.required and not value.strip()
    return None if is_blank or value in _EMPTY_VALUES else value


def _is_changed(widget: Widget, section_input: Json) -> bool:
    initial = None if widget.initial in _EMPTY_VALUES else widget.initial
    return bool(_widget_value(widget, section_input) != initial)


def _schema_keys(widgets: Iterable[Widget], section_input: Json | None) -> dict[Any, Any]:
    keys: dict[Any, Any] = {}
    for widget in widgets:
        value = widget.initial if section_input is None else section_input.get(widget.name)
        # The frontend submits no form with an empty required input, not even to go back. So only
        # a list with a choice is marked as required, which takes away its button to clear it.
        is_chosen = widget.selector.selector_type == "select" and value not in _EMPTY_VALUES
        marker = vol.Required if widget.required and is_chosen else vol.Optional
        # The user can clear a suggested value, whereas a default would come back.
        keys[marker(widget.name, description={"suggested_value": value})] = widget.selector
    return keys


def _set_value(entry: Json, path: tuple[str, ...], value: Any) -> None:
    """Set the key at `path`. None removes the key, and its parent too if that becomes empty."""
    if len(path) > 1:
        parent = entry.get(path[0], {})
        _set_value(parent, path[1:], value)
        value = parent or None
    if value is None:
        entry.pop(path[0], None)
    else:
        entry[path[0]] = value


def _streams_patch(stored: Json, edited: Json) -> Json | None:
    """A protocol without lights is removed. With no protocol left, None removes all settings."""
    kept = {
        key: value
        for key, value in edited.items()
        if not isinstance(value, dict) or "lights" in value or contains_secret(value)
    }
    has_protocol = any(isinstance(value, dict) for value in kept.values())
    return _merge_patch(stored, kept) if has_protocol else None


def _merge_patch(old: Json, new: Json) -> Json:
    """The JSON merge patch (RFC 7386) that turns `old` into `new`."""
    patch: Json = {key: None for key in old if key not in new}
    for key, value in new.items():
        if value != (before := old.get(key)):
            nested = isinstance(value, dict) and isinstance(before, dict)
            patch[key] = _merge_patch(old[key], value) if nested else value
    return patch
