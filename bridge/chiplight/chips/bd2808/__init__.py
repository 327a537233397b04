"""ROHM BD2808MUV-M: 24 LED outputs on a two-wire bus of up to 64 chips."""

from chiplight.chips.bd2808.driver import Bd2808, Bd2808Bus, Faults
from chiplight.chips.bd2808.family import FAMILY

__all__ = ["FAMILY", "Bd2808", "Bd2808Bus", "Faults"]
