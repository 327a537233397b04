"""From milliamps to the IMAX range and CC codes, and back."""

from collections.abc import Sequence
from math import floor

from chiplight.chips.contract import Outputs

CHANNELS = ("led1", "led2", "led3")
STEPS_MA = (0.05, 0.1, 0.125, 0.25)
"""One CC step, by IMAX code."""
RANGES_MA = (12.75, 25.5, 31.875, 63.75)

_FLOAT_NOISE = 1e-9


class Scale:
    """The finest range that covers three limits. A limit of 0 keeps its output dark."""

    def __init__(self, limits_ma: Sequence[float]) -> None:
        self.limits_ma = tuple(limits_ma)
        self.imax = sum(max(limits_ma) > range_ma for range_ma in RANGES_MA[:-1])
        self.step_ma = STEPS_MA[self.imax]
        self._highest = [
            floor(min(limit, RANGES_MA[-1]) / self.step_ma + _FLOAT_NOISE) for limit in limits_ma
        ]
        for limit, highest in zip(limits_ma, self._highest, strict=True):
            if limit and not highest:
                raise ValueError(
                    f"a limit of {limit:g} mA is under one step of the {RANGES_MA[self.imax]} mA "
                    f"range that the outputs share; allow {self.step_ma} mA"
                )

    def code(self, channel: int, current_ma: float) -> int:
        """The nearest code within the limit. Only 0 mA is dark."""
        if current_ma <= 0:
            return 0
        return min(max(1, round(current_ma / self.step_ma)), self._highest[channel])


def limits_ma(outputs: Outputs) -> list[float]:
    return [outputs[n].limit_ma if n in outputs else 0.0 for n in range(len(CHANNELS))]


def currents(outputs: Outputs, levels: Sequence[float]) -> list[float]:
    scale = Scale(limits_ma(outputs))
    return [
        scale.code(n, level * outputs[n].full_ma) * scale.step_ma if n in outputs else 0.0
        for n, level in enumerate(levels)
    ]
