"""Units that stand in a study's way, gathered so that one error can name them all."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from panelsc.errors import UnusableUnitsError, count_units


class Fault(NamedTuple):
    """`reason` is a few words about each unit. `cause` and any `remedy` are sentences."""

    units: pd.Index
    reason: str
    cause: str
    remedy: str = ""


NO_FAULT = Fault(pd.Index([]), "", "")


def refuse(faults: Iterable[Fault]) -> None:
    """Raise, if any of the faults has units."""
    faults = [fault for fault in faults if len(fault.units)]
    if not faults:
        return
    reasons: dict[Any, str] = {}
    for fault in faults:
        reasons = dict.fromkeys(fault.units.tolist(), fault.reason) | reasons
    causes = [f"{fault.cause} That concerns {count_units(fault.units)}." for fault in faults]
    way_out = "Leave such units out with exclude=, or with incomplete='drop'."
    error = UnusableUnitsError(
        " ".join(filter(None, [*causes, way_out, *(one.remedy for one in faults)]))
    )
    error.reasons, error.cause = reasons, " ".join(causes)
    raise error
