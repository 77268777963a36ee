"""Pickles. A model or a result is stored as this module's `restore` and one plain state."""

from typing import Any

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


# Set from here, so that the classes themselves need know nothing of any format.
for _kind in (SyntheticControl, Result):
    _kind.__reduce__ = _reduce  # type: ignore[method-assign, assignment]
migrations.install()
