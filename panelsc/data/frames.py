"""Build a Panel from a long frame and a formula, or from a wide frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Mask, any_along
from panelsc.data.calendar.labels import category_order, read_periods
from panelsc.data.checks.mistakes import check_time_columns, explaining_formula, explaining_wide
from panelsc.data.formula.expressions import columns_used, evaluate
from panelsc.data.formula.parser import Formula
from panelsc.data.formula.predictors import build_covariates, read_requests
from panelsc.data.formula.weights import sizes_by_label, sizes_by_term
from panelsc.data.numbers import to_floats
from panelsc.data.panel import Panel
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.table import (
    KeyedRows,
    LongTable,
    as_frame,
    check_size,
    name_cells,
    read_key,
)
from panelsc.data.reading.treatment import read_cohorts, read_treatment
from panelsc.data.reading.units import read_units
from panelsc.data.specification import DesignOptions, Grid
from panelsc.errors import PanelSCError, show, show_all
from panelsc.study.variables import Covariates


def read_long(
    formula: Formula,
    data: Any,
    arguments: TreatmentArguments,
    rules: DesignOptions,
    predictors: Any,
    training_predictors: Any,
    context: Mapping[str, Any],
) -> tuple[Grid, Panel]:
    frame = as_frame(data)
    requests = read_requests(formula.predictors, "The formula", context)
    requests += read_requests(predictors, "predictors", context)
    training = read_requests(training_predictors, "training_predictors", context)
    terms = [*formula.outcomes, *(request.term for request in requests + training)]
    used = [columns_used(term, frame, context) for term in terms]
    keyed = KeyedRows.read(frame, formula.unit, formula.time, set().union(*used))
    with explaining_formula(formula, keyed, arguments):
        table = keyed.select(arguments.candidates(keyed.units))
        pattern, guessed = _read_pattern(table, keyed.units, arguments, used[0])
        chosen = arguments.in_study(keyed.units, table.units, any_along(pattern, 1))
        if not chosen.all():
            table = keyed.select(keyed.units.get_indexer(table.units[chosen]))
            pattern, guessed = _read_pattern(table, keyed.units, arguments, used[0])
        outcomes = evaluate(formula.outcome, table, context)
        # A unit that is always treated will be refused or dropped, and has no pre-period to guard.
        later = pattern & ~pattern[:, :1]
        covariates = build_covariates(requests, training, formula.outcomes, table, later, context)
        if formula.others:
            grids = [outcomes, *(evaluate(term, table, context) for term in formula.others)]
            names, bases = zip(
                *((one.label, one.log_base) for one in formula.outcomes), strict=True
            )
            covariates = covariates.with_bundle(grids, names, bases)
        sizes = None
        if isinstance(rules.weights, str | tuple):
            sizes = sizes_by_term(rules.weights, table, any_along(later, 1), context)
        elif rules.weights is not None:
            sizes = sizes_by_label(rules.weights, keyed.units, table.units)
        labels = table.units, table.periods, formula.outcome.label
        grid = Grid(outcomes, pattern, *labels, covariates, rules, guessed, sizes, arguments.pools)
        return _with_panel(replace(grid, log_base=formula.outcome.log_base))


def _read_pattern(
    table: LongTable, everyone: pd.Index, arguments: TreatmentArguments, outcomes: set[str]
) -> tuple[Mask, Mask | None]:
    if arguments.treatment is not None:
        return read_treatment(table, arguments.treatment, outcomes)
    if arguments.cohort is not None:
        return read_cohorts(table, arguments.cohort), None
    return arguments.pattern(everyone, table.units, table.periods), None


def _with_panel(grid: Grid) -> tuple[Grid, Panel]:
    return grid, grid.attempt(lambda panel: panel, {})


def read_wide(
    frame: Any, arguments: TreatmentArguments, rules: DesignOptions
) -> tuple[Grid, Panel]:
    if not isinstance(frame, pd.DataFrame):
        raise PanelSCError(
            "The outcomes must be a pandas DataFrame with periods in its index and units in its "
            f"columns, not {type(frame).__name__}. For long data use from_formula."
        )
    if isinstance(frame.index, pd.MultiIndex) or isinstance(frame.columns, pd.MultiIndex):
        raise PanelSCError(
            "A wide frame needs one level of periods in its index and one of units in its "
            "columns. For long data use from_formula."
        )
    check_time_columns(frame, arguments)
    with explaining_wide(frame, arguments):
        return _with_panel(_build_wide(frame, arguments, rules))


def _build_wide(frame: pd.DataFrame, arguments: TreatmentArguments, rules: DesignOptions) -> Grid:
    check_size(frame.shape[1], frame.shape[0])
    unit, time = frame.columns.name or "unit", frame.index.name or "time"
    frame = frame.loc[~(frame.index.isna() & frame.isna().all(axis=1).to_numpy())]
    if frame.empty:
        raise PanelSCError("The data is empty.")
    everyone, unit_positions = read_units(_distinct_labels(frame.columns, unit), unit)
    chosen = arguments.candidates(everyone)
    periods, time_positions = read_periods(
        _distinct_labels(frame.index, time), time, category_order(frame.index)
    )
    if len(periods) < len(frame):
        twice = np.bincount(time_positions) > 1
        raise PanelSCError(f"The data has duplicate rows for {show_all(periods.labels[twice])}.")
    units = everyone[chosen]
    block = frame.iloc[np.argsort(time_positions), np.argsort(unit_positions)[chosen]]
    values = to_floats(
        pd.Series(block.to_numpy().T.ravel()),
        "The outcome",
        lambda cells: name_cells(units, periods, *np.divmod(cells, len(periods))),
    )
    outcomes, pattern = values.reshape(len(units), -1), arguments.pattern(everyone, units, periods)
    arguments.in_study(everyone, units, any_along(pattern, 1))
    covariates = Covariates.none(*outcomes.shape)
    sizes = None if rules.weights is None else sizes_by_label(rules.weights, everyone, units)
    return Grid(
        outcomes,
        pattern,
        units,
        periods,
        "outcome",
        covariates,
        rules,
        None,
        sizes,
        arguments.pools,
    )


def _distinct_labels(labels: pd.Index, name: str) -> pd.Index:
    codes, distinct = read_key(labels, name)
    if (codes < 0).any():
        raise PanelSCError(f"The {show(name)} label at position {codes.argmin()} is missing.")
    if len(distinct) < len(labels):
        twice = show_all(distinct[np.bincount(codes) > 1])
        raise PanelSCError(f"The data has duplicate {show(name)} labels: {twice}. Keep one each.")
    return distinct
