"""From milliamps to DAC and PWM codes, and back."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from math import ceil, floor
from operator import itemgetter, mul

from chiplight.chips.contract import Outputs

COLOURS = "rgb"
CHANNELS = tuple(f"{colour}{group}" for group in range(8) for colour in COLOURS)
RATED_MA = 50.0
DAC_STEPS = 64
PWM_TICKS = 512
DUTY_TICKS: tuple[int, ...] = (*range(127), *range(128, 254, 2), *range(256, PWM_TICKS + 1, 4))
"""The on time of each PWM code. There is no code FFh: that byte ends a packet."""
FULL_CODE = len(DUTY_TICKS) - 1

_HALF_TICKS = 2 * PWM_TICKS
_FLOAT_NOISE = 1e-9


class _NearestCodes(dict[int, int]):
    """The PWM code by on time in half ticks, rounded up.

    Two codes always meet on a half tick, so the look-up rounds exactly.
    """

    def __init__(self) -> None:
        borders = [below + above for below, above in pairwise(DUTY_TICKS)]
        super().__init__({n: max(1, bisect_left(borders, n)) for n in range(1, _HALF_TICKS + 1)})
        self[0] = 0

    def __missing__(self, half_ticks: int) -> int:
        return FULL_CODE if half_ticks > 0 else 0


_NEAREST_CODES = _NearestCodes()


def pwm_code(duty: float) -> int:
    """The code nearest to a duty from 0 to 1. Only 0 is dark."""
    return _NEAREST_CODES[ceil(duty * _HALF_TICKS)]


def step_ma(riset_kohm: float) -> float:
    """One DAC step, which is also the least current: code 0 gives one step."""
    return 40 / riset_kohm


def most_ma(riset_kohm: float) -> float:
    return min(DAC_STEPS * step_ma(riset_kohm), RATED_MA)


def dac_ma(riset_kohm: float, code: int) -> float:
    return (code + 1) * step_ma(riset_kohm)


def dac_code(riset_kohm: float, limit_ma: float) -> int:
    """The highest code that passes neither `limit_ma` nor the chip's rating."""
    steps = floor(min(limit_ma, most_ma(riset_kohm)) / step_ma(riset_kohm) + _FLOAT_NOISE)
    if steps < 1:
        raise ValueError(
            f"a BD2808 with {riset_kohm:g} kΩ cannot stay under {limit_ma:g} mA; "
            f"allow {step_ma(riset_kohm):.4g} mA or fit a larger resistor"
        )
    return steps - 1


@lru_cache(maxsize=64)
def _shared(factors: tuple[float, ...]) -> tuple[float, ...]:
    """One copy for chips that are set up alike, which then stays in the processor's cache."""
    return factors


class Dimming:
    """The DAC codes that suit a chip's outputs, and the PWM codes for its levels."""

    def __init__(self, riset_kohm: float, outputs: Outputs) -> None:
        self.dacs = bytes(_colour_dac(riset_kohm, outputs, n) for n in range(len(COLOURS)))
        self._pulse_ma = [dac_ma(riset_kohm, code) for code in self.dacs] * 8
        self._half_ticks = _shared(
            tuple(
                _HALF_TICKS * outputs[channel].full_ma / pulse_ma if channel in outputs else 0.0
                for channel, pulse_ma in enumerate(self._pulse_ma)
            )
        )

    def codes(self, levels: Sequence[float]) -> bytes:
        # This runs for every channel of every frame, so the loop stays in C.
        return bytes(itemgetter(*map(ceil, map(mul, levels, self._half_ticks)))(_NEAREST_CODES))

    def currents(self, levels: Sequence[float]) -> list[float]:
        return [
            pulse_ma * DUTY_TICKS[code] / PWM_TICKS
            for pulse_ma, code in zip(self._pulse_ma, self.codes(levels), strict=True)
        ]


class CurrentMeter:
    """A chip's `Leds.currents`. It may be asked for every frame, so it keeps its `Dimming`."""

    def __init__(self, riset_kohm: float) -> None:
        self._riset_kohm = riset_kohm
        self._last: tuple[Outputs, Dimming] | None = None

    def __call__(self, outputs: Outputs, levels: Sequence[float]) -> list[float]:
        last = self._last
        if last is None or last[0] != outputs:
            last = self._last = dict(outputs), Dimming(self._riset_kohm, outputs)
        return last[1].currents(levels)


def _colour_dac(riset_kohm: float, outputs: Outputs, colour: int) -> int:
    used = [output for channel, output in outputs.items() if channel % len(COLOURS) == colour]
    if not used:
        return 0
    allowed = dac_code(riset_kohm, min(output.limit_ma for output in used))
    steps = ceil(max(output.full_ma for output in used) / step_ma(riset_kohm) - _FLOAT_NOISE)
    return min(allowed, max(steps - 1, 0))
