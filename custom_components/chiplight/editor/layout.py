"""The layout of a form: which controls it shows, in which sections and in which order."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from homeassistant.helpers import selector

from ..const import Json
from .board_config import BoardConfig, contains_secret
from .controls import Control, Widget, build_control, control_without_key

TOP = ""
"""The part of a form that is above its sections."""
ADVANCED = "advanced"
EXPANDED_SECTIONS = ("glass", "ddp")
# The user may leave any other section empty, so none of its fields can be required.
_REQUIRED_SECTIONS = ("glass",)


@dataclass
class FormLayout:
    """The controls for one entry, by section. `entry_id` is None for a new entry."""

    list_name: str
    entry_id: str | None
    stored: Json
    """The entry as it is in the bridge's config."""
    base_values: Json = field(default_factory=dict)
    """Keys that the saved entry has even if the form does not set them."""
    suggested: Json = field(default_factory=dict)
    """Initial values for keys that the entry does not have yet."""
    removed_paths: list[tuple[str, ...]] = field(default_factory=list)
    """Keys that are removed from the stored entry before the user's input is applied."""
    subject: str = ""
    """The entry's title or chip type, for the form's title."""
    needs: str = ""
    """The wiring that a chip needs, for the form's description."""
    sections: dict[str, list[Control]] = field(default_factory=lambda: {TOP: []})
    hints: dict[tuple[str, str], str] = field(default_factory=dict)
    """The bridge's help texts, by section and key."""
    finish_entry: Callable[[Json, Json], Json] = lambda entry, user_input: entry
    """Adjusts the edited entry's keys to each other, and to the controls that have no key."""
    expand_entry: Callable[[BoardConfig, Json, Json], list[Json]] = (
        lambda board, entry, user_input: [entry]
    )
    """Turns a new entry into all the entries to add, because some forms add several at once."""
    finish_patch: Callable[[BoardConfig, Json, Json], Json] = lambda board, patch, user_input: patch
    """Takes the patch for the list, and adds the changes that other entries need too."""
    finish_request: Callable[[BoardConfig, Json, Json], Json] = lambda board, request, user_input: (
        request
    )
    """Takes the patches by list, and adds the changes that the entries of other lists need."""
    notes: list[str] = field(default_factory=list)
    """The keys of common texts that tell the user what else the last request has changed."""
    chosen_entities: dict[str, str] = field(default_factory=dict)
    """The entities that the user has picked, by the name of their reading."""

    @classmethod
    def for_entry(cls, board: BoardConfig, list_name: str, entry_id: str | None) -> Self:
        if entry_id is None:
            return cls(list_name, None, {})
        stored = board.entries[list_name][entry_id]
        return cls(list_name, entry_id, stored, subject=board.title(list_name, entry_id))

    def add_fields(
        self,
        board: BoardConfig,
        fields: Iterable[Json],
        keys_by_section: Mapping[str, Sequence[str]],
        skipped_keys: Collection[str] = (),
    ) -> Self:
        """Add a control for each field, in the section and the order of `keys_by_section`.

        A field that is not listed there goes at the top if it is required, and else under
        "advanced". So the form also shows the fields of a newer bridge.
        """
        section_of = {key: section for section, keys in keys_by_section.items() for key in keys}
        ranks = {key: index for index, key in enumerate(section_of)}

        def rank(config_field: Json) -> int:
            return ranks.get(config_field["key"], len(ranks))

        # A new entry's id is made from its name. An entry that lost its name would go by its id.
        required_keys = {"name": not self.entry_id or "name" in self.stored, "id": False}
        rows: list[tuple[str, tuple[str, ...], Json]] = []
        for config_field in sorted(fields, key=rank):
            key = config_field["key"]
            # The id of an existing entry cannot change.
            if key in skipped_keys or (key == "id" and self.entry_id):
                continue
            if config_field["kind"] == "section":
                override = {} if key in _REQUIRED_SECTIONS else {"required": False}
                for nested in sorted(config_field["fields"], key=rank):
                    rows.append((key, (key, nested["key"]), nested | override))
            else:
                required = required_keys.get(key, config_field.get("required", False))
                section = section_of.get(key, TOP if required else ADVANCED)
                rows.append((section, (key,), config_field | {"required": required}))
        # The expanded sections come first, and "advanced" comes last.
        rows.sort(key=lambda row: (row[0] not in EXPANDED_SECTIONS, row[0] == ADVANCED))
        for section, path, config_field in rows:
            self.add_control(board, section, path, config_field)
        return self

    def add_switch_below(self, key: str, name: str) -> None:
        """Add a switch that is on and has no key, below the control for `key` if there is one."""
        top, switch = self.sections[TOP], Widget(name, selector.BooleanSelector(), True)
        if places := [index for index, control in enumerate(top) if control.path == (key,)]:
            top.insert(places[0] + 1, control_without_key(switch))

    def add_control(
        self, board: BoardConfig, section: str, path: tuple[str, ...], config_field: Json
    ) -> None:
        stored, suggested = _value_at(self.stored, path), _value_at(self.suggested, path)
        if contains_secret(stored):
            return
        is_suggestion = suggested is not None
        control = build_control(board, path, config_field, suggested if is_suggestion else stored)
        self.sections.setdefault(section, []).append(replace(control, always_save=is_suggestion))
        if "hint" in config_field:
            self.hints[section, path[-1]] = config_field["hint"]


def _value_at(entry: Json, path: tuple[str, ...]) -> object:
    value = entry.get(path[0])
    return (value or {}).get(path[1]) if len(path) > 1 else value
