"""The base of the options flow: fetches the config, shows the form of an entry, and saves it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from homeassistant.config_entries import ConfigFlowResult, OptionsFlow
from homeassistant.data_entry_flow import AbortFlow

from ..bridge import Bridge, get_loaded_bridge
from ..compat import vol
from ..const import CONF_NODE, Json
from ..editor.board_config import STREAMS, BoardConfig
from ..editor.controls import InputError
from ..editor.entry_form import BACK, Edit, EntryForm
from ..editor.layout import FormLayout
from ..editor.wording import Wording
from ..errors import BridgeError, ConfigProblem, RefusedError
from ..formatting import block_quotes, escape_markdown, escape_values
from ..readings import chosen_entities, store_entities

FormErrors = dict[str, str]


class BaseOptionsFlow(OptionsFlow, ABC):
    _board: BoardConfig
    """The config as it was last fetched."""
    _wording: Wording
    _form: EntryForm
    _input: Json | None
    """What the user has last submitted in that form."""
    _edit: Edit
    _notes: Sequence[str] = ()
    """The bridge's notes about its config, which the next menu shows."""
    _error_details = ""
    """The value of the placeholder `{details}` in the text of a form's error."""
    _show_last_menu: Callable[[], ConfigFlowResult] | None = None
    """It is None once the config has been fetched anew, because the menu may be out of date."""

    @abstractmethod
    async def async_step_init(self, user_input: Json | None = None) -> ConfigFlowResult:
        """Show the main menu."""

    @abstractmethod
    async def _step_after_save(self, list_name: str, added_ids: list[str]) -> ConfigFlowResult:
        """Go on to the step that follows a change to a list."""

    @property
    def _bridge(self) -> Bridge:
        return get_loaded_bridge(self.hass, self.config_entry.data[CONF_NODE])

    async def _fetch_config(self) -> None:
        try:
            self._board = await BoardConfig.async_fetch(self._bridge)
        except BridgeError as error:
            raise AbortFlow(error.reason, escape_values(error.placeholders)) from error
        self._wording = await Wording.async_load(self.hass, self._board)
        self._show_last_menu = None
        # This forgets the entities whose display or page has left the config.
        store_entities(self.hass, self.config_entry, self._board.entities)

    def _store_entities(self, chosen: Mapping[str, str]) -> None:
        entry = self.config_entry
        store_entities(self.hass, entry, {**chosen_entities(entry), **chosen})

    def _show_menu(
        self, step_id: str, options: Iterable[str], **placeholders: str
    ) -> ConfigFlowResult:
        notes = block_quotes(map(self._wording.reword, self._notes))
        self._notes = ()
        self._show_last_menu = partial(
            self.async_show_menu,
            step_id=step_id,
            menu_options=list(options),
            description_placeholders={"notes": notes, **placeholders},
        )
        return self._show_last_menu()

    async def _go_back(self) -> ConfigFlowResult:
        """Leave a form for the menu that led to it."""
        return self._show_last_menu() if self._show_last_menu else await self.async_step_init()

    def _show_form(
        self,
        step_id: str,
        schema: Mapping[Any, Any],
        errors: FormErrors | None = None,
        last_step: bool | None = None,
    ) -> ConfigFlowResult:
        return self.async_show_form(
            step_id=step_id,
            data_schema=vol.Schema(dict(schema)),
            errors=errors,
            description_placeholders={"details": self._error_details},
            last_step=last_step,
        )

    async def _open_entry_form(
        self,
        layout: FormLayout,
        make_form: Callable[[FormLayout, Wording], EntryForm] = EntryForm,
    ) -> ConfigFlowResult:
        self._form, self._input = make_form(layout, self._wording), None
        return self._show_entry_form({})

    async def _async_step_entry(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is None:
            return self._show_entry_form({})
        self._input = user_input
        if user_input.get(BACK):
            return await self._go_back()
        if output := user_input.pop("blink", None):
            return self._show_entry_form(await self._blink(output))
        try:
            self._edit = self._form.edit(self._board, user_input)
        except InputError as error:
            return self._show_entry_form(*self._form.explain(error))
        if self._edit.to_confirm:
            return await self.async_step_confirm_edit()
        return await self.async_step_save_edit()

    async def async_step_confirm_edit(self, user_input: Json | None = None) -> ConfigFlowResult:
        """This is not remembered as the last menu, since leaving the form must not lead here."""
        return self.async_show_menu(
            step_id="confirm_edit",
            menu_options=["save_edit", "change_edit"],
            description_placeholders={"details": self._edit.to_confirm},
        )

    async def async_step_change_edit(self, user_input: Json | None = None) -> ConfigFlowResult:
        return self._show_entry_form({})

    async def async_step_save_edit(self, user_input: Json | None = None) -> ConfigFlowResult:
        form, edit = self._form, self._edit
        if errors := await self._save(edit.request, partial(form.errors, edit.patch)):
            return self._show_entry_form(errors)
        self._store_entities(form.layout.chosen_entities)
        self._notes = [*map(self._wording.common, form.layout.notes), *self._notes]
        if edit.changes_a_stream:
            # That step shows the numbers that the sender needs now.
            self._notes = [self._wording.common("stream_changed"), *self._notes]
            return await self._step_after_save(STREAMS, [])
        known = self._board.entries.get(form.patched_list, {})
        added_ids = [entry_id for entry_id in edit.patch or () if entry_id not in known]
        return await self._step_after_save(form.layout.list_name, added_ids)

    def _show_entry_form(
        self, errors: FormErrors, error_placeholders: Mapping[str, str] | None = None
    ) -> ConfigFlowResult:
        form = self._form
        return self.async_show_form(
            step_id=form.step_id,
            data_schema=form.schema(self._input, errors),
            errors=errors,
            description_placeholders={
                "subject": form.layout.subject,
                "needs": escape_markdown(form.layout.needs),
                "hints": form.hints(),
                "format_example": "{:.1f}°C",  # A translation cannot contain literal braces.
                "details": self._error_details,
                **(error_placeholders or {}),
            },
        )

    # These steps share their code. Each has its own id so that it can have its own translations.
    async_step_chip = async_step_light = async_step_display = async_step_page = _async_step_entry
    async_step_effect = async_step_palette = async_step_realtime = _async_step_entry

    async def _blink(self, output: str) -> FormErrors:
        try:
            await self._bridge.async_request("identify", {"channel": output})
        except BridgeError as error:
            return await self._handle_failed_request(error)
        return {}

    async def _save(
        self,
        patches: Json,
        to_form_errors: Callable[[list[ConfigProblem]], FormErrors] | None = None,
    ) -> FormErrors:
        """Send patches, by list, to the bridge. Returns no errors if the bridge has saved them."""
        request = {"revision": self._board.revision, **patches}
        try:
            reply = await self._bridge.async_request("config_set", request)
        except BridgeError as error:
            if isinstance(error, RefusedError) and error.problems:
                if to_form_errors:
                    return to_form_errors(error.problems)
                return {"base": self._wording.summarise(error.problems)}
            return await self._handle_failed_request(error)
        self._notes = [str(note) for note in reply.get("notes", ())]
        return {}

    async def _handle_failed_request(self, error: BridgeError) -> FormErrors:
        if isinstance(error, RefusedError) and error.code == "stale_revision":
            await self._fetch_config()
            return {"base": "stale"}
        self._error_details = str(error)
        return {"base": "failed"}
