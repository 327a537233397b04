"""With `--broker`: checks the user's broker before the demo, and cleans it up afterwards."""

import logging

from chiplight.cli.broker import PASSWORD_VARIABLE, BrokerError, clear_broker, connect_to_broker
from chiplight.cli.errors import CommandError
from chiplight.config import Config
from chiplight.mqtt.topics import Topics

_LOG = logging.getLogger(__name__)


def check_broker(config: Config) -> None:
    """Try the login once. The bridge would retry forever, but a demo should fail at once."""
    topics = Topics(config)
    try:
        with connect_to_broker(config.mqtt) as broker:
            broker.subscribe_and_fetch([topics.availability, topics.announce])
    except BrokerError as error:
        # The error's remedy names config keys, but the demo is set up with flags.
        cause, _, remedy = str(error).partition("; ")
        if "mqtt.username" in remedy:
            verb = "check" if config.mqtt.username else "give"
            remedy = f"{verb} --username, and the password in ${PASSWORD_VARIABLE}"
        else:
            remedy = "check --broker, and that the broker runs and takes MQTT without TLS there"
        raise CommandError(f"{cause}; {remedy}") from None
    # The demo would take over the entities of a bridge with its node name, and then remove them.
    is_other_bridge = broker.json(topics.announce).get("name", config.name) != config.name
    if is_other_bridge or broker.says_online(topics.availability):
        raise CommandError(
            f"This broker already has a bridge with the node name {config.node!r}; "
            "end it if it is another demo, or else leave out --broker"
        )


def remove_demo_from_broker(config: Config) -> None:
    """Call this after the bridge has stopped. It blocks until the broker has confirmed."""
    try:
        clear_broker(config)
    except BrokerError:
        _LOG.warning(
            "The broker does not answer, so %r may stay in Home Assistant; "
            "delete the device there, or run and end the demo again",
            config.name,
        )
