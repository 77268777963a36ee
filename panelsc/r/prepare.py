"""Synth's dataprep()."""

from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.reading.table import KeyedRows, LongTable, as_frame, get_column, name_cells
from panelsc.data.reading.units import locate_units
from panelsc.errors import PanelSCError, show, show_all, warn
from panelsc.options import as_list, check_choice, is_whole
from panelsc.r.named_list import NamedList
from panelsc.study.variables import OPERATORS, aggregate
from panelsc.text import label


def dataprep(
    foo: Any,
    predictors: Any = None,
    predictors_op: str = "mean",
    special_predictors: Any = None,
    dependent: Any = None,
    unit_variable: Any = None,
    time_variable: Any = None,
    treatment_identifier: Any = None,
    controls_identifier: Any = None,
    time_predictors_prior: Any = None,
    time_optimize_ssr: Any = None,
    time_plot: Any = None,
    unit_names_variable: Any = None,
) -> NamedList:
    """Build Synth's matrices from a long frame.

    Columns are names or, as in R, positions counted from 1. R's ``1984:1989`` is
    ``range(1984, 1990)``.

    Parameters
    ----------
    foo : DataFrame
        One row for each unit and period.
    predictors, predictors_op
        Columns, and how to sum each up over `time_predictors_prior`, such as "mean".
    special_predictors : list, optional
        More, each a tuple of a column, its periods and an operator.
    dependent, unit_variable, time_variable, unit_names_variable
        The columns of the outcome, the units' numbers, the periods and the units' names.
    treatment_identifier, controls_identifier
        The treated unit and the donors, by number or name.
    time_predictors_prior, time_optimize_ssr, time_plot
        The periods for the predictors, for choosing V, and for plots.

    Returns
    -------
    NamedList
        The frames X0, X1, Z0, Z1, Y0plot and Y1plot, which may be edited before `synth`;
        names_and_numbers; and tag, the arguments.

    Raises
    ------
    PanelSCError
        If a column, unit or period is not in the data.

    Examples
    --------
    >>> from panelsc import datasets, r
    >>> prepared = r.dataprep(
    ...     datasets.texas(), ["income", "ur"], dependent="bmprison", unit_variable="statefip",
    ...     time_variable="year", treatment_identifier=48, controls_identifier=[6, 12, 17, 36],
    ...     time_predictors_prior=range(1985, 1993), time_optimize_ssr=range(1985, 1993),
    ... )
    >>> prepared.X0.shape
    (2, 4)
    """
    tag = NamedList(locals())
    for name in _REQUIRED:
        if tag[name] is None:
            raise PanelSCError(f"dataprep needs {name}=.")
    frame = as_frame(foo)
    outcome, unit, time = (_column(frame, one) for one in (dependent, unit_variable, time_variable))
    keyed = KeyedRows.read(frame, unit, time, {outcome})
    names = _unit_names(keyed, unit_names_variable)
    treated = _find_units(keyed.units, names, treatment_identifier, "treatment_identifier")
    controls = sorted(_find_units(keyed.units, names, controls_identifier, "controls_identifier"))
    if len(treated) != 1 or not controls:
        raise PanelSCError("dataprep needs one treated unit and at least one control.")
    if treated[0] in controls:
        raise PanelSCError(f"The treated unit {show(names[treated[0]])} is among the controls.")
    table = keyed.select(np.array(controls + treated))
    matrix = _predictor_matrix(table, tag)
    outcomes = pd.DataFrame(
        table.to_grid(table.numbers(outcome)).T, table.periods.labels, table.units
    )
    fitted = np.array(table.periods.locate_all(time_optimize_ssr, "time_optimize_ssr"))
    plotted = fitted if time_plot is None else table.periods.locate_all(time_plot, "time_plot")
    _check_complete(outcomes, np.union1d(fitted, plotted), table, outcome)
    prepared = NamedList()
    for pattern, block in [
        ("X{}", matrix),
        ("Z{}", outcomes.iloc[fitted]),
        ("Y{}plot", outcomes.iloc[plotted]),
    ]:
        prepared[pattern.format(0)] = block.iloc[:, :-1].copy()
        prepared[pattern.format(1)] = block.iloc[:, -1:].copy()
    listed = treated + controls
    prepared.names_and_numbers = pd.DataFrame(
        {"unit.names": names[listed], "unit.numbers": keyed.units[listed]}
    )
    prepared.tag = tag
    return prepared


