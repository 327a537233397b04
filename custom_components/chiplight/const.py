"""Names that the companion shares with the bridge, and among its own modules."""

from typing import Any, Final

DOMAIN: Final = "chiplight"
PROTOCOL: Final = 1
ANNOUNCE_PREFIX: Final = "chiplight/announce/"

CONF_NODE: Final = "node"
CONF_BASE_TOPIC: Final = "base_topic"

Json = dict[str, Any]
