"""The untreated data from which an experiment is planned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats, Ints
from panelsc.data.checks.slips import is_named_like_a_logarithm
from panelsc.data.formula.expressions import evaluate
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
        remedy = "Fill them in, name those units in exclude=, or plan on the periods after them."
        if holes.all(axis=0).any():
            remedy = "Some periods have no value at all. Plan on a run of periods without them."
        cells = name_cells(table.units, table.periods, *holes.nonzero())
        raise PanelSCError(
            f"{outcome.name} is missing at {cells}, and a plan needs every cell. That concerns "
            f"{count_units(table.units[holes.any(axis=1)])}. {remedy}"
        )
    outcome = outcome.declared(logged)
    if outcome.log_base is None and outcome.logged is None and is_named_like_a_logarithm(outcome):
        warn(f"The plan takes {outcome.name} to be in levels. Say whether it is with logged=.")
    labels = (outcome,), table.units, table.periods
    options = DesignOptions(pool=True)
    return Specification(variables, *labels, untreated, None, len(table.periods), options)


def note_on_exact_units(history: Specification, candidates: Ints) -> list[str]:
    """A unit that never changes, or has a twin, is predicted without error and would win."""
    values = history.variables.values[0]
    _, kinds, counts = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    is_exact = (np.ptp(values, axis=1) == 0) | (counts[kinds.ravel()] > 1)
    if not len(exact := np.sort(candidates[is_exact[candidates]])):
        return []
    return [
        f"{history.outcome.name} is constant, or the copy of another unit's, for "
        f"{count_units(history.units[exact])}. Their scores mean nothing: name them in exclude=."
    ]


def changes_since(
    history: Specification, text: str, data: Any, context: Mapping[str, Any]
) -> list[str]:
    """How later data differ from the history, in the units and periods that it had."""
    formula, frame = parse_formula(text), as_frame(data)
    keyed = KeyedRows.read(frame, formula.unit, formula.time, set())
    places, changes = keyed.units.get_indexer(history.units), []
    if (places < 0).any():
        changes.append(f"they lack {count_units(history.units[places < 0])}")
    table = keyed.select(places[places >= 0]).on_whole_calendar()
    columns = table.periods.labels.get_indexer(history.calendar.labels)
    if (columns < 0).any():
        changes.append(f"they lack {np.sum(columns < 0)} of its {len(columns)} periods")
    values = evaluate(formula.outcomes[0], table, context)[:, columns[columns >= 0]]
    planned = history.variables.values[0][np.ix_(places >= 0, columns >= 0)]
    if moved := int(np.sum(~np.isclose(values, planned, 1e-6, 0))):
        changes.append(f"{moved:,} of its values have changed")
    return changes


def unit_shares(history: Specification) -> Floats:
    """Each unit's share of the outcome's total, before any logarithm. NaN if it has none."""
    values, base = history.variables.values[0], history.outcome.log_base
    if base is not None:
        exponents = values * np.log(history.outcome.rough_base if np.isnan(base) else base)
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
