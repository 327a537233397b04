"""The steps that add lights and displays, set up streams, and test the LEDs.

The user reaches these steps from a menu, or directly after adding a chip.
"""

from collections import Counter
from collections.abc import Sequence

from homeassistant.config_entries import ConfigFlowResult

from ..compat import vol
from ..const import Json
from ..devices import device_links
from ..editor.board_config import CHIPS, LIGHTS, STREAMS
from ..editor.controls import select_selector
from ..editor.display_form import chips_with_room_for_display, new_display_layout
from ..editor.light_form import (
    EACH_OUTPUT,
    EACH_RGB,
    RGBW,
    SPLIT,
    STRIP,
    TUNABLE_WHITE,
    kinds_for_chips,
    light_layout,
    possible_kinds,
    splittable_strips,
)
from ..editor.streams_form import (
    address_for_senders,
    listens_to_other_machines,
    sender_settings,
    streams_layout,
)
from ..errors import BridgeError
from ..formatting import escape_markdown, escape_values, markdown_names, shorten
from ..selftest import async_self_test
from .base import BaseOptionsFlow

_MAX_FAILURES_LISTED = 12
_FINISHED_TESTS = ("test_passed", "test_partial", "test_unchecked")


class LightAndDisplaySteps(BaseOptionsFlow):
    _new_chips: Sequence[str] = ()
    """The ids of the chips that were just added. The main menu clears them."""
    _light_id: str | None = None
    """The light whose kind is being changed, or None while a light is being added."""

    async def async_step_use_chip(self, user_input: Json | None = None) -> ConfigFlowResult:
        board = self._board
        led_chips = [chip_id for chip_id in self._new_chips if chip_id in board.chip_outputs]
        names = self._bold_titles(CHIPS, [k for k in led_chips if not board.finds_dead_leds(k)])
        return self._show_menu(
            "use_chip",
            [*self._options_for_new_chips(), "add_chip", "init"],
            names=self._bold_titles(CHIPS, self._new_chips),
            dead_leds=names and self._wording.common("no_dead_led_report", names=names),
        )

    async def async_step_strip(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._add_lights_to_new_chips(STRIP)

    async def async_step_each_rgb(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._add_lights_to_new_chips(EACH_RGB)

    async def async_step_rgbw(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._add_lights_to_new_chips(RGBW)

    async def async_step_tunable_white(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._add_lights_to_new_chips(TUNABLE_WHITE)

    async def async_step_each_output(self, user_input: Json | None = None) -> ConfigFlowResult:
        return await self._add_lights_to_new_chips(EACH_OUTPUT)

    async def async_step_split(self, user_input: Json | None = None) -> ConfigFlowResult:
        """The menu of lights leads here too, and its strips need not be on the new chips."""
        chips = self._new_chips if splittable_strips(self._board, self._new_chips) else ()
        return await self._open_entry_form(light_layout(self._board, None, SPLIT, chips))

    async def async_step_add_light(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is None and not possible_kinds(self._board):
            return await self.async_step_no_outputs()
        self._light_id = None
        return await self.async_step_light_kind()

    async def async_step_change_kind(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is None:
            schema = {vol.Optional(LIGHTS): select_selector(self._board.labels(LIGHTS))}
            return self._show_form("change_kind", schema, last_step=False)
        self._light_id = user_input.get(LIGHTS)
        if not self._light_id:
            return await self._go_back()
        if not possible_kinds(self._board, self._light_id):
            return await self.async_step_no_outputs()
        return await self.async_step_light_kind()

    async def async_step_light_kind(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is not None:
            if "kind" not in user_input:
                return await self._go_back()
            layout = light_layout(self._board, self._light_id, user_input["kind"])
            return await self._open_entry_form(layout)
        kinds = possible_kinds(self._board, self._light_id)
        picker = select_selector(kinds, translation_key="light_kind", mode="list")
        return self._show_form("light_kind", {vol.Optional("kind"): picker}, last_step=False)

    async def async_step_add_display(self, user_input: Json | None = None) -> ConfigFlowResult:
        """The chip is chosen first, because it decides which presets the form can offer."""
        board = self._board
        if user_input is not None:
            if "chip" not in user_input:
                return await self._go_back()
            return await self._open_entry_form(new_display_layout(board, user_input["chip"]))
        chips = self._new_chips_without_display()[:1] or chips_with_room_for_display(board)
        if not chips:
            return await self.async_step_no_lcd()
        if len(chips) == 1:
            return await self.async_step_add_display({"chip": chips[0]})
        labels = board.chip_labels
        picker = select_selector({chip_id: labels[chip_id] for chip_id in chips}, mode="list")
        return self._show_form("add_display", {vol.Optional("chip"): picker}, last_step=False)

    async def async_step_no_outputs(self, user_input: Json | None = None) -> ConfigFlowResult:
        return self._show_menu("no_outputs", ["add_chip", "init"])

    async def async_step_no_lcd(self, user_input: Json | None = None) -> ConfigFlowResult:
        return self._show_menu("no_lcd", ["add_chip", "init"])

    async def async_step_streams(self, user_input: Json | None = None) -> ConfigFlowResult:
        strip_id = next(iter(self._new_strips_without_stream()), None)
        return await self._open_entry_form(streams_layout(self._board, strip_id))

    async def async_step_streams_saved(self, user_input: Json | None = None) -> ConfigFlowResult:
        board, common = self._board, self._wording.common
        announcement = self._bridge.announcement
        address = address_for_senders(board) or (announcement.host if announcement else "?")
        lines = [
            common(f"sender_{protocol}", **escape_values(settings | {"address": address}))
            for protocol, settings in sender_settings(board)
        ]
        reach = "senders_anywhere" if listens_to_other_machines(board) else "senders_on_board"
        return self._show_result("streams_saved", settings="\n".join(lines), reach=common(reach))

    async def async_step_self_test(self, user_input: Json | None = None) -> ConfigFlowResult:
        """Ask before the test if it would switch on/off loads, because those may not be LEDs."""
        if loads := self._on_off_loads():
            return self._show_menu("self_test", ["run_test", "init"], loads=markdown_names(loads))
        return await self.async_step_run_test()

    async_step_light_up = async_step_self_test

    async def async_step_run_test(self, user_input: Json | None = None) -> ConfigFlowResult:
        try:
            report = await async_self_test(self._bridge)
        except BridgeError as error:
            return self._show_result("test_failed", details=escape_markdown(error))
        if failures := shorten(report.failures(), _MAX_FAILURES_LISTED):
            details = "\n".join(f"- {escape_markdown(failure)}" for failure in failures)
            return self._show_result("test_failed", details=details)
        results = Counter(output.result for output in report.outputs)
        step_id = "test_partial" if results["unchecked"] else "test_passed"
        counts = {key: str(results[key]) for key in ("ok", "unchecked")}
        return self._show_result(step_id if results["ok"] else "test_unchecked", **counts)

    # Home Assistant requires a method for each menu's step id, but calls only the chosen option's.
    async_step_added = async_step_added_display = async_step_test_failed = async_step_use_chip
    async_step_test_passed = async_step_test_partial = async_step_use_chip
    async_step_test_unchecked = async_step_use_chip

    async def _add_lights_to_new_chips(self, kind: str) -> ConfigFlowResult:
        return await self._open_entry_form(light_layout(self._board, None, kind, self._new_chips))

    def _test_option(self) -> str:
        """The same test has another label where it can only light the LEDs."""
        board = self._board
        chips_in_use = (chip_id for chip_id in board.chip_outputs if board.lights_on(chip_id))
        return "self_test" if any(map(board.finds_dead_leds, chips_in_use)) else "light_up"

    def _on_off_loads(self) -> list[str]:
        """An older bridge's health lists only some loads or none, so the config is read too."""
        board, health = self._board, self._bridge.health
        loads = [
            board.title(LIGHTS, light_id)
            for light_id, light in board.entries[LIGHTS].items()
            if light.get("dimmable") is False
            or not all(board.type_of_chip(key).dims for key in board.chips_of(light_id))
        ]
        return list(dict.fromkeys([*loads, *((health and health.switched) or ())]))

    def _show_added(self, list_name: str, added_ids: Sequence[str]) -> ConfigFlowResult:
        step_id = "added" if list_name == LIGHTS else "added_display"
        return self._show_result(step_id, names=self._bold_titles(list_name, added_ids))

    def _show_result(self, step_id: str, **placeholders: str) -> ConfigFlowResult:
        """Show the result of a step, in a menu of what the user may want to do next."""
        offers_test = any(self._board.outputs.values()) and step_id not in _FINISHED_TESTS
        options = [*self._options_for_new_chips(), "add_chip", "init", "done"]
        return self._show_menu(
            step_id,
            [self._test_option(), *options] if offers_test else options,
            devices=device_links(self.hass, self._bridge.node),
            **placeholders,
        )

    def _options_for_new_chips(self) -> list[str]:
        board = self._board
        strips = splittable_strips(board, self._new_chips) if self._new_chips else []
        options = {
            **dict.fromkeys(kinds_for_chips(board, self._new_chips), True),
            SPLIT: any(not board.segments_of(strip_id) for strip_id in strips),
            "streams": bool(self._new_strips_without_stream()),
            "add_display": bool(self._new_chips_without_display()),
        }
        return [option for option, is_shown in options.items() if is_shown]

    def _new_chips_without_display(self) -> list[str]:
        board = self._board
        display_chips = (chip_id for chip_id in self._new_chips if chip_id in board.display_chips)
        return [chip_id for chip_id in display_chips if not board.displays_on(chip_id)]

    def _new_strips_without_stream(self) -> list[str]:
        board = self._board
        strips = board.strip_labels() if STREAMS in board.schema else {}
        lights = (light_id for key in self._new_chips for light_id in board.lights_on(key))
        return [key for key in lights if key in strips and not board.is_streamed(key)]

    def _bold_titles(self, list_name: str, entry_ids: Sequence[str]) -> str:
        titles = [f"**{escape_markdown(self._board.title(list_name, key))}**" for key in entry_ids]
        return ", ".join(titles if len(titles) < 5 else [*titles[:2], "…", titles[-1]])
