"""The package's error and warning, and the phrases their messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from itertools import islice

LISTED = 8


class PanelSCError(ValueError):
    """The data, the specification or an option cannot be used as given."""


class MissingDependencyError(PanelSCError, ImportError):
    """An optional package or program is not installed, or does not load."""


class PanelSCWarning(UserWarning):
    """A result was produced, but needs a look before it is used."""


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
    return str(value).removesuffix(" 00:00:00")


def listing(items: Iterable[str], total: int) -> str:
    """The first few of `total` items, and how many more there are."""
    text = ", ".join(islice(items, LISTED))
    return text if total <= LISTED else f"{text} and {total - LISTED:,} more"


def show_all(values: Iterable[object]) -> str:
    values = list(values)
    return listing(map(show, values), len(values))


def suggest(value: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest known value, or some known values if none is near."""
    known = list(known)
    spellings = {str(item).strip().casefold(): item for item in known}
    near = difflib.get_close_matches(str(value).strip().casefold(), spellings, n=1)
    if near:
        return f"Did you mean {show(spellings[near[0]])}?"
    return f"It has {show_all(known)}."
