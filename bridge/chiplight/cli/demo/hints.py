"""What the demo tells its user to try."""

import shlex

from chiplight.cli.demo.options import MQTT_PORT, PASSWORD_VARIABLE
from chiplight.config import Config
from chiplight.mqtt.topics import Topics


def hints(config: Config, url: str, embedded: bool) -> list[str]:
    broker = config.mqtt
    send = ["mosquitto_pub", "-h", broker.host]
    if broker.port != MQTT_PORT:
        send += ["-p", str(broker.port)]
    if broker.username is not None:
        send += ["-u", shlex.quote(broker.username)]
    if broker.password is not None:
        send += ["-P", f'"${PASSWORD_VARIABLE}"']
    send += ["-t", Topics(config).light("shelf") + "/set", "-m", "TOGGLE"]
    home_assistant = (
        [
            "Home Assistant needs an MQTT 5 broker such as Mosquitto. To see the board there:",
            "  chiplight demo --broker HOST[:PORT] --username USER",
        ]
        if embedded
        else [
            "In Home Assistant, add the MQTT integration with this broker if it has none.",
            f"  The device '{config.name}' then appears, and leaves again with the demo.",
        ]
    )
    return [
        f"Live page: {url}",
        "Send a command:",
        "  " + " ".join(send),
        *home_assistant,
    ]
