"""Seeded abuse of a daemon, its board and its broker, in rounds with a quiet spell after each."""

import random
import signal
import time
from collections import Counter

from support.chaos_judge import Judge

_ROUND = {
    "light": 54,
    "display": 12,
    "bad_command": 6,
    "bus_error": 8,
    "flipped_bit": 10,
    "brown_out": 8,
    "broker_restart": 1,
    "kill": 1,
}
_LONGEST_GAP_S = 0.04
_MOVING_EFFECTS = ("breathe", "blink", "colorloop", "chase")
_BAD_PAYLOADS = (b"{", b"\xff", b'{"state": "ON", "brightness": NaN}', b"[" * 99, b"x" * 5000)


class Chaos:
    """The seed fixes the events and their order. Where each lands in time is left to chance."""

    def __init__(self, daemon, broker, config, seed):
        self.counts = Counter()
        self._daemon = daemon
        self._broker = broker
        self._config = config
        self._seed = seed
        self._rng = random.Random(seed)
        self._judge = Judge(daemon, config)
        self._commanded = {}
        self._in_touch = True

    def play_round(self):
        """Returns the seconds that it took, after the last event, for everything to agree."""
        kinds = [kind for kind, count in _ROUND.items() for _ in range(count)]
        self._rng.shuffle(kinds)
        for kind in kinds:
            getattr(self, f"_{kind}")()
            self.counts[kind] += 1
            time.sleep(self._rng.uniform(0, _LONGEST_GAP_S))
        for device in self._config.banks:
            self._daemon.board.heal_bus(device)
        quiet_since = time.monotonic()
        self._daemon.wait_answer()
        self._judge.wait_for_agreement(
            self._commanded, f"seed {self._seed}, event {self.counts.total()}"
        )
        self._daemon.probe.messages.clear()
        return time.monotonic() - quiet_since

    def _light(self):
        rng = self._rng
        light_id = rng.choice(list(self._config.lights))
        traits = self._judge.traits[light_id]
        command = {"state": rng.choice(["ON", "ON", "OFF"])}
        if command["state"] == "ON" and traits.effects:
            effects = [name for name in _MOVING_EFFECTS if name in traits.effects]
            command["effect"] = rng.choice(effects) if rng.random() < 0.2 else "off"
            command["brightness"] = rng.randint(128 if command["effect"] != "off" else 1, 255)
            command["transition"] = rng.choice([0, 0, 0.2, 1])
            if traits.color_mode == "rgb":
                command["color"] = dict(zip("rgb", rng.sample([255, 128, 40, 0], 3), strict=True))
        self._send(f"light/{light_id}/set", command)
        self._commanded[light_id] = {
            key: command[key] for key in ("state", "brightness") if key in command
        }

    def _display(self):
        rng = self._rng
        part, payload = rng.choice(
            [
                ("", f"{rng.uniform(0, 99):.1f}"),
                ("/icon/battery", rng.choice(["ON", "OFF"])),
                ("/gauge/level", str(rng.randint(0, 100))),
                ("/power", rng.choice(["ON", "ON", "OFF"])),
            ]
        )
        self._send(f"display/front{part}/set", payload)

    def _bad_command(self):
        light_id = self._rng.choice([*self._config.lights, "nowhere"])
        self._send(f"light/{light_id}/set", self._rng.choice(_BAD_PAYLOADS))

    def _bus_error(self):
        self._daemon.board.fail_bus(self._any_bus(), self._rng.randint(1, 3))

    def _flipped_bit(self):
        self._daemon.board.flip_bit(self._any_bus(), random.Random(self._rng.random()))

    def _brown_out(self):
        self._daemon.board.inject(self._rng.choice(list(self._config.chips)), "brownout")

    def _broker_restart(self):
        self._broker.stop(self._rng.choice([signal.SIGTERM, signal.SIGKILL]))
        self._lose_touch()
        self._broker.start()

    def _kill(self):
        assert self._daemon.stop(signal.SIGKILL) == -signal.SIGKILL, self._daemon.log()
        self._lose_touch()
        self._daemon.start(online=False)

    def _lose_touch(self):
        """Commands on their way, or not yet saved, are rightly lost."""
        self._commanded.clear()
        self._in_touch = False

    def _any_bus(self):
        return self._rng.choice(list(self._config.banks))

    def _send(self, topic, payload):
        if not self._in_touch:
            self._daemon.wait_answer()
            self._in_touch = True
        self._daemon.send(topic, payload)
