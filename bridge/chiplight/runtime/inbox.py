"""The one way in for commands and requests, whether from MQTT or from the live page."""

from chiplight.runtime.bridge import Bridge
from chiplight.runtime.commands import Commands
from chiplight.runtime.handlers import HANDLERS
from chiplight.runtime.rejections import Rejections
from chiplight.runtime.requests import Requests


class Inbox:
    def __init__(self, bridge: Bridge) -> None:
        rejections = Rejections(bridge.clock, bridge.news)
        self.commands = Commands(bridge, rejections)
        self.requests = Requests(bridge, rejections, HANDLERS)
