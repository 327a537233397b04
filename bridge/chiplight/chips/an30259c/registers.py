"""The register map. An image holds every register, indexed by its address."""

from chiplight.chips.an30259c.currents import STEPS_MA

SRESET = 0x00
LEDON = 0x01
SEL = 0x02
CC = 0x03
SLP = 0x06
CNT = 0x09
END = 0x15
AUTO_INCREMENT = 0x80

RESET_NOW = b"\x01"
# The bits of LED1; shift them left by the channel's index.
ON = 0x01
SLOPE_MODE = 0x10
DLYSEL = 0x01

IMAX_SHIFT = 6
ALL_DLYSEL = 0x07
CLKPWM_MODES = {"unused": 0x00, "pwm_in": 0x28, "clock_in": 0x20, "clock_out": 0x30}
SHARED_CLOCK_MODES = {"clock_in", "clock_out"}
IDLE_PATTERNS = b"\x88" * 3 + b"\xff\x00\x88\x88" * 3
"""SLP and CNT without a slope: as after a reset, but with DUTYMID at full, like DUTYMAX.

The Linux driver runs constant current so, and no duty can then dim it.
"""

_CLKPWM_BITS = 0x38
_CNT_REGISTERS = 4
_PATTERNS_AFTER_RESET = b"\x88" * 3 + b"\xf8\x00\x88\x88" * 3


def controls(channel: int) -> slice:
    """Where an output's CNT1 to CNT4 lie."""
    start = CNT + channel * _CNT_REGISTERS
    return slice(start, start + _CNT_REGISTERS)


def step_ma(image: bytes) -> float:
    return STEPS_MA[image[SEL] >> IMAX_SHIFT]


def timing(image: bytes, channel: int) -> tuple[int, ...] | None:
    """All that decides when an output is lit, or None if it is off.

    An output takes on another timing only by being switched off and on.
    """
    if not image[LEDON] & ON << channel:
        return None
    cnt = image[controls(channel)]
    if not image[LEDON] & SLOPE_MODE << channel:
        return (cnt[1] >> 4,)  # DELAY holds back constant current too
    return (image[SEL] & (_CLKPWM_BITS | DLYSEL << channel), image[SLP + channel], *cnt)


def is_reset(image: bytes) -> bool:
    """The driver never leaves a chip like this: an output that is off has `IDLE_PATTERNS`."""
    return not image[LEDON] and image[SLP:] == _PATTERNS_AFTER_RESET
