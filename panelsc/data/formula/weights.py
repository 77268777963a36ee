"""Read the treated units' weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Mask
from panelsc.data.formula.expressions import evaluate
from panelsc.data.formula.parser import Term
from panelsc.data.formula.predictors import Request, read_requests, resolve_request
from panelsc.data.numbers import to_floats
from panelsc.data.reading.table import LongTable
from panelsc.data.reading.units import locate_units
from panelsc.data.specification import UnitWeights
from panelsc.errors import PanelSCError, count_units, show, show_all
from panelsc.host import R_NAMES, in_r
from panelsc.study.variables import aggregate


def weights_by_label(weights: Any, everyone: pd.Index, units: pd.Index) -> UnitWeights | None:
    """One for each of `units`, with NaN for those that the mapping leaves out."""
    if weights is None:
        return None
    if not isinstance(weights, Mapping | pd.Series):
        raise PanelSCError(
            "weights= takes a mapping from treated units to numbers or, with a formula, a column."
            + R_NAMES * in_r()
        )
    pairs = list(weights.items())
    named = everyone[locate_units(everyone, [unit for unit, _ in pairs], "weights")]
    values = pd.Series([value for _, value in pairs], dtype=object)
    numbers = to_floats(values, "weights=", lambda rows: show_all(named[rows]))
    return UnitWeights(pd.Series(numbers, named).reindex(units).to_numpy()[:, None])


def weights_by_term(
    weights: Any, table: LongTable, treatment: Mask, context: Mapping[str, Any]
) -> UnitWeights:
    """From a column that is constant within units, or from a term such as ``at(pop, 1990)``."""
    request = one_request(weights, "weights", table, context)
    return by_unit(
        request, evaluate(request.term, table, context), table, treatment, "weights", 1e-6
    )


def one_request(asked: Any, role: str, table: LongTable, context: Mapping[str, Any]) -> Request:
    is_column = isinstance(asked, str) and asked in table.frame
    requests = read_requests([Term.for_column(asked) if is_column else asked], role, context)
    if len(requests) != 1:
        raise PanelSCError(f"{role}= takes one term, not {show(asked)}.")
    return requests[0]


def by_unit(
    request: Request, values: Floats, table: LongTable, treatment: Mask, role: str, slack: float
) -> UnitWeights:
    """The request's window of `values`, which are units by periods. A plain column may vary by
    the share `slack` within a unit.
    """
    term, starts = resolve_request(request, 0, table.periods), treatment.argmax(axis=1)
    if term.window is None and term.is_aggregate:
        return UnitWeights(values, term.operator, term.lags)
    highest, lowest = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    varies = (starts > 0) & (highest - lowest > slack * np.abs(highest))
    if term.window is None and varies.any():
        example = f"at({request.term.label}, {show(table.periods.labels[0])})"
        raise PanelSCError(
            f"{role}={show(term.name)} changes over time for {count_units(table.units[varies])}. "
            f'Name a period: {role}="{example}".'
        )
    return UnitWeights(aggregate(values[:, term.periods(values.shape[1])], term.operator)[:, None])
