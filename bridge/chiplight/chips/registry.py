"""The chip types that a config may name."""

from chiplight.chips import an30259c, bd2808, bd18377, bu9795
from chiplight.chips.contract import Family

_FAMILIES = (
    an30259c.FAMILY,
    bd18377.FAMILY,
    bd2808.FAMILY,
    bu9795.FAMILY,
)

TYPES: dict[str, Family] = {name: family for family in _FAMILIES for name in family.schemas}
