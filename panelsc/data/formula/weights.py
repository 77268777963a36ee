"""Read the treated units' weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Mask
from panelsc.data.formula.expressions import evaluate
from panelsc.data.formula.parser import Term
from panelsc.data.formula.predictors import read_requests, resolve_request
from panelsc.data.numbers import to_floats
from panelsc.data.reading.table import LongTable
from panelsc.data.reading.units import locate_units
from panelsc.errors import PanelSCError, count_units, show, show_all
from panelsc.study.variables import Covariates


def sizes_by_label(weights: Any, everyone: pd.Index, units: pd.Index) -> Floats:
    """One for each of `units`, with NaN for those that the mapping leaves out."""
    if not isinstance(weights, Mapping | pd.Series):
        raise PanelSCError(
            "weights= takes a mapping from treated units to numbers or, with a formula, a column."
        )
    labels, values = (
        (list(part) for part in zip(*weights.items(), strict=True)) if len(weights) else ([], [])
    )
    named = everyone[locate_units(everyone, labels, "weights")]
    numbers = to_floats(
        pd.Series(values, dtype=object), "weights=", lambda rows: show_all(named[rows])
    )
    return pd.Series(numbers, named).reindex(units).to_numpy()


def sizes_by_term(
    weights: Any, table: LongTable, is_treated: Mask, context: Mapping[str, Any]
) -> Floats:
    """From a column that is constant within units, or from a term such as ``at(pop, 1990)``."""
    is_column = isinstance(weights, str) and weights in table.frame
    requests = read_requests(
        [Term.for_column(weights) if is_column else weights], "weights", context
    )
    if len(requests) != 1:
        raise PanelSCError(f"weights= takes one term, not {show(weights)}.")
    term, values = (
        resolve_request(requests[0], 0, table.periods),
        evaluate(requests[0].term, table, context),
    )
    varies = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1) > 1e-6 * np.abs(
        np.fmax.reduce(values, axis=1)
    )
    if term.window is None and (varies & is_treated).any():
        example = f"at({requests[0].term.label}, {show(table.periods.labels[0])})"
        raise PanelSCError(
            f"weights={show(weights)} changes over time for "
            f'{count_units(table.units[varies & is_treated])}. Name a period: weights="{example}".'
        )
    periods = values.shape[1]
    return Covariates(values[None], np.arange(periods)).aggregate((term,), periods)[0]
