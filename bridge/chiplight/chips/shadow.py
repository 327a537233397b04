"""Finds what differs between a register shadow and the picture wanted."""

from collections.abc import Callable

REFRESH_POLLS = 3
"""Registers that cannot be read are sent again once in this many polls."""

_ONE_UNLESS_ZERO = b"\0" + b"\1" * 255


def span_finder(bridge: int) -> Callable[[bytes, bytes], list[tuple[int, int]]]:
    """A function that gives the (start, end) slices in which two equally long images differ.

    A slice runs on over up to `bridge` equal bytes: sending those again costs no more than
    addressing the chip anew.
    """
    gap = bytes(bridge + 1)

    def spans(old: bytes, new: bytes) -> list[tuple[int, int]]:
        difference = (int.from_bytes(old) ^ int.from_bytes(new)).to_bytes(len(new))
        find = (difference.translate(_ONE_UNLESS_ZERO) + gap).find
        found, end = [], 0
        while (start := find(1, end)) >= 0:
            end = find(gap, start)
            found.append((start, end))
        return found

    return spans
