"""Read subgroups(by=): the group of each treated unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints
from panelsc.data.calendar.labels import category_order
from panelsc.data.formula.expressions import evaluate
from panelsc.data.formula.parser import Term
from panelsc.data.formula.predictors import Request, resolve_request
from panelsc.data.formula.weights import by_unit, one_request
from panelsc.data.panel import Panel
from panelsc.data.reading.table import LongTable, read_key
from panelsc.data.reading.units import read_units
from panelsc.data.source import table_of
from panelsc.errors import PanelSCError, count_units, show
from panelsc.host import R_NAMES, in_r
from panelsc.options import read_count
from panelsc.text import number

_MOST_NUMBERED_GROUPS = 10


def read_groups(
    panel: Panel, by: Any, bins: Any, context: Mapping[str, Any]
) -> tuple[pd.Index, Ints]:
    """The groups' labels in order, and each treated unit's place among them."""
    if isinstance(by, Mapping | pd.Series):
        values = _by_label(by, panel)
    elif isinstance(by, str | tuple) and by:
        values = _by_term(by, panel, context)
    else:
        raise PanelSCError(
            "by= takes a column, a term such as 'at(pop, 1990)', or a mapping from treated units "
            f"to their groups, not {type(by).__name__}.{R_NAMES * in_r()}"
        )
    codes, distinct = read_key(values, values.name)
    if (codes < 0).any():
        lacking = count_units(panel.treated[codes < 0].sort_values())
        raise PanelSCError(f"by= gives no group for {lacking}.")
    if bins is not None:
        labels, places = _cut(distinct[codes], read_count("bins", bins, 2))
    else:
        _check_few(distinct)
        labels, positions = _in_order(distinct, category_order(values))
        places = positions[codes]
    if len(labels) < 2:
        raise PanelSCError(f"by= puts every treated unit in one group, {show(labels[0])}.")
    return labels.rename(values.name), places


def _by_label(by: Any, panel: Panel) -> pd.Series:
    """It may have other units too, but not the rows of the data."""
    name = getattr(by, "name", None)
    keys = pd.Index([key for key, _ in by.items()], tupleize_cols=False)
    is_by_row = isinstance(by, pd.Series) and by.index.name != panel.treated.name
    if keys.has_duplicates or (is_by_row and len(by) > len(panel.specification.units) * 2):
        raise PanelSCError(
            "by= needs one entry for each unit. For a column of the data, give its name."
        )
    series = by if isinstance(by, pd.Series) else pd.Series(list(by.values()), keys)
    return series.reindex(panel.treated).rename(name if isinstance(name, str) else "group")


def _by_term(by: Any, panel: Panel, context: Mapping[str, Any]) -> pd.Series:
    spec, design = panel.specification, panel.design
    table, treated = table_of(spec, f"by={show(by)}"), design.assignment.treated
    request = one_request(by, "by", table, context)
    cells, labels = _cells(request.term, table, context)
    name = _check_timing(request, cells[treated], labels is not None, panel)
    treatment = np.zeros_like(spec.treatment)
    treatment[treated] = spec.treatment[treated]
    by_period = by_unit(request, cells, table, treatment, "by", 0)
    found = by_period.before(design.roles.starts.min(), treatment)[treated]
    # A mean of equal numbers can differ from them by rounding, and would split their group.
    found = np.array([one if one.is_integer() else float(f"{one:.13g}") for one in found.tolist()])
    if labels is None:
        return pd.Series(found, name=name)
    return labels.reindex(np.nan_to_num(found, nan=-1).astype(int)).rename(name)


def _cells(term: Term, table: LongTable, context: Mapping[str, Any]) -> tuple[Floats, Any]:
    """Units by periods. A column that holds no numbers gives codes, and its labels by code."""
    if term.column is None or (column := table.column(term.column)).dtype.kind in "iuf":
        return evaluate(term, table, context), None
    codes, distinct = read_key(column, term.column)
    labels = pd.Series(distinct, dtype=column.dtype if category_order(column) is not None else None)
    return table.to_grid(np.where(codes < 0, np.nan, codes)), labels


def _check_timing(request: Request, cells: Floats, is_coded: bool, panel: Panel) -> str:
    """Refuse what treatment could have moved, and return the term's name."""
    term, starts = resolve_request(request, 0, panel.calendar), panel.design.roles.starts
    is_plain = term.window is None and not term.is_aggregate
    if is_coded and not is_plain and len(term.periods(starts.min())) > 1:
        raise PanelSCError(f"by={show(term.name)} averages text. Name one period, with at().")
    first_seen = np.where(np.isnan(cells).all(axis=1), -1, np.isnan(cells).argmin(axis=1))
    measured = first_seen if is_plain else max(term.window or [-1])
    if (late := starts <= measured).any():
        raise PanelSCError(
            f"by={show(term.name)} is measured after the start of "
            f"{count_units(panel.sorted_labels(panel.design.assignment.treated[late]))}, so the "
            "treatment could have moved it. Use an earlier period, as in "
            f"before({request.term.label}, 1)."
        )
    return term.name


def _check_few(distinct: pd.Index) -> None:
    if distinct.dtype.kind == "f" and len(distinct) > 2:
        is_measure = True
    else:
        is_measure = distinct.dtype.kind in "iu" and len(distinct) > _MOST_NUMBERED_GROUPS
    if is_measure:
        raise PanelSCError(
            f"by= gives the treated units {len(distinct)} different numbers. Cut them into groups "
            "with bins=2, or give the groups as text."
        )


def _in_order(distinct: pd.Index, order: pd.Index | None) -> tuple[pd.Index, Ints]:
    if order is None:
        return read_units(pd.Index(distinct.tolist(), tupleize_cols=False), "by")
    labels = order[order.isin(distinct)]
    return labels, labels.get_indexer(distinct)


def _cut(values: pd.Index, bins: int) -> tuple[pd.Index, Ints]:
    """At the quantiles, a value at one going to the lower group. Labels are the groups' ranges."""
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise PanelSCError("bins= cuts finite numbers, and by= gives something else.")
    numbers, count = values.to_numpy(), min(bins, len(values) + 1)
    places = np.quantile(numbers, np.arange(1, count) / count).searchsorted(numbers)
    if len(np.unique(places)) < bins:
        raise PanelSCError(
            f"bins={bins} would leave a group empty: the {len(numbers)} treated units have "
            f"{len(np.unique(numbers))} different values. Give fewer, or a mapping in by=."
        )
    ranges = [np.unique(numbers[places == place])[[0, -1]] for place in range(bins)]
    for digits in range(4, 18):
        ends = [dict.fromkeys(number(end, digits) for end in pair) for pair in ranges]
        if len(set().union(*ends)) == sum(map(len, ends)):
            break
    return pd.Index([" to ".join(pair) for pair in ends]), places
