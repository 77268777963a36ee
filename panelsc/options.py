"""Checks of the options that users pass."""

import math
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from panelsc.errors import PanelSCError, show, warn


def as_list(values: Any) -> list[Any]:
    """One label, or any collection of them, as a list."""
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        known = ", ".join(map(show, choices))
        raise PanelSCError(f"{name}={show(value)} is not known. Choose from {known}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise PanelSCError(f"{name} must be True or False, not {show(value)}.")


def is_whole(value: Any) -> bool:
    """2.0 counts, since that is how R sends a 2."""
    return is_number(value) and value == int(value)


def read_count(name: str, value: Any, minimum: int = 1) -> int:
    if not is_whole(value) or value < minimum:
        raise PanelSCError(f"{name} must be a whole number from {minimum} up, not {show(value)}.")
    return int(value)


def read_counts(options: object, **minimums: int) -> None:
    """Check some fields of a frozen dataclass, and make them ints. A default of None may stay."""
    for name, minimum in minimums.items():
        value = getattr(options, name)
        if value is not None or getattr(type(options), name) is not None:
            object.__setattr__(options, name, read_count(name, value, minimum))


def check_positive(name: str, value: Any, *, or_zero: bool = False) -> None:
    if not is_number(value) or value < 0 or (value == 0 and not or_zero):
        kind = "zero or a positive number" if or_zero else "a positive number"
        raise PanelSCError(f"{name} must be {kind}, not {show(value)}.")


def check_fraction(name: str, value: Any) -> None:
    if not is_number(value) or not 0 < value < 1:
        raise PanelSCError(f"{name} must lie between 0 and 1, not {show(value)}.")


def check_alpha(alpha: Any) -> None:
    check_fraction("alpha", alpha)
    if alpha > 0.5:
        warn(
            f"alpha is one less the level, so alpha={alpha:g} asks for {100 * (1 - alpha):g}% "
            f"coverage. For {100 * alpha:g}%, give alpha={1 - alpha:g}."
        )


def is_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False
