"""Build a Panel from a long frame and a formula, or from a wide frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Mask
from panelsc.data.assignment import Assignment, read_treatment
from panelsc.data.covariates import Covariates
from panelsc.data.expressions import columns_used, evaluate
from panelsc.data.formula import parse_formula
from panelsc.data.numbers import to_floats
from panelsc.data.panel import Panel
from panelsc.data.periods import looks_like_calendar, read_periods
from panelsc.data.predictors import build_covariates, read_requests
from panelsc.data.table import KeyedRows, LongTable, as_frame, check_size, name_cells, read_key
from panelsc.data.units import read_units
from panelsc.errors import PanelSCError, show, show_all


def read_long(
    text: str,
    data: Any,
    assignment: Assignment,
    fit_periods: Any,
    predictors: Any,
    training_predictors: Any,
    context: Mapping[str, Any],
) -> Panel:
    formula, frame = parse_formula(text), as_frame(data)
    requests = read_requests(formula.predictors, "The formula", context)
    requests += read_requests(predictors, "predictors", context)
    training = read_requests(training_predictors, "training_predictors", context)
    terms = [formula.outcome, *(request.term for request in requests + training)]
    used = set().union(*(columns_used(term, frame, context) for term in terms))
    keyed = KeyedRows.read(frame, formula.unit, formula.time, used)
    try:
        table, pattern = _assign(keyed, assignment)
        outcomes = evaluate(formula.outcome, table, context)
        covariates = build_covariates(requests, training, formula.outcome, table, pattern, context)
        labels = table.units, table.periods, formula.outcome.label
        return Panel.assemble(outcomes, pattern, *labels, fit_periods, covariates)
    except PanelSCError as error:
        if not _looks_swapped(keyed.units, keyed.time_labels, assignment):
            raise
        raise PanelSCError(
            f"Unit and time look swapped: the unit comes first, as in '{formula.outcome.label} ~ "
            f"{formula.time} + {formula.unit}'. As written: {error}"
        ) from None


def _assign(keyed: KeyedRows, assignment: Assignment) -> tuple[LongTable, Mask]:
    """The table of the units in the study, and their treated cells."""
    if assignment.treatment is None:
        table = keyed.select(assignment.choose_units(keyed.units, assignment.treated))
        return table, assignment.pattern(table.units, table.periods)
    table = keyed.select(assignment.candidates(keyed.units))
    pattern = read_treatment(table, assignment.treatment)
    chosen = assignment.choose_units(keyed.units, table.units[pattern.any(axis=1)].tolist())
    if len(chosen) == len(table.units):
        return table, pattern
    table = keyed.select(chosen)
    return table, read_treatment(table, assignment.treatment)


def read_wide(frame: Any, assignment: Assignment, fit_periods: Any) -> Panel:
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
    try:
        return _build_wide(frame, assignment, fit_periods)
    except PanelSCError as error:
        if not _looks_swapped(frame.columns, frame.index, assignment):
            raise
        raise PanelSCError(
            "Units and periods look swapped: periods go in rows and units in columns, so try "
            f"the frame's .T. As given: {error}"
        ) from None


def _build_wide(frame: pd.DataFrame, assignment: Assignment, fit_periods: Any) -> Panel:
    check_size(frame.shape[1], frame.shape[0])
    unit, time = frame.columns.name or "unit", frame.index.name or "time"
    frame = frame.loc[~(frame.index.isna() & frame.isna().all(axis=1).to_numpy())]
    if frame.empty:
        raise PanelSCError("The data is empty.")
    units, unit_positions = read_units(_distinct_labels(frame.columns, unit), unit)
    chosen = assignment.choose_units(units, assignment.treated)
    periods, time_positions = read_periods(_distinct_labels(frame.index, time), time)
    if len(periods) < len(frame):
        twice = np.bincount(time_positions) > 1
        raise PanelSCError(f"The data has duplicate rows for {show_all(periods.labels[twice])}.")
    units = units[chosen]
    block = frame.iloc[np.argsort(time_positions), np.argsort(unit_positions)[chosen]]
    values = to_floats(
        pd.Series(block.to_numpy().T.ravel()),
        "The outcome",
        lambda cells: name_cells(units, periods, *np.divmod(cells, len(periods))),
    )
    outcomes, pattern = values.reshape(len(units), -1), assignment.pattern(units, periods)
    covariates = Covariates.none(*outcomes.shape)
    return Panel.assemble(outcomes, pattern, units, periods, "outcome", fit_periods, covariates)


def _distinct_labels(labels: pd.Index, name: str) -> pd.Index:
    codes, distinct = read_key(labels, name)
    if (codes < 0).any():
        raise PanelSCError(f"The {show(name)} label at position {codes.argmin()} is missing.")
    if len(distinct) < len(labels):
        twice = show_all(distinct[np.bincount(codes) > 1])
        raise PanelSCError(f"The data has duplicate {show(name)} labels: {twice}. Keep one each.")
    return distinct


def _looks_swapped(units: pd.Index, times: pd.Index, assignment: Assignment) -> bool:
    unit_labels, time_labels = units.tolist(), times.tolist()
    for label, t0 in assignment.starts:
        comparable = pd.api.types.is_scalar(label) and pd.api.types.is_scalar(t0)
        if comparable and {label} & (set(time_labels) - set(unit_labels)) and t0 in unit_labels:
            return True
    return len(units) > 1 and looks_like_calendar(units) and not looks_like_calendar(times)
