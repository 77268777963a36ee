"""Fill in a command's macros. One with no value stays, since it may sit where it does no harm."""

import re
from collections.abc import Mapping
from numbers import Real
from os import PathLike, fspath
from typing import Any, NoReturn, cast

import numpy as np
import pandas as pd

from panelsc.errors import PanelSCError, show
from panelsc.stata.dates import frequencies
from panelsc.stata.expressions import MISSING, compute

LONGEST_COMMAND = 200_000
_LOCAL = re.compile(r"`([^`']*)'")
_GLOBAL = re.compile(r"\$\{(\w+)\}|\$([^\W\d]\w*)")
_MOST_PASSES, _MOST_SUMS = 40, 2000
_ENDLESS = "The macros never stop growing. Look in macros= for one that holds itself."


class Macros:
    """`frequencies` gathers those of the date functions that `=...' turned into numbers."""

    def __init__(self, given: Any) -> None:
        if given is not None and not (
            isinstance(given, Mapping) and all(isinstance(name, str) for name in given)
        ):
            raise PanelSCError(
                "macros= must map names to values, as in {'controls': 'income beer', 'year': 1989}."
            )
        self._values, self._room, self._sums = dict(given or {}), LONGEST_COMMAND, 0
        self.frequencies = frozenset[str]()

    def fill(self, text: str) -> str:
        """From the innermost macro outwards, as Stata does."""
        for _ in range(_MOST_PASSES):
            filled = _LOCAL.sub(self._local, text)
            if filled == text and (filled := _GLOBAL.sub(self._global, text)) == text:
                return text
            text = filled
        raise PanelSCError(_ENDLESS)

    def _local(self, found: re.Match[str]) -> str:
        name = found[1].strip()
        if name.startswith('"'):  # `"These"' are quotation marks.
            return name
        if (value := self._value(f"`{name}'", name)) is not None:
            return value
        return (self._sum(name[1:]) if name.startswith("=") else None) or found[0]

    def _global(self, found: re.Match[str]) -> str:
        name = found[1] or found[2]
        value = self._value(f"${name}", f"${{{name}}}", name)
        return found[0] if value is None else value

    def _value(self, *spellings: str) -> str | None:
        if (name := next((one for one in spellings if one in self._values), None)) is None:
            return None
        value = self._values[name]
        is_list = isinstance(value, list | tuple | range | pd.Index | pd.Series) or (
            isinstance(value, np.ndarray) and value.ndim == 1
        )
        words = []
        for one in value if is_list else [value]:
            words.append(_as_text(name, one))
            self._room -= len(words[-1]) + 1
            if self._room < 0:
                raise PanelSCError(_ENDLESS)
        return " ".join(words)

    def _sum(self, text: str) -> str | None:
        self._sums += 1 + len(text) // 20
        if self._sums > _MOST_SUMS:
            raise PanelSCError("The command has too many macros of the form `=...'.")
        try:
            value = float(compute(text, _no_variables))
        except PanelSCError:
            return None
        self.frequencies |= frequencies(text)
        return None if value == MISSING else show(value)


def check_filled(text: str, place: str) -> None:
    """Stata reads an unknown macro as nothing, which here would be another study."""
    if "`" not in text and "$" not in text:
        return
    if (found := _GLOBAL.search(text) or _LOCAL.search(text)) is None:
        raise PanelSCError(f"Cannot read a macro in {place}. Write it as `name' or $name.")
    name = next(filter(None, found.groups()), "").strip()[:60]
    raise PanelSCError(
        f"The macro {found[0][:60]} in {place} has no value. Give it one, as in "
        f"macros={{{name!r}: ...}}, or write it out. For an empty one, give ''."
    )


def _as_text(name: str, value: Any) -> str:
    if isinstance(value, str | PathLike):
        return str(fspath(value))
    if (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and -1e100 < cast(float, value) < 1e100
    ):
        return show(value)
    raise PanelSCError(
        f"macros= must give {show(name)} text, a number or a list of them, not "
        f"{type(value).__name__}."
    )


def _no_variables(name: str) -> NoReturn:
    raise PanelSCError(f"{name} is not a number.")
