"""Synth's dataprep()."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from panelsc.arrays import Ints
from panelsc.data.reading.table import KeyedRows, LongTable, as_frame, get_column, name_cells
from panelsc.data.reading.units import locate_units
from panelsc.errors import PanelSCError, show, show_all, warn
from panelsc.options import as_list, check_choice, is_whole
from panelsc.r.named_list import NamedList
from panelsc.r.vectors import is_na, read_scalar, read_vector, unwrap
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
        names_and_numbers; and tag, the arguments. The frames' arithmetic is R's, so that
        ``Y1plot - Y0plot @ solution_w`` is the gaps.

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
    with _naming("foo"):
        frame = as_frame(foo)
    outcome, unit, time = (
        _column(frame, tag[name], name) for name in ("dependent", "unit_variable", "time_variable")
    )
    with _naming(_KEYS):
        keyed = KeyedRows.read(frame, unit, time, {outcome})
    names = _unit_names(keyed, unit_names_variable)
    treated = _find_units(keyed.units, names, treatment_identifier, "treatment_identifier")
    controls = sorted(_find_units(keyed.units, names, controls_identifier, "controls_identifier"))
    if len(treated) != 1:
        raise PanelSCError(f"treatment_identifier takes one treated unit, not {len(treated)}.")
    if not controls:
        raise PanelSCError("controls_identifier needs at least one control.")
    if treated[0] in controls:
        raise PanelSCError(
            f"The treated unit {show(names[treated[0]])} is among the controls. Take it out of "
            "controls_identifier."
        )
    with _naming(_KEYS):
        table = keyed.select(np.array(controls + treated))
    matrix = _predictor_matrix(table, tag)
    with _naming("dependent"):
        grid = table.to_grid(table.numbers(outcome))
    outcomes = pd.DataFrame(grid.T, table.periods.labels, table.units)
    fitted = plotted = _find_periods(table, time_optimize_ssr, "time_optimize_ssr")
    _check_complete(outcomes, fitted, table, outcome, "time_optimize_ssr")
    if time_plot is not None:
        plotted = _find_periods(table, time_plot, "time_plot")
        _check_complete(outcomes, plotted, table, outcome, "time_plot")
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
_KEYS = "unit_variable and time_variable"
# The reader's advice is about formulas, which dataprep does not take.
_REWORDED = {"first after the '~'": "in unit_variable", "a formula needs": "dataprep needs"}


class _Predictor(NamedTuple):
    argument: str
    column: str
    window: Ints
    operator: str


@contextmanager
def _naming(argument: str) -> Iterator[None]:
    """Start any refusal with the argument that it is about."""
    try:
        yield
    except PanelSCError as error:
        message = str(error)
        for old, new in _REWORDED.items():
            message = message.replace(old, new)
        raise PanelSCError(f"{argument}: {message}") from None


def _column(frame: pd.DataFrame, column: Any, argument: str) -> str:
    column = read_scalar(argument, column)
    with _naming(argument):
        if is_whole(column):
            if not 1 <= int(column) <= frame.shape[1]:
                raise PanelSCError(f"Columns are numbered 1 to {frame.shape[1]}, not {column}.")
            column = frame.columns[int(column) - 1]
        elif isinstance(column, str) and column not in frame.columns:
            _check_renamed_by_r(column, frame.columns)
        return get_column(frame, column).name


def _check_renamed_by_r(name: str, columns: pd.Index) -> None:
    """R's read.csv turns "GDP per head" into GDP.per.head, and pandas does not."""
    for column in columns:
        if name in (dotted := re.sub(r"[^\w.]", ".", str(column)), f"X{dotted}"):
            raise PanelSCError(f"{show(name)} is R's spelling. Write {show(column)}.")


def _unit_names(keyed: KeyedRows, column: Any) -> pd.Index:
    if is_na(column):
        return keyed.units
    column = _column(keyed.frame, column, "unit_names_variable")
    grouped = keyed.frame[column].iloc[keyed.rows].groupby(keyed.unit_codes)
    several = grouped.nunique().to_numpy() > 1
    if several.any():
        raise PanelSCError(
            f"unit_names_variable: {show(column)} has several names for "
            f"{show_all(keyed.units[several])}."
        )
    return pd.Index(grouped.first().tolist(), name=column)


