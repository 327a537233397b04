"""The main menu, the menu of each list, and the steps that edit or remove an entry of any list."""

from collections.abc import Callable

from homeassistant.config_entries import ConfigFlowResult

from ..compat import vol
from ..const import Json
from ..devices import device_links
from ..editor.board_config import (
    CHIPS,
    DISPLAYS,
    EFFECTS,
    LIGHTS,
    PAGES,
    PALETTES,
    STREAMS,
    BoardConfig,
)
from ..editor.bus_slots import possible_moves
from ..editor.chip_form import chip_layout
from ..editor.controls import select_selector
from ..editor.display_form import display_layout
from ..editor.effect_forms import effect_layout, palette_layout
from ..editor.entry_list import markdown_list
from ..editor.layout import FormLayout
from ..editor.light_form import light_layout, splittable_strips
from ..editor.removal import removal_labels, removal_request, titles_not_in_labels
from ..formatting import escape_markdown, shorten
from .base import FormErrors
from .chip_steps import ChipSteps
from .find_step import FindStep
from .light_and_display_steps import LightAndDisplaySteps
from .sensor_and_page_steps import SensorAndPageSteps

_EDIT_LAYOUTS: dict[str, Callable[[BoardConfig, str], FormLayout]] = {
    CHIPS: chip_layout,
    LIGHTS: light_layout,
    DISPLAYS: display_layout,
    EFFECTS: effect_layout,
    PALETTES: palette_layout,
}


class ChiplightOptionsFlow(ChipSteps, FindStep, LightAndDisplaySteps, SensorAndPageSteps):
    _list_name: str
    """The list whose menu the user opened last."""
    _ids_to_remove: list[str]
    _is_first_step = True

    async def async_step_init(self, user_input: Json | None = None) -> ConfigFlowResult:
        await self._fetch_config()
        board = self._board
        self._new_chips = ()
        self._notes = [*board.notes, *self._offline_notes()]
        is_first_step, self._is_first_step = self._is_first_step, False
        if is_first_step and not any(board.entries.values()):
            return await self.async_step_add_chip()
        has_lights = any(board.outputs.values())
        options = {
            "add_chip": True,
            **dict.fromkeys(board.entries, any(board.entries.values())),
            "show_entity": bool(board.entries[DISPLAYS]) and PAGES in board.display_fields,
            "streams": STREAMS in board.schema and has_lights,
            "find": bool(board.outputs),
            self._test_option(): has_lights,
            "done": True,
        }
        return self._show_menu(
            "init",
            (option for option, is_shown in options.items() if is_shown),
            bridge=escape_markdown(self.config_entry.title),
            devices=device_links(self.hass, self._bridge.node),
            **{name: str(len(entries)) for name, entries in board.entries.items()},
        )

    async def async_step_done(self, user_input: Json | None = None) -> ConfigFlowResult:
        return self.async_create_entry(data=self.config_entry.options)

    async def async_step_chips(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._show_list_menu(CHIPS)

    async def async_step_lights(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._show_list_menu(LIGHTS)

    async def async_step_displays(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._show_list_menu(DISPLAYS)

    async def async_step_effects(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._show_list_menu(EFFECTS)

    async def async_step_palettes(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._show_list_menu(PALETTES)

    async def async_step_add_effect(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._open_entry_form(effect_layout(self._board, None))

    async def async_step_add_palette(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._open_entry_form(palette_layout(self._board, None))

    async def async_step_edit(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is None:
            picker = select_selector(self._board.labels(self._list_name))
            return self._show_form("edit", {vol.Optional(self._list_name): picker}, last_step=False)
        if entry_id := user_input.get(self._list_name):
            layout = _EDIT_LAYOUTS[self._list_name](self._board, entry_id)
            return await self._open_entry_form(layout)
        return await self._show_list_menu(self._list_name)

    async def async_step_remove(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is None:
            return self._show_remove_form()
        self._ids_to_remove = user_input.get(self._list_name, [])
        patches = removal_request(self._board, self._list_name, self._ids_to_remove)
        groups = titles_not_in_labels(self._board, self._list_name, self._ids_to_remove)
        names = escape_markdown(", ".join(groups))
        details = names and self._wording.common("also_removed", names=names)
        # A chip that stays in the wiring would get the data of the one that takes its position.
        if moved := [chip_id for chip_id, change in patches.get(CHIPS, {}).items() if change]:
            names = self._bold_titles(CHIPS, moved)
            return self._show_menu(
                "shorten_chain", ["remove_now", CHIPS], names=names, details=details
            )
        if groups:
            return self._show_menu(
                "remove_groups", ["remove_now", self._list_name], details=details
            )
        return await self.async_step_remove_now()

    async_step_shorten_chain = async_step_remove_groups = async_step_remove

    async def async_step_remove_now(self, user_input: Json | None = None) -> ConfigFlowResult:
        patches = removal_request(self._board, self._list_name, self._ids_to_remove)
        if patches and (errors := await self._save(patches)):
            return self._show_remove_form(errors)
        return await self._show_list_menu(self._list_name)

    async def _step_after_save(self, list_name: str, added_ids: list[str]) -> ConfigFlowResult:
        if list_name == STREAMS:
            await self._fetch_config()
            has_streams = bool(self._board.protocols)
            return await (self.async_step_streams_saved if has_streams else self.async_step_init)()
        if list_name == PAGES:
            return await self.async_step_pages()
        # A new chip starts a guided setup, which suggests lights, displays and a test.
        in_guided_setup = list_name == CHIPS or bool(self._new_chips)
        if not added_ids or not in_guided_setup:
            return await self._show_list_menu(list_name)
        await self._fetch_config()
        if list_name != CHIPS:
            return self._show_added(list_name, added_ids)
        self._new_chips = added_ids
        return await self.async_step_use_chip()

    async def _show_list_menu(self, list_name: str) -> ConfigFlowResult:
        await self._fetch_config()
        board = self._board
        self._list_name = list_name
        has_entries = bool(board.entries[list_name])
        options = {
            f"add_{list_name.removesuffix('s')}": True,
            "edit": has_entries,
            "choose_pages": list_name == DISPLAYS and has_entries and PAGES in board.display_fields,
            "split": list_name == LIGHTS and bool(splittable_strips(board)),
            "change_kind": list_name == LIGHTS and has_entries,
            "move": list_name == CHIPS and bool(possible_moves(board)),
            "remove": has_entries,
            self._test_option(): list_name == LIGHTS and has_entries,
            "init": True,
        }
        shown = (option for option, is_shown in options.items() if is_shown)
        return self._show_menu(list_name, shown, entries=markdown_list(board, list_name))

    def _offline_notes(self) -> list[str]:
        faults = health.faults if (health := self._bridge.health) else []
        titles = [self._board.title(CHIPS, each.chip) for each in faults if each.kind == "offline"]
        return [self._wording.common("offline", names=", ".join(shorten(titles)))] if titles else []

    def _show_remove_form(self, errors: FormErrors | None = None) -> ConfigFlowResult:
        labels = removal_labels(self._board, self._list_name)
        picker = select_selector(labels, multiple=True, mode="list")
        return self._show_form("remove", {vol.Optional(self._list_name): picker}, errors)
