"""The step that blinks one output after another, so that the user can see which LED each drives."""

from typing import Any

from homeassistant.config_entries import ConfigFlowResult

from ..compat import vol
from ..const import Json
from ..editor.board_config import LIGHTS
from ..editor.controls import positive_int_selector, select_selector
from ..editor.entry_form import BACK, BACK_SWITCH
from ..formatting import shorten
from .base import BaseOptionsFlow, FormErrors

_MAX_NAMES_IN_LABEL = 3


class FindStep(BaseOptionsFlow):
    async def async_step_find(self, user_input: Json | None = None) -> ConfigFlowResult:
        """A strip may have thousands of outputs, so it is listed once, and its pixel is typed."""
        board, answers, errors = self._board, dict(user_input or {}), FormErrors()
        strips = {
            chip_id: pixels
            for chip_id, pixels in board.chip_pixels.items()
            if board.type_of_chip(chip_id).strip
        }
        if "pixel" in answers and strips:
            answers.setdefault("output", next(iter(strips)))
        if user_input is not None:
            if answers.get(BACK) or "output" not in answers:
                return await self._go_back()
            if pixels := strips.get(answers["output"]):
                errors = await self._blink_pixel(pixels, answers.setdefault("pixel", 1))
            else:
                errors = await self._blink(answers["output"])
        inputs: dict[str, Any] = {"output": select_selector(self._blinkable_labels(strips))}
        if strips:
            inputs["pixel"] = positive_int_selector(max(map(len, strips.values())))
        schema = {
            vol.Optional(name, description={"suggested_value": answers.get(name)}): picker
            for name, picker in inputs.items()
        }
        return self._show_form("find", schema | BACK_SWITCH, errors)

    async def _blink_pixel(self, pixels: list[list[str]], number: float) -> FormErrors:
        if number not in range(1, len(pixels) + 1):
            self._error_details = str(len(pixels))
            return {"pixel": "beyond_strip"}
        return await self._blink(pixels[int(number) - 1][0])

    def _blinkable_labels(self, strips: Json) -> dict[str, str]:
        """The label of each strip by its id, and of every other output, with its lights."""
        board = self._board

        def with_lights(label: str, light_ids: list[str | None]) -> str:
            titles = (board.title(LIGHTS, key) for key in light_ids if key)
            names = ", ".join(shorten(titles, _MAX_NAMES_IN_LABEL))
            return f"{label} ({names})" if names else label

        labels, chip_labels = {}, board.chip_labels
        for chip_id, outputs in board.chip_outputs.items():
            if chip_id in strips:
                label = self._wording.common("whole_strip", chip=chip_labels[chip_id])
                labels[chip_id] = with_lights(label, [*board.lights_on(chip_id)])
                continue
            for output in outputs:
                labels[output] = with_lights(board.output_label(output), [board.outputs[output]])
        return labels
