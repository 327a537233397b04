"""The registers of many chips as one image, and the packets that turn one image into another."""

from chiplight.chips.bd2808.protocol import LATCH, LATCH_NOW, MODE, PACKET_OVERHEAD, SLEEP, START
from chiplight.chips.shadow import span_marker

ROOM = PACKET_OVERHEAD
SLOT = ROOM + LATCH + 1 - MODE
"""A chip's part of an image: room for a packet's opening, then its registers from MODE to LATCH.

LATCH and the room stay 0, and no span bridges that many bytes.
"""
UNKNOWN = bytes(ROOM) + SLEEP * (LATCH - MODE) + b"\0"
"""A slot that differs from any other in every register, since none ever holds FFh."""

_SLOT_BITS = 8 * SLOT
# For each byte of a slot, the register of the byte after it.
_NEXT_REGISTERS = bytes(ROOM - 1) + bytes(range(MODE, LATCH + 2))


class Packer:
    """Makes the packets for images of the chips with these headers."""

    def __init__(self, headers: bytes) -> None:
        self._size = size = SLOT * len(headers)
        self._marks = span_marker(PACKET_OVERHEAD, size)
        ones = (1 << 8 * size) - 1
        self._header_zeros = ones ^ int.from_bytes(b"".join(bytes([h]) * SLOT for h in headers))
        self._register_zeros = ones ^ int.from_bytes(_NEXT_REGISTERS * len(headers))
        self._last = b"", 0
        """One frame's new image is the next one's old, and need not become a number twice."""

    def packets(self, old: bytes, new: bytes) -> tuple[bytes, bool]:
        """For two images that differ. They end with the latch if only one chip does, and say so."""
        wanted = int.from_bytes(new)
        difference = wanted ^ (self._last[1] if old == self._last[0] else int.from_bytes(old))
        self._last = new, wanted
        later_bits = (difference.bit_length() - 1) // _SLOT_BITS * _SLOT_BITS
        if latches := old.endswith(new[len(new) - later_bits // 8 :]):
            # As one more changed register, the latch shares a packet where that is shorter.
            latch = int.from_bytes(LATCH_NOW) << later_bits
            difference, wanted = difference | latch, wanted | latch
        # Each span's marks begin ROOM bytes early, where its packet's opening can lie.
        marks = self._marks(difference)
        edges = marks ^ marks >> 8
        first = edges & marks
        header, register = first >> 16, first >> 24
        # No packet holds FFh, so one on each side fences it off from the bytes that are not sent.
        fences = first >> 8 | edges ^ first
        zeros = self._header_zeros & header | self._register_zeros & register
        laid_out = ((wanted | fences | header | register) ^ zeros).to_bytes(self._size)
        return START + START.join(laid_out.split(SLEEP)[1::2]), latches