def _find_units(units: pd.Index, names: pd.Index, identifiers: Any, role: str) -> list[int]:
    wanted = read_vector(role, identifiers)
    by_name = all(isinstance(one, str) for one in wanted) and not set(wanted) <= set(units)
    if by_name and (shared := set(wanted) & set(names[names.duplicated()])):
        raise PanelSCError(f"{role}: several units are named {show_all(sorted(shared))}.")
    try:
        return locate_units(names if by_name else units, wanted, role)
    except PanelSCError as error:
        if by_name and names is units and pd.api.types.is_numeric_dtype(units):
            raise PanelSCError(f"{error} To use names, give unit_names_variable.") from None
        raise


def _find_periods(table: LongTable, periods: Any, role: str) -> Ints:
    return np.array(table.periods.locate_all(read_vector(role, periods), role))


def _ordinary_predictors(table: LongTable, tag: NamedList) -> list[_Predictor]:
    columns = [] if tag.predictors is None else read_vector("predictors", tag.predictors)
    if not columns:
        return []
    if tag.time_predictors_prior is None:
        raise PanelSCError("dataprep needs time_predictors_prior= to average predictors over.")
    operator = read_scalar("predictors_op", tag.predictors_op)
    check_choice("predictors_op", operator, OPERATORS)
    if operator != "mean":
        warn(
            "predictors_op is applied to every unit here. R applies it to the treated unit "
            "only; to get the same in both, use special_predictors."
        )
    window = _find_periods(table, tag.time_predictors_prior, "time_predictors_prior")
    names = [_column(table.frame, column, "predictors") for column in columns]
    return [_Predictor("predictors", name, window, operator) for name in names]


def _special_predictors(table: LongTable, given: Any) -> list[_Predictor]:
    argument = "special_predictors"
    specials = [] if given is None else _elements(given)
    if len(specials) == 3 and isinstance(unwrap(specials[2]), str):
        specials = [specials]
    found = []
    for special in specials:
        if len(parts := _elements(special)) != 3 or isinstance(special, set | frozenset):
            raise PanelSCError(
                f"{argument}: A special predictor is (column, periods, operator), not "
                f"{show(special)}."
            )
        name, operator = _column(table.frame, parts[0], argument), unwrap(parts[2])
        role = f"{argument}, for {show(name)}"
        check_choice(f"{role}: the operator", operator, OPERATORS)
        found.append(_Predictor(argument, name, _find_periods(table, parts[1], role), operator))
    return found


def _elements(r_list: Any) -> list[Any]:
    """A list with names is ported as a dict, and R reads it by position."""
    return as_list(r_list.values() if isinstance(r_list, Mapping) else r_list)


def _predictor_matrix(table: LongTable, tag: NamedList) -> pd.DataFrame:
    asked = _ordinary_predictors(table, tag) + _special_predictors(table, tag.special_predictors)
    if not asked:
        raise PanelSCError("dataprep needs predictors= or special_predictors=.")
    values, names = [], []
    for argument, name, window, operator in asked:
        with _naming(argument):
            row = aggregate(table.to_grid(table.numbers(name))[:, window], operator)
        if argument == "special_predictors":
            ends = table.periods.labels[sorted({window[0], window[-1]})]
            name = ".".join(["special", str(name), *map(label, ends)])
        if np.isnan(row).any():
            raise PanelSCError(
                f"{argument}: The predictor {name} is missing over its whole window for "
                f"{show_all(table.units[np.isnan(row)])}."
            )
        values.append(row)
        names.append(name)
    return pd.DataFrame(np.array(values), names, table.units)


def _check_complete(
    outcomes: pd.DataFrame, periods: Ints, table: LongTable, name: str, argument: str
) -> None:
    units, columns = np.nonzero(outcomes.iloc[periods].isna().to_numpy().T)
    if len(units):
        cells = name_cells(table.units, table.periods, units, periods[columns])
        raise PanelSCError(
            f"{name} is missing at {cells}. Leave those periods out of {argument}, or those "
            "units out of controls_identifier."
        )
