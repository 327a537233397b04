"""The bytes on the BD2808's two wires."""

from collections.abc import Sequence

START = b"\xff\xff"
"""Sixteen ones end any packet before them, and make every chip await a header."""
SLEEP = b"\xff"
ONE_CHIP = 0x40
ALL_CHIPS = 0x00
PACKET_OVERHEAD = len(START) + 2

ADDRESS = 0x00
ERRORS = 0x01
MODE = 0x02
DAC = 0x03
PWM = 0x06
LATCH = 0x1E

LED_OPEN = 0x01
ISET_SHORT = 0x04
LATCHED_MODE = b"\x00"
SOFT_RESET = b"\x08"
LATCH_NOW = b"\x01"

_FLAGS = LED_OPEN | ISET_SHORT
# How far a reply lies from the end of the two bytes that hold it: on time, a bit early, a bit late.
_REPLY_SHIFTS = (8, 9, 7)


def packet(header: int, register: int, data: bytes) -> bytes:
    return b"%b%c%c%b" % (START, header, register, data)


def status_request(address: int) -> bytes:
    """Reads the strapped address, then the error flags."""
    header = ONE_CHIP | address
    return packet(header, ADDRESS, b"\0") + packet(header, ERRORS, b"\0") + SLEEP


def error_flags(address: int, reply: bytes) -> int | None:
    """The flags in the reply to `status_request`, or None if that chip did not send it.

    The address shows how the reply is aligned. Address 0 fits every alignment, so there the
    first one counts that leaves only real flags set. The unnamed bits are dropped: the
    datasheet says that heat is written to a register too, but not where.
    """
    strapped, errors = (_alignments(reply, end) for end in (PACKET_OVERHEAD, len(reply) - 2))
    fitting = [flags for found, flags in zip(strapped, errors, strict=True) if found == address]
    if not fitting:
        return None
    return next((flags for flags in fitting if flags and not flags & ~_FLAGS), fitting[0] & _FLAGS)


def _alignments(reply: bytes, start: int) -> Sequence[int]:
    window = int.from_bytes(reply[start : start + 2])
    return [window >> shift & 0xFF for shift in _REPLY_SHIFTS]
