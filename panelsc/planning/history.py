"""The untreated data from which an experiment is planned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats
from panelsc.data.checks.slips import is_named_like_a_logarithm
from panelsc.data.formula.parser import parse_formula
from panelsc.data.formula.terms import FormulaTerms
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import KeyedRows, as_frame, name_cells
from panelsc.data.specification import DesignOptions, Specification
from panelsc.errors import PanelSCError, count_units, show, warn
from panelsc.options import check_flag


def read_history(
    text: str, data: Any, exclude: list[Any], logged: Any, context: Mapping[str, Any]
) -> Specification:
    """A specification in which no unit is treated yet."""
    formula, frame = parse_formula(text), as_frame(data)
    if formula.predictors or len(formula.outcomes) > 1:
        raise PanelSCError(
            f"A plan takes one outcome and no terms after a bar, and the formula is {show(text)}."
        )
    terms = FormulaTerms.read(formula, [], None, context)
    keyed = KeyedRows.read(frame, formula.unit, formula.time, terms.columns(frame)[0])
    kept = replace(TreatmentArguments.of_donors(None), exclude=exclude).candidates(keyed.units)
    table = keyed.select(kept).on_whole_calendar()
    untreated = np.zeros((len(table.units), len(table.periods)), dtype=bool)
    variables, (outcome,) = terms.evaluate(table, untreated)
    if (holes := np.isnan(variables.values[0])).any():
        cells = name_cells(table.units, table.periods, *holes.nonzero())
        raise PanelSCError(
            f"{outcome.name} is missing at {cells}, and a plan needs every cell. That concerns "
            f"{count_units(table.units[holes.any(axis=1)])}. Fill them in, name those units in "
            "exclude=, or plan on the periods after the last hole."
        )
    outcome = outcome.declared(logged)
    if outcome.log_base is None and outcome.logged is None and is_named_like_a_logarithm(outcome):
        warn(f"The plan takes {outcome.name} to be in levels. Say whether it is with logged=.")
    labels = (outcome,), table.units, table.periods
    options = DesignOptions(pool=True)
    return Specification(variables, *labels, untreated, None, len(table.periods), options)


def unit_shares(history: Specification) -> Floats:
    """Each unit's share of the outcome's total, before any logarithm. NaN if it has none."""
    values, base = history.variables.values[0], history.outcome.log_base
    if base is not None:
        exponents = values * np.log(base)
        values = np.exp(exponents - exponents.max())
    if (values < 0).any() or not values.any():
        return np.full(len(values), np.nan)
    return values.sum(axis=1) / values.sum()


def read_relative(history: Specification, relative: Any) -> bool:
    values, outcome = history.variables.values[0], history.outcome
    has_sizes = outcome.log_base is None and bool((values >= 0).all())
    if relative is None:
        return has_sizes
    check_flag("relative", relative)
    if relative and not has_sizes:
        raise PanelSCError(
            f"relative=True divides by {outcome.name}, which is a logarithm or can be negative."
        )
    return bool(relative)
