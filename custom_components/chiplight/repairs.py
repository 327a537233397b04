"""The repair flow of an LED fault, which asks the bridge to test the LED again."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

from homeassistant.components.repairs import RepairsFlow
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.translation import async_get_translations

from .bridge import get_loaded_bridge
from .const import DOMAIN, Json
from .devices import switched_loads
from .errors import BridgeError
from .formatting import markdown_names, shorten
from .selftest import async_self_test

if TYPE_CHECKING:
    from homeassistant.components.repairs import RepairsFlowResult


class LedTestFlow(RepairsFlow):
    """Fixes the issue if the LED passes the test. If `pin` is empty, the whole chip has to pass."""

    def __init__(self, node: str, chip: str, pin: str, placeholders: dict[str, str]) -> None:
        self._node = node
        self._chip = chip
        self._pin = pin
        self._placeholders = placeholders
        self._step_id = "test"

    async def async_step_init(self, user_input: Json | None = None) -> "RepairsFlowResult":
        return await self.async_step_test()

    async def async_step_test(self, user_input: Json | None = None) -> "RepairsFlowResult":
        errors, details = {}, ""
        if user_input is not None:
            try:
                if not (details := "; ".join(await self._run_test())):
                    return self.async_create_entry(data={})
                errors["base"], self._step_id = "faulty", "retest"
            except BridgeError as error:
                errors["base"], details = "not_tested", str(error)
        texts = {"details": details, "switched": await self._switched_loads_warning()}
        return self.async_show_form(
            step_id=self._step_id,
            errors=errors,
            description_placeholders=self._placeholders | texts,
        )

    async_step_retest = async_step_test

    async def _run_test(self) -> list[str]:
        """Run the self-test, and return the failures that concern this issue."""
        bridge = get_loaded_bridge(self.hass, self._node)
        report = await async_self_test(bridge)
        # The test cannot check every LED fully. Such an LED passes if the bridge no longer
        # reports a fault for it.
        current_faults = bridge.health.faults if bridge.health else []
        faulty_pins = {fault.pin for fault in current_faults if fault.chip == self._chip}
        # An output that has left the config is not in the report, and needs no repair.
        failed = [
            output
            for output in report.outputs
            if output.chip == self._chip and self._pin in ("", output.pin)
            if output.is_broken or (output.result != "ok" and output.pin in faulty_pins)
        ]
        if self._pin and not failed:
            return []
        if chip_faults := report.chip_faults.get(self._chip):
            self._placeholders["found_plain"] = self._placeholders["chip_plain"]
            return chip_faults
        self._placeholders["found_plain"] = "; ".join(shorten((led.name for led in failed), 2))
        return [str(output) for output in failed]

    async def _switched_loads_warning(self) -> str:
        with suppress(BridgeError):
            if loads := switched_loads(get_loaded_bridge(self.hass, self._node)):
                language = self.hass.config.language
                translations = await async_get_translations(self.hass, language, "common", [DOMAIN])
                text = translations[f"component.{DOMAIN}.common.switched"]
                return text.format(loads=markdown_names(loads))
        return ""


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    placeholders = ir.async_get(hass).issues[DOMAIN, issue_id].translation_placeholders
    return LedTestFlow(data["node"], data["chip"], data["pin"], dict(placeholders or {}))
