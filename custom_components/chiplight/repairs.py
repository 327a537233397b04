"""The fix flow of an LED fault, which has the bridge test the LED again."""

from typing import TYPE_CHECKING, Any

from homeassistant.components.repairs import RepairsFlow
from homeassistant.core import HomeAssistant
from homeassistant.helpers import issue_registry as ir

from .bridge import loaded_bridge
from .compat import vol
from .const import DOMAIN, Json
from .errors import BridgeError
from .targets import light_name

if TYPE_CHECKING:
    from homeassistant.components.repairs import RepairsFlowResult

_CHIP = {"faults": [str], "pins": {vol.Optional(str): {"light": str, "result": str}}}
_REPORT = vol.Schema({"chips": {vol.Optional(str): _CHIP}}, required=True, extra=vol.ALLOW_EXTRA)


class RetestFlow(RepairsFlow):
    """Without a `pin`, every output of the chip has to pass."""

    def __init__(self, node: str, chip: str, pin: str, placeholders: dict[str, str]) -> None:
        self._node = node
        self._chip = chip
        self._pin = pin
        self._placeholders = placeholders

    async def async_step_init(self, user_input: Json | None = None) -> "RepairsFlowResult":
        return await self.async_step_retest()

    async def async_step_retest(self, user_input: Json | None = None) -> "RepairsFlowResult":
        errors, details = {}, ""
        if user_input is not None:
            try:
                if not (details := ", ".join(await self._failures())):
                    return self.async_create_entry(data={})
                errors["base"] = "still_faulty"
            except BridgeError as error:
                errors["base"], details = "not_tested", str(error)
        return self.async_show_form(
            step_id="retest",
            errors=errors,
            description_placeholders={**self._placeholders, "details": details},
        )

    async def _failures(self) -> list[str]:
        bridge = loaded_bridge(self.hass, self._node)
        try:
            report = _REPORT(await bridge.async_request("self_test"))
        except vol.Invalid:
            raise BridgeError("bad_reply", bridge=bridge.name) from None
        # What has left the config is not in the report, and needs no repair.
        chip = report["chips"].get(self._chip, {"faults": [], "pins": {}})
        outputs = {pin: each for pin, each in chip["pins"].items() if self._pin in ("", pin)}
        if self._pin and all(output["result"] == "ok" for output in outputs.values()):
            return []
        return chip["faults"] or [
            f"{light_name(self.hass, self._node, output['light']) or output['light']} "
            f"({self._chip}.{pin}) reads as {output['result']}"
            for pin, output in outputs.items()
            if output["result"] != "ok"
        ]


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any]
) -> RepairsFlow:
    issue = ir.async_get(hass).issues[DOMAIN, issue_id]
    return RetestFlow(data["node"], data["chip"], data["pin"], issue.translation_placeholders or {})
