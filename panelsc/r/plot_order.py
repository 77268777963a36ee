"""Synth's order of the plots' unnamed arguments, where it cannot be taken for panelsc's own."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import pandas as pd

from panelsc.errors import PanelSCError, show, warn
from panelsc.r.vectors import unwrap

_Call = TypeVar("_Call", bound=Callable[..., Any])
_Test = Callable[[tuple[Any, ...], dict[str, Any]], bool]

PATH_ORDER = ("tr_intake", "Ylab", "Xlab", "Ylim", "Legend", "Legend_position", "Main", "Z_plot")
GAPS_ORDER = ("Ylab", "Xlab", "Main", "tr_intake", "Ylim", "Z_plot")
CORNERS = {
    "topleft": "upper left",
    "topright": "upper right",
    "bottomleft": "lower left",
    "bottomright": "lower right",
}
LEGEND_POSITIONS: dict[str, Any] = CORNERS | {
    "top": "upper center",
    "bottom": "lower center",
    "left": "center left",
    "right": "center right",
    "center": "center",
}


def takes_r_order(order: tuple[str, ...], is_r_order: _Test) -> Callable[[_Call], _Call]:
    """Name the arguments after the two results by `order`, in the calls that pass the test."""

    def decorate(plot: _Call) -> _Call:
        @wraps(plot)
        def call(*placed: Any, **named: Any) -> Any:
            if len(placed) <= 2 or not is_r_order(tuple(map(unwrap, placed)), named):
                return plot(*placed, **named)
            # As in R, unnamed arguments fill the places that named ones leave.
            free = [name for name in order if name not in named]
            if len(placed) - 2 > len(free):
                raise PanelSCError(f"{plot.__name__} has too many arguments without a name.")
            return plot(*placed[:2], **dict(zip(free, placed[2:], strict=False)), **named)

        return cast(_Call, call)

    return decorate


def is_path_order(placed: tuple[Any, ...], named: dict[str, Any]) -> bool:
    """The eighth and ninth are Legend_position and Main in R, but Main and ax here."""
    if len(placed) < 8 or "Legend_position" in named:
        return False
    ninth = placed[8] if len(placed) > 8 else None
    if ninth is not None:
        return not hasattr(ninth, "plot")
    if "Main" in named:
        return True
    eighth = placed[7]
    if not isinstance(eighth, str) or eighth not in LEGEND_POSITIONS:
        return False
    if eighth not in CORNERS:
        warn(
            f"The eighth argument, {show(eighth)}, is drawn as the title. In R it places the "
            f"legend. Name it: Legend_position={show(eighth)} or Main={show(eighth)}."
        )
    return eighth in CORNERS


def is_gaps_order(placed: tuple[Any, ...], named: dict[str, Any]) -> bool:
    """The third is Ylab in R, but tr_intake here: so it is Ylab if it is text and no period."""
    prepared, third = placed[1:3]
    if "tr_intake" in named:
        return True
    if not isinstance(third, str) or not isinstance(prepared, dict):
        return False
    return locate_time(getattr(prepared.get("Y1plot"), "index", pd.Index([])), third) is None


def locate_time(periods: pd.Index, time: Any) -> Any:
    """Where a time lies along the axis of these periods, or None if it has no place there."""
    if not isinstance(time, str):
        return time.to_timestamp() if isinstance(time, pd.Period) else time
    if pd.api.types.is_numeric_dtype(periods):
        number = pd.to_numeric(time, errors="coerce")
        return None if pd.isna(number) else number
    if periods.inferred_type in ("datetime64", "datetime", "date", "period"):
        has_digits = any(map(str.isdigit, time))
        date = pd.to_datetime(time, errors="coerce", format="mixed") if has_digits else None
        return None if pd.isna(date) else date
    return time if time in periods else None
