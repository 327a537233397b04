"""One light of ha-mqtt-discoverable, which reports the brightness that it is sent."""

import json
import signal
import sys

from ha_mqtt_discoverable import Settings
from ha_mqtt_discoverable.sensors import Light, LightInfo

light = Light(
    Settings(
        mqtt=Settings.MQTT(host="127.0.0.1", port=int(sys.argv[1])),
        entity=LightInfo(name="lamp", brightness=True),
    ),
    lambda _c, _u, message: light.brightness(json.loads(message.payload)["brightness"]),
)
light.off()
signal.pause()
