"""Pickles. A model or a result is stored as this module's `restore` and one plain state."""

from dataclasses import fields
from typing import Any

from panelsc.data.panel import Panel
from panelsc.errors import PanelSCError
from panelsc.model import SyntheticControl
from panelsc.results.base.result import Result
from panelsc.stored import migrations
from panelsc.stored.state import FORMAT, decode, encode


def restore(number: int, state: Any) -> Any:
    """Every pickle names this function, so it can never move."""
    if number > FORMAT:
        raise PanelSCError(
            f"This was stored in format {number} by a later panelsc, and this one reads up to "
            f"format {FORMAT}. Upgrade panelsc."
        )
    return decode(state)


def _reduce(stored: Any) -> tuple[Any, ...]:
    return restore, (FORMAT, encode(stored))


class _PlainPanel(Panel):
    __reduce__ = _reduce


def _reduce_model(model: Any, protocol: int) -> Any:
    """What users add to a model is theirs, and is pickled as usual, with any hooks of their own."""
    if type(model) is SyntheticControl and set(vars(model)) == {"_panel", "_formula"}:
        return _reduce(model)
    parts = list(object.__reduce_ex__(model, 2))

    def plain(state: Any) -> Any:
        if isinstance(state, tuple):
            return tuple(map(plain, state))
        if not isinstance(state, dict) or (panel := state.get("_panel")) is None:
            return state
        return state | {"_panel": _PlainPanel(*(getattr(panel, one.name) for one in fields(panel)))}

    return *parts[:2], *map(plain, parts[2:3]), *parts[3:]


# Set from here, so that the classes themselves need know nothing of any format.
SyntheticControl.__reduce_ex__ = _reduce_model  # type: ignore[method-assign, assignment]
Result.__reduce__ = _reduce  # type: ignore[method-assign, assignment]
migrations.install()
