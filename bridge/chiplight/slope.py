"""The slope pattern, which a chip may run itself and any other output gets in software."""

from dataclasses import dataclass

STEPS = 128


@dataclass(frozen=True)
class Slope:
    """Wait `delay`, then repeat: rise through `middle` to `maximum`, and fall back to `minimum`.

    Levels are shares of the output's current, from 0 to 1. Times are seconds. A step time is how
    long each 1/128 of level takes: `step1` from minimum to middle, `step2` on to maximum, `step3`
    back to middle, `step4` on to minimum. The rise and the hold after it last `total1`; the fall
    and its hold last `total2`.
    """

    delay: float = 0.0
    minimum: float = 0.0
    middle: float = 0.5
    maximum: float = 1.0
    step1: float = 0.008
    step2: float = 0.008
    step3: float = 0.008
    step4: float = 0.008
    total1: float = 1.5
    total2: float = 1.5


@dataclass(frozen=True)
class SlopeRun:
    """A slope and when it began. A new `started` means: begin again."""

    slope: Slope
    started: float
