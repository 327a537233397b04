"""A user who takes only what the dialogs offer, at random, is never refused.

CHIPLIGHT_SEEDS=200 gives a long run.
"""

import os
import random

import pytest
from rig import EMPTY_CONFIG, FULL_CONFIG, OptionsDialog, is_starred

SEEDS = int(os.environ.get("CHIPLIGHT_SEEDS", 4))
STEPS = 150
CHANGE_CHANCE = 0.3
BACK_CHANCE = 0.05
# These options end the dialog, need a typed bus, or save nothing.
AVOIDED_OPTIONS = {"done", "chip_anyway", "self_test", "light_up", "find"}
RARE_OPTIONS = {"init", "remove", "effects", "palettes"}
CHIP_LENGTHS = {("chip", "pixels"), ("chip", "count")}
LARGER_BOARD = {
    "spi": [f"/dev/spidev{node}" for node in ("0.0", "0.1", "1.0", "1.1", "1.2", "3.0", "4.0")],
    "i2c": ["/dev/i2c-1", "/dev/i2c-3"],
}


class RandomUser:
    """Types only a chip's length and what a form requires, and otherwise picks from its lists."""

    def __init__(self, dialog, seed):
        self._dialog = dialog
        self._rng = random.Random(seed)
        self._before = {}
        self.history = []

    async def act(self):
        dialog = self._dialog
        if dialog.menu:
            options = [option for option in dialog.menu if option not in AVOIDED_OPTIONS]
            weights = [1 if option in RARE_OPTIONS else 4 for option in options]
            (option,) = self._rng.choices(options, weights)
            self.history.append(option)
            await dialog.choose(option)
        elif self._rng.random() < BACK_CHANCE:
            self.history.append("back")
            assert (await dialog.go_back()).menu
        else:
            self._before = {name: dialog.shown(name) for name in dialog.fields}
            answers = self._answers()
            self.history.append((dialog.step, answers))
            await dialog.submit(**{name.replace(".", "__"): v for name, v in answers.items()})

    def _answers(self):
        fields, answers = self._dialog.fields, {}
        # These forms only ask what to work on, and go back if they get no answer.
        is_picker = len(fields) == 1 or self._dialog.step == "show_entity"
        for name, (_, selector) in fields.items():
            shown, is_required = self._before[name], self._is_required(name)
            is_missing = is_required and not shown
            if not (is_missing or is_picker or self._rng.random() < CHANGE_CHANCE):
                continue
            if (value := self._value(name, selector, shown, is_required)) is not None:
                answers[name] = value
        return answers

    def _is_required(self, name):
        marker = self._dialog.fields[name][0]
        return is_starred(marker) or self._dialog.help_text(name).startswith("Required.")

    def _value(self, name, selector, shown, is_required):
        rng, config = self._rng, selector.config
        is_missing = is_required and shown is None
        match selector.selector_type:
            case "select":
                return self._pick(name, config["multiple"], shown, is_required)
            case "boolean":
                return not shown
            case "color_rgb":
                return [rng.randrange(256) for _ in "rgb"]
            case "entity":
                return f"sensor.room_{rng.randrange(3)}"
            case "number" if name == "how_many":
                return rng.randint(1, min(int(config["max"]), 3))
            case "number" if is_missing or (self._dialog.step, name) in CHIP_LENGTHS:
                return rng.randint(int(config["min"]), min(int(config["max"]), 200))
            case "text" if is_missing:
                return f"Typed {len(self.history)}"
        return None

    def _pick(self, name, multiple, shown, is_required):
        if not (options := list(self._dialog.options(name))):
            assert shown or not is_required, f"{name} offers nothing"
            return None
        if not multiple:
            return self._rng.choice(options)
        chosen = list(shown or ())
        if len(chosen) > is_required and self._rng.random() < 0.5:
            chosen.remove(self._rng.choice(chosen))
            return chosen
        return list(dict.fromkeys([*chosen, self._rng.choice(options)]))


@pytest.mark.parametrize("seed", range(SEEDS))
async def test_a_random_walk_is_never_refused(hall, seed):
    def on_a_larger_board(reply):
        reply.get("data", {}).get("nodes", {}).update(LARGER_BOARD)
        return reply

    if seed % 3:
        hall.change_reply = on_a_larger_board
    dialog = await OptionsDialog(await hall.start(FULL_CONFIG if seed % 2 else EMPTY_CONFIG)).open()
    user = RandomUser(dialog, seed)
    for _ in range(STEPS):
        await user.act()
        assert dialog.step
        assert not dialog.errors, (dialog.messages, user.history[-3:])
    assert len(hall.received("config_set")) >= 10
