"""What differs across the supported releases of Home Assistant."""

import inspect
from typing import TYPE_CHECKING, Any

from homeassistant.core import ServiceCall
from homeassistant.helpers import service

# Newer releases answer to the name voluptuous, but are typed with its successor.
if TYPE_CHECKING:
    import probatio as vol
else:
    import voluptuous as vol

__all__ = ["async_target_entity_ids", "vol"]

_EXTRACT_TAKES_HASS = "hass" in inspect.signature(service.async_extract_entity_ids).parameters


async def async_target_entity_ids(call: ServiceCall) -> set[str]:
    """The entities that a call names, or reaches through devices, areas, floors and labels."""
    arguments: list[Any] = [call.hass, call] if _EXTRACT_TAKES_HASS else [call]
    return await service.async_extract_entity_ids(*arguments)
