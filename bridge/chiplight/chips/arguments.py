"""Checks a script's arguments with the validators that check the config."""

from collections.abc import Callable
from typing import Any, TypeVar

import voluptuous as vol

T = TypeVar("T")


def argument(name: str, validator: Callable[[Any], T], value: object) -> T:
    """The validated value, or a `ValueError` that names the argument."""
    try:
        return validator(value)
    except vol.Invalid as invalid:
        raise ValueError(f"{name}: {invalid.msg}") from None