_REQUIRED = (
    "dependent",
    "unit_variable",
    "time_variable",
    "treatment_identifier",
    "controls_identifier",
    "time_optimize_ssr",
)


def _column(frame: pd.DataFrame, column: Any) -> str:
    if is_whole(column):
        if not 1 <= int(column) <= frame.shape[1]:
            raise PanelSCError(f"Columns are numbered 1 to {frame.shape[1]}, not {column}.")
        column = frame.columns[int(column) - 1]
    return get_column(frame, column).name


def _unit_names(keyed: KeyedRows, column: Any) -> pd.Index:
    if column is None:
        return keyed.units
    column = _column(keyed.frame, column)
    grouped = keyed.frame[column].iloc[keyed.rows].groupby(keyed.unit_codes)
    several = grouped.nunique().to_numpy() > 1
    if several.any():
        raise PanelSCError(
            f"{show(column)} has several names for {show_all(keyed.units[several])}."
        )
    return pd.Index(grouped.first().tolist(), name=column)


def _find_units(units: pd.Index, names: pd.Index, identifiers: Any, role: str) -> list[int]:
    wanted = as_list(identifiers)
    by_name = all(isinstance(one, str) for one in wanted) and not set(wanted) <= set(units)
    if by_name and (shared := set(wanted) & set(names[names.duplicated()])):
        raise PanelSCError(f"{role}: several units are named {show_all(sorted(shared))}.")
    return locate_units(names if by_name else units, wanted, role)


def _predictor_matrix(table: LongTable, tag: NamedList) -> pd.DataFrame:
    asked = []
    if tag.predictors is not None:
        if tag.time_predictors_prior is None:
            raise PanelSCError("dataprep needs time_predictors_prior= to average predictors over.")
        check_choice("predictors_op", tag.predictors_op, OPERATORS)
        if tag.predictors_op != "mean":
            warn(
                "predictors_op is applied to every unit here. R applies it to the treated unit "
                "only; to get the same in both, use special predictors."
            )
        asked = [
            (one, tag.time_predictors_prior, tag.predictors_op) for one in as_list(tag.predictors)
        ]
    ordinary = len(asked)
    for special in [] if tag.special_predictors is None else as_list(tag.special_predictors):
        if not isinstance(special, list | tuple) or len(special) != 3:
            raise PanelSCError(
                f"A special predictor is (column, periods, operator), not {show(special)}."
            )
        asked.append((special[0], special[1], special[2]))
    if not asked:
        raise PanelSCError("dataprep needs predictors= or special_predictors=.")
    values, names = [], []
    for index, (column, periods, operator) in enumerate(asked):
        name = _column(table.frame, column)
        check_choice("The operator", operator, OPERATORS)
        window = table.periods.locate_all(periods, f"The predictor {name}")
        values.append(aggregate(table.to_grid(table.numbers(name))[:, window], operator))
        if index >= ordinary:
            ends = table.periods.labels[sorted({window[0], window[-1]})]
            name = ".".join(["special", name, *map(label, ends)])
        names.append(name)
    for name, row in zip(names, np.isnan(values), strict=True):
        if row.any():
            raise PanelSCError(
                f"The predictor {name} is missing over its whole window for "
                f"{show_all(table.units[row])}."
            )
    return pd.DataFrame(np.array(values), names, table.units)


def _check_complete(outcomes: pd.DataFrame, periods: Ints, table: LongTable, name: str) -> None:
    units, columns = np.nonzero(outcomes.iloc[periods].isna().to_numpy().T)
    if len(units):
        cells = name_cells(table.units, table.periods, units, periods[columns])
        raise PanelSCError(f"{name} is missing at {cells}.")
