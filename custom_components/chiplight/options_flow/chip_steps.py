"""The steps that add chips, and move chips between buses."""

from collections.abc import Mapping

from homeassistant.config_entries import ConfigFlowResult

from ..compat import vol
from ..const import Json
from ..editor.board_config import CHIPS
from ..editor.bus_slots import chips_by_node, moves_to_fit, patches_for_moves, possible_moves
from ..editor.chip_form import has_room_for, new_chip, new_chip_layout
from ..editor.controls import select_selector
from ..editor.entry_list import markdown_list
from ..formatting import escape_markdown, escape_values, shorten
from .base import BaseOptionsFlow, FormErrors


class ChipSteps(BaseOptionsFlow):
    _type_name: str
    """The type of the chip that is being added."""
    _offered_moves: list[dict[str, str]]
    """The plans that the form offers. Each has the new node for some old nodes."""
    _is_making_room = False

    async def async_step_add_chip(self, user_input: Json | None = None) -> ConfigFlowResult:
        if user_input is None:
            labels = {
                name: ": ".join(filter(None, (name.upper(), chip_type.summary)))
                for name, chip_type in self._board.chip_types.items()
            }
            picker = select_selector(labels, translation_key="chip_type", mode="list")
            return self._show_form("add_chip", {vol.Optional("type"): picker}, last_step=False)
        if "type" not in user_input:
            return await self._go_back()
        self._type_name = user_input["type"]
        if has_room_for(self._board, new_chip(self._board, self._type_name)):
            return await self.async_step_chip_anyway()
        return await self.async_step_no_bus()

    async def async_step_no_bus(self, user_input: Json | None = None) -> ConfigFlowResult:
        board, chip = self._board, new_chip(self._board, self._type_name)
        options = {
            "make_room": bool(moves_to_fit(board, chip)),
            "gated_chip": has_room_for(board, new_chip(board, self._type_name, is_gated=True)),
            "chip_anyway": True,
            "init": True,
        }
        return self._show_menu(
            "no_bus",
            (option for option, is_shown in options.items() if is_shown),
            subject=self._type_name.upper(),
            needs=escape_markdown(board.type_of(chip).needs),
            gating=self._gating_advice(chip),
            entries=markdown_list(board, CHIPS),
        )

    async def async_step_chip_anyway(self, user_input: Json | None = None) -> ConfigFlowResult:
        chip = new_chip(self._board, self._type_name)
        return await self._open_entry_form(new_chip_layout(self._board, chip))

    async def async_step_gated_chip(self, user_input: Json | None = None) -> ConfigFlowResult:
        chip = new_chip(self._board, self._type_name, is_gated=True)
        return await self._open_entry_form(new_chip_layout(self._board, chip))

    async def async_step_make_room(self, user_input: Json | None = None) -> ConfigFlowResult:
        self._offered_moves = [moves_to_fit(self._board, {"type": self._type_name}) or {}]
        self._is_making_room = True
        return await self.async_step_choose_move()

    async def async_step_move(self, user_input: Json | None = None) -> ConfigFlowResult:
        self._offered_moves, self._is_making_room = possible_moves(self._board), False
        return await self.async_step_choose_move()

    async def async_step_choose_move(self, user_input: Json | None = None) -> ConfigFlowResult:
        errors = FormErrors()
        if user_input is not None:
            if "move" not in user_input:
                return await self._go_back()
            moves = self._offered_moves[int(user_input["move"])]
            if not (errors := await self._save({CHIPS: patches_for_moves(self._board, moves)})):
                return await self._step_after_move()
        labels = {str(n): self._move_label(moves) for n, moves in enumerate(self._offered_moves)}
        description = {"suggested_value": "0" if self._is_making_room else None}
        marker = vol.Optional("move", description=description)
        return self._show_form(
            "choose_move", {marker: select_selector(labels, mode="list")}, errors
        )

    async def _step_after_move(self) -> ConfigFlowResult:
        if not self._is_making_room:
            return await self._step_after_save(CHIPS, [])
        await self._fetch_config()
        return await self.async_step_add_chip({"type": self._type_name})

    def _gating_advice(self, new: Json) -> str:
        """A paragraph for each type of chip that takes a whole controller of this kind of bus."""
        board, paragraphs = self._board, {}
        for chip in (new, *board.entries[CHIPS].values()):
            chip_type = board.type_of(chip)
            key = chip_type.own_controller_unless
            if key and not chip.get(key) and chip_type.bus_key == board.type_of(new).bus_key:
                part, label = chip["type"].upper(), self._wording.any_label("chip", key)
                texts = escape_values({"part": part, "label": label})
                paragraphs[part] = self._wording.common("gating", **texts)
        return "\n\n".join(paragraphs.values())

    def _move_label(self, moves: Mapping[str, str]) -> str:
        board = self._board
        return "; ".join(
            f"{', '.join(shorten(board.title(CHIPS, key) for key in chips))} → {moves[node]}"
            for node, chips in chips_by_node(board).items()
            if moves.get(node, node) != node
        )
