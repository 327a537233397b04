"""Finds what differs between a register shadow and the picture wanted."""

import re
from collections.abc import Callable

REFRESH_POLLS = 3
"""Registers that cannot be read are sent again once in this many polls."""


def span_finder(bridge: int) -> Callable[[bytes, bytes], list[tuple[int, int]]]:
    """A function that gives the (start, end) slices in which two equally long images differ.

    A slice runs on over up to `bridge` equal bytes: sending those again costs no more than
    addressing the chip anew.
    """
    runs = re.compile(rb"[^\0]+(?:\0{1,%d}[^\0]+)*" % bridge).finditer

    def spans(old: bytes, new: bytes) -> list[tuple[int, int]]:
        difference = (int.from_bytes(old) ^ int.from_bytes(new)).to_bytes(len(new))
        return [run.span() for run in runs(difference)]

    return spans
