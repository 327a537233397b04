"""What the commands do with the MQTT broker: log in, and remove a stopped bridge from it."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from chiplight.cli.errors import CommandError
from chiplight.cli.find_state_file import newest_state_file
from chiplight.config import BrokerConfig, Config
from chiplight.mqtt.discovery.inventory import Inventory, InventoryMessage, PublishReason
from chiplight.mqtt.discovery.payloads import discovery_payload
from chiplight.mqtt.topics import Topics
from chiplight.mqtt.transport.blocking_client import BlockingClient
from chiplight.mqtt.transport.client import ClientOptions
from chiplight.mqtt.transport.errors import LinkError, explain_error

PASSWORD_VARIABLE = "CHIPLIGHT_PASSWORD"
"""The environment variable from which `init` and `demo` take the broker's password."""


class BrokerError(CommandError):
    """The login at the broker failed, or the connection was lost."""

    def __init__(self, broker: BrokerConfig, error: OSError) -> None:
        address = f"{broker.host}:{broker.port}"
        super().__init__(f"No link to the broker at {address}: {explain_error(error)}")


def unique_client_id() -> str:
    """A client id that no bridge uses, because a broker disconnects the older of two equal ids.

    A bridge's id contains its node name, and a node name has no capital letters.
    """
    return f"chiplight-CLI-{os.urandom(4).hex()}"


@contextmanager
def connect_to_broker(
    broker: BrokerConfig, will_topic: str | None = None
) -> Iterator[BlockingClient]:
    """Log in to the broker. Raises `BrokerError` if the login fails or the connection is lost."""
    try:
        client = BlockingClient(broker, ClientOptions(unique_client_id(), will_topic))
    except OSError as error:
        raise BrokerError(broker, error) from None
    try:
        with client:
            yield client
    except LinkError as error:
        raise BrokerError(broker, error) from None


def no_bridge_online_message(node: str) -> str:
    """What to tell the user when another process holds the buses, but no bridge can be asked."""
    return (
        f"No bridge {node!r} is online at the broker. If the bridge is running and the broker "
        "has an ACL, add the lines from docs/commands.md to the ACL."
    )


def clear_broker(config: Config) -> None:
    """Remove a stopped bridge from Home Assistant, and its retained messages from the broker.

    Only topics that the bridge's own ACL allows are read and written. Raises `BrokerError`.

    If the broker does not replay retained discovery, each entity takes two messages, which can take
    minutes under a rate limit. A broker that has no retained messages at all disconnects Home
    Assistant meanwhile, so some devices may remain.
    """
    topics = Topics(config)
    with connect_to_broker(config.mqtt) as broker:
        limits = broker.session.limits
        broker.fetch_retained([topics.inventory])
        # The inventory also lists the chips and topics of earlier configs. The broker has one copy
        # and the state file has another. Either may be lost, so both are read.
        inventory = Inventory(config.node, topics)
        inventory.merge(broker.json(topics.inventory))
        inventory.merge(_saved_inventory(config))
        for topic, device, retain in _removal_messages(config, topics, inventory):
            # If the broker replays retained discovery, a running Home Assistant already knows
            # every entity. It is then enough to clear the topics.
            if not (device and limits.replays_retained):
                payload = discovery_payload(device) if device else ""
                broker.publish(topic, payload, retain and limits.retain)
        # The broker's reply to this proves that it has read all the messages before.
        broker.unsubscribe([topics.inventory])


def _removal_messages(
    config: Config, topics: Topics, inventory: Inventory
) -> list[InventoryMessage]:
    """The messages that remove each entity and clear each topic, in the order to send them."""
    messages = inventory.reconcile({}, [], PublishReason.BIRTH)
    cleared = {topic for topic, device, _ in messages if not device}
    always_cleared = [*map(topics.discovery, [*config.chips, None]), topics.availability]
    always_cleared += [topics.announce, topics.inventory]
    messages += [(topic, None, True) for topic in always_cleared if topic not in cleared]

    def send_order(message: InventoryMessage) -> tuple[bool, ...]:
        # The chips' devices go first, then the bridge's device and then the states, so that no
        # entity sees its state emptied. The inventory goes last, so that an interrupted clean-up
        # can be repeated.
        topic = message[0]
        is_state = not topics.is_own_discovery(topic)
        return topic == topics.inventory, is_state, topic == topics.discovery()

    return sorted(messages, key=send_order)


def _saved_inventory(config: Config) -> object:
    with suppress(OSError, ValueError, LookupError, TypeError):
        if file := newest_state_file(config):
            return json.loads(file.read_bytes())["inventory"]
    return None
