"""Read a specification from a long frame and a formula, or from a wide frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints, Mask
from panelsc.data.build import with_usable_units
from panelsc.data.calendar.labels import category_order, read_periods
from panelsc.data.calendar.missing import with_missing_periods
from panelsc.data.checks import slips
from panelsc.data.checks.mistakes import check_time_columns, explaining_formula, explaining_wide
from panelsc.data.formula.parser import Formula
from panelsc.data.formula.terms import FormulaTerms
from panelsc.data.formula.weights import weights_by_label, weights_by_term
from panelsc.data.numbers import to_floats
from panelsc.data.panel import Panel
from panelsc.data.reading.arguments import TreatmentArguments
from panelsc.data.reading.clusters import clusters_by_column, clusters_by_label
from panelsc.data.reading.starts import StartReader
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
from panelsc.data.specification import DesignOptions, Outcome, Source, Specification, UnitClusters
from panelsc.errors import PanelSCError, show, show_all
from panelsc.host import in_r
from panelsc.options import as_list
from panelsc.study.variables import Variables


def read_long(
    formula: Formula,
    data: Any,
    arguments: TreatmentArguments,
    options: DesignOptions,
    context: Mapping[str, Any],
    *,
    fit_periods: Any = None,
    weights: Any = None,
    cluster: Any = None,
    logged: Any = None,
    predictors: Any = None,
    training_predictors: Any = None,
) -> Panel:
    frame = as_frame(data)
    listed = [] if predictors is None else as_list(predictors)
    terms = FormulaTerms.read(formula, listed, training_predictors, context)
    used = terms.columns(frame)
    keyed = KeyedRows.read(frame, formula.unit, formula.time, set().union(*used))

    def read_rows(chosen: Ints) -> tuple[LongTable, StartReader, Mask, Mask | None]:
        table = keyed.select(chosen).on_whole_calendar()
        reader = StartReader(table.periods, options)
        if arguments.treatment is not None:
            columns = set().union(*used[: len(formula.outcomes)])
            return table, reader, *read_treatment(table, arguments.treatment, columns)
        if arguments.cohort is not None:
            return table, reader, read_cohorts(table, arguments.cohort, reader), None
        return table, reader, arguments.pattern(keyed.units, table.units, reader), None

    with explaining_formula(formula, keyed, arguments):
        candidates = arguments.candidates(keyed.units)
        table, reader, treatment, guessed = read_rows(candidates)
        if not (chosen := arguments.in_study(keyed.units, table.units, treatment)).all():
            table, reader, treatment, guessed = read_rows(candidates[chosen])
        variables, outcomes = terms.evaluate(table, treatment)
        if isinstance(weights, str | tuple):
            weights = weights_by_term(weights, table, treatment, context)
        else:
            weights = weights_by_label(weights, keyed.units, table.units)
        if isinstance(cluster, str):
            clusters: UnitClusters | None = clusters_by_column(cluster, table)
        else:
            clusters = clusters_by_label(cluster, keyed.units, table.units)
        labels = _declare(outcomes, logged), table.units, table.periods
        spec = Specification(variables, *labels, treatment, guessed, len(table.periods), options)
        names = set().union(*used, [cluster] * isinstance(cluster, str), [formula.unit] * in_r())
        swap = f"the unit comes first: '{outcomes[0].name} ~ {formula.time} + {formula.unit}'"
        cautions = reader.cautions | slips.text_for_missing(table, names)
        cautions |= slips.swapped_axes(table.units, table.periods, swap)
        cautions |= slips.two_ends_of_predictors(listed, table.periods)
        spec = replace(spec, weights=weights, clusters=clusters, cautions=cautions)
        return _build(
            replace(spec, remarks=reader.remarks, source=Source(data)), arguments, fit_periods
        )


def read_wide(
    frame: Any,
    arguments: TreatmentArguments,
    options: DesignOptions,
    fit_periods: Any,
    weights: Any,
    cluster: Any,
    logged: Any,
) -> Panel:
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
    with explaining_wide(frame, arguments):
        check_time_columns(frame, arguments)
        everyone, spec = _specify_wide(frame, arguments, options)
        weights = weights_by_label(weights, everyone, spec.units)
        spec = replace(
            spec, weights=weights, clusters=clusters_by_label(cluster, everyone, spec.units)
        )
        spec = replace(spec, outcomes=_declare(spec.outcomes, logged))
        return _build(spec, arguments, fit_periods)


def _declare(outcomes: tuple[Outcome, ...], logged: Any) -> tuple[Outcome, ...]:
    """`logged` holds for every outcome, or maps some of their names to True or False."""
    if not isinstance(logged, Mapping):
        return tuple(outcome.declared(logged) for outcome in outcomes)
    said = {"".join(str(name).split()): value for name, value in logged.items()}
    names = ["".join(outcome.name.split()) for outcome in outcomes]
    if strays := [name for name, key in zip(logged, said, strict=False) if key not in names]:
        known = show_all(outcome.name for outcome in outcomes)
        raise PanelSCError(f"logged= names {show_all(strays)}, and the outcomes are {known}.")
    return tuple(one.declared(said.get(name)) for one, name in zip(outcomes, names, strict=True))


def _build(spec: Specification, arguments: TreatmentArguments, fit_periods: Any) -> Panel:
    spec = replace(with_fit_periods(spec, fit_periods), pools=arguments.pools_among(spec.units))
    return with_usable_units(spec, lambda panel: panel)


def with_fit_periods(spec: Specification, periods: Any) -> Specification:
    positions = (
        None if periods is None else np.array(spec.calendar.locate_all(periods, "fit_periods"))
    )
    outdated = slips.two_ends(spec.calendar, spec.fit_periods)
    cautions = {code: text for code, text in spec.cautions.items() if code not in outdated}
    cautions |= slips.two_ends(spec.calendar, positions)
    return replace(spec, fit_periods=positions, cautions=cautions)


def _specify_wide(
    frame: pd.DataFrame, arguments: TreatmentArguments, options: DesignOptions
) -> tuple[pd.Index, Specification]:
    """All the frame's units, and the specification of those in the study."""
    check_size(frame.shape[1], frame.shape[0])
    unit, time = frame.columns.name or "unit", frame.index.name or "time"
    frame = frame.loc[~(frame.index.isna() & frame.isna().all(axis=1).to_numpy())]
    if frame.empty:
        raise PanelSCError("The data is empty.")
    everyone, unit_positions = read_units(_distinct_labels(frame.columns, unit), unit)
    chosen, order = arguments.candidates(everyone), category_order(frame.index)
    periods, time_positions = read_periods(_distinct_labels(frame.index, time), time, order)
    if len(periods) < len(frame):
        twice = np.bincount(time_positions) > 1
        raise PanelSCError(f"The data has duplicate rows for {show_all(periods.labels[twice])}.")
    calendar = with_missing_periods(periods, order)
    reader = StartReader(calendar, options)
    treatment = arguments.pattern(everyone, everyone[chosen], reader)
    in_study = arguments.in_study(everyone, everyone[chosen], treatment)
    chosen, treatment = chosen[in_study], treatment[in_study]
    units, values = everyone[chosen], np.full((1, *treatment.shape), np.nan)
    block = frame.iloc[np.argsort(time_positions), np.argsort(unit_positions)[chosen]]
    values[0][:, ~calendar.absent] = to_floats(
        pd.Series(block.to_numpy().T.ravel()),
        "The outcome",
        lambda cells: name_cells(units, periods, *np.divmod(cells, len(periods))),
    ).reshape(len(units), -1)
    labels = (Outcome("outcome"),), units, calendar
    spec = Specification(Variables(values), *labels, treatment, None, len(calendar), options)
    cautions = reader.cautions | slips.swapped_axes(everyone, calendar, "pass the frame's .T")
    return everyone, replace(spec, cautions=cautions, remarks=reader.remarks)


def _distinct_labels(labels: pd.Index, name: str) -> pd.Index:
    codes, distinct = read_key(labels, name)
    if (codes < 0).any():
        raise PanelSCError(f"The {show(name)} label at position {codes.argmin()} is missing.")
    if len(distinct) < len(labels):
        twice = show_all(distinct[np.bincount(codes) > 1])
        raise PanelSCError(f"The data has duplicate {show(name)} labels: {twice}. Keep one each.")
    return distinct
