"""How a request can fail. Each `reason` names a text, for actions and for dialogs alike."""

from collections.abc import Sequence
from dataclasses import dataclass

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from .const import DOMAIN, Json


class BridgeError(HomeAssistantError):
    def __init__(self, reason: str, **placeholders: str) -> None:
        super().__init__(
            translation_domain=DOMAIN, translation_key=reason, translation_placeholders=placeholders
        )
        self.reason = reason
        self.placeholders = placeholders


@dataclass(frozen=True)
class Problem:
    """A mistake in a config, at a path of list, id and keys."""

    path: Sequence[str | int]
    message: str


class RefusedError(BridgeError, ServiceValidationError):
    """The bridge answered, and said no."""

    def __init__(self, bridge: str, reply: Json) -> None:
        self.code = str(reply.get("code", ""))
        self.words = str(reply.get("error", ""))
        listed = reply.get("problems")
        self.problems = [
            Problem(each["path"], str(each.get("message", "")))
            for each in (listed if isinstance(listed, list) else [])
            if isinstance(each, dict) and isinstance(each.get("path"), list)
        ]
        reason = "remote_config_off" if self.code == "remote_config_off" else "refused"
        super().__init__(reason, bridge=bridge, error=self.words)


def invalid_call(reason: str, **placeholders: str) -> ServiceValidationError:
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=reason, translation_placeholders=placeholders
    )
