"""The package's error and warning, and the phrases their messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from itertools import islice
from typing import Any

LISTED, LISTED_UNITS = 8, 30


class PanelSCError(ValueError):
    """The data, the specification or an option cannot be used as given.

    It is a ValueError. Where some units stand in the way, its `units` lists them.

    Examples
    --------
    >>> from panelsc import PanelSCError
    >>> try:
    ...     model.fit("sdid", zeta=-1)
    ... except PanelSCError as error:
    ...     print(error)
    zeta must be zero or a positive number, not -1.
    """


class MissingDependencyError(PanelSCError, ImportError):
    """An optional package or program is not installed, or does not load."""


class UnusableUnitsError(PanelSCError):
    """Some units stand in the way. `reasons` has all of them, so ``exclude=error.units`` works.

    `cause` is the message without its advice, which is of no use in a refit.
    """

    reasons: dict[Any, str]
    cause: str

    @property
    def units(self) -> list[Any]:
        return list(self.reasons)


class PanelSCWarning(UserWarning):
    """A result was produced, but needs a look before it is used.

    The result's `diagnostics` or `notes` keep the text. To stop a script at any such warning:

    Examples
    --------
    >>> import warnings
    >>> from panelsc import PanelSCWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PanelSCWarning)
    ...     checked = model.fit()
    """


def warn(message: str) -> None:
    """Give a PanelSCWarning that points at the user's line, however deep the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "panelsc":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PanelSCWarning, stacklevel=level)


def show(value: object) -> str:
    """A label as users would type it: text in quotes, so that stray spaces can be seen."""
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value).removesuffix(" 00:00:00")


def listing(items: Iterable[str], total: int, most: int = LISTED) -> str:
    """The first few of `total` items, and how many more there are."""
    text = ", ".join(islice(items, most))
    return text if total <= most else f"{text} and {total - most:,} more"


def show_all(values: Iterable[object]) -> str:
    values = list(values)
    return listing(map(show, values), len(values))


def count_units(units: Iterable[object]) -> str:
    units = list(units)
    names = listing(map(show, units), len(units), LISTED_UNITS)
    return f"{len(units):,} unit{'s' * (len(units) != 1)} ({names})"


def suggest(value: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest known value, or some known values if none is near."""
    known = list(known)
    spellings = {str(item).strip().casefold(): item for item in known}
    near = difflib.get_close_matches(str(value).strip().casefold(), spellings, n=1)
    if near:
        return f"Did you mean {show(spellings[near[0]])}?"
    return f"It has {show_all(known)}."
