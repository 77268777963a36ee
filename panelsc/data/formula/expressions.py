"""Evaluate a formula's terms on the rows of a long frame."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats, Ints, Mask
from panelsc.data.formula.binding import BoundTerm, bind
from panelsc.data.formula.comparisons import Column
from panelsc.data.formula.parser import Term
from panelsc.data.numbers import holds_text, is_text
from panelsc.data.reading.table import LongTable
from panelsc.errors import PanelSCError, show_all

_SHUFFLES, _MOST_READINGS = 4, 64


def columns_used(term: Term, frame: pd.DataFrame, context: Mapping[str, Any]) -> set[str]:
    return {term.column} if term.column else set(bind(term, frame, context).aliases)


def evaluate(term: Term, table: LongTable, context: Mapping[str, Any]) -> Floats:
    """A term's values, units by periods, with NaN where it is missing."""
    if term.column:
        return table.to_grid(table.numbers(term.column))
    bound = bind(term, table.frame, context)
    if not bound.aliases:
        raise PanelSCError(f"The term {term.label} uses no column of the data.")
    inputs, values = read_inputs(bound, table)
    if not bound.is_rowwise:
        _check_order(bound, inputs, values, table)
    return table.to_grid(_settle_missing(bound, inputs, values, table))


def reads_treated_cells(
    term: Term, columns: set[str], table: LongTable, pattern: Mask, context: Mapping[str, Any]
) -> bool:
    """Whether a term's values before treatment depend on some `columns` in the treated cells.

    A common shift or scale, as in ``y / y.max()``, does not count: predictors are standardised.
    """
    if term.column or (bound := bind(term, table.frame, context)).is_rowwise:
        return False
    inputs = read_inputs(bound, table)[0]
    order, nudge = np.argsort(table.cells), np.where(pattern.ravel()[table.cells], 0.99, 1)
    moved = {
        name: one * nudge if name in columns and one.dtype == float else one
        for name, one in inputs.items()
    }
    pair = np.array([row_values(bound, inputs, order), row_values(bound, moved, order)])
    early = table.cells % len(table.periods) < pattern.any(axis=0).argmax()
    before, after = pair[:, early & np.isfinite(pair).all(axis=0)]
    design = np.column_stack([np.ones(len(before)), before / (np.abs(before).max(initial=0) or 1)])
    rest = after - design @ np.linalg.lstsq(design, after, rcond=None)[0]
    return bool(np.abs(rest).max(initial=0) > 1e-10 * np.abs(after).max(initial=0))


def read_inputs(term: BoundTerm, table: LongTable) -> tuple[dict[str, pd.Series], Floats]:
    """A term's columns, and its value in each row.

    Digits that are held as text are numbers in ``log(y)``, and text in ``fips == "01"``. So each
    such column is tried as numbers first. If the term could tell, all ways that work must agree.
    """
    order, readings, failures = np.argsort(table.cells), [], []
    choices = [_ways_to_read(table, name) for name in term.aliases]
    for ways in islice(product(*choices), _MOST_READINGS):
        try:
            inputs = {name: read(name) for name, read in zip(term.aliases, ways, strict=True)}
            readings.append((inputs, row_values(term, inputs, order)))
        except PanelSCError as error:
            failures.append(error)
        if readings and (term.is_rowwise or not term.may_use_text):
            break
    if not readings:
        raise failures[0]
    if all(np.allclose(one, readings[0][1], 1e-12, 0, equal_nan=True) for _, one in readings[1:]):
        return readings[0]
    doubtful = [name for name, ways in zip(term.aliases, choices, strict=True) if len(ways) > 1]
    raise PanelSCError(
        f"{show_all(doubtful)} holds digits as text, and {term.label} differs by whether they are "
        "taken as text or as numbers. Convert them, or add the term to the data as a column."
    )


def _ways_to_read(table: LongTable, name: str) -> list[Callable[[str], pd.Series]]:
    def numbers(name: str) -> pd.Series:
        return pd.Series(table.numbers(name))

    if not holds_text(column := table.column(name)):
        return [numbers]
    return [table.text] if is_text(column) else [numbers, table.text]


def row_values(term: BoundTerm, inputs: Mapping[str, pd.Series], order: Ints) -> Floats:
    """Each row's value, when the term is handed the rows in this order."""
    columns = {name: Column(one.iloc[order].reset_index(drop=True)) for name, one in inputs.items()}
    result = np.asarray(term.run(columns))
    if result.shape != order.shape or result.dtype.kind not in "biuf":
        raise PanelSCError(f"The term {term.label} must give one number for each row.")
    values = np.empty(len(result))
    values[order] = result
    return values


def _check_order(
    term: BoundTerm, inputs: Mapping[str, pd.Series], values: Floats, table: LongTable
) -> None:
    rounding = 1e-12 * np.abs(values[np.isfinite(values)]).max(initial=0)
    for order in _other_orders(inputs, table):
        if not np.allclose(values, row_values(term, inputs, order), 1e-9, rounding, equal_nan=True):
            raise PanelSCError(
                f"The term {term.label} depends on the order of the rows, so it would mix units. "
                "Add it to the data as a column, computed by unit with groupby, and name that "
                "column in the formula."
            )


def _other_orders(inputs: Mapping[str, pd.Series], table: LongTable) -> Iterator[Ints]:
    """Shuffles find most dependence. Sorting finds what shows only beside a rare value."""
    generator, count = np.random.default_rng(0), len(table.cells)
    yield from (generator.permutation(count) for _ in range(_SHUFFLES))
    yield np.arange(count)
    for keys in (
        table.cells,
        *(one.rank(na_option="bottom").to_numpy() for one in inputs.values()),
    ):
        order = np.argsort(keys, kind="stable")
        yield from (order, order[::-1])


def _settle_missing(
    term: BoundTerm, inputs: Mapping[str, pd.Series], values: Floats, table: LongTable
) -> Floats:
    """A missing input makes the term missing, unless the term itself says what to put there."""
    gaps = {name: column.isna().to_numpy() for name, column in inputs.items()}
    missing = np.any(list(gaps.values()), axis=0)
    undefined = np.isinf(values) | (np.isnan(values) & ~missing)
    unfilled = [name for name in gaps if name not in term.filled and gaps[name].any()]
    lost = np.any([np.zeros_like(missing), *(gaps[name] for name in unfilled)], axis=0)
    if (undefined := undefined & ~lost).any():
        raise PanelSCError(
            f"{term.label} is infinite or undefined at "
            f"{table.name_rows(np.flatnonzero(undefined))}. Look for a log of zero or less, or a "
            "division by zero."
        )
    invented = lost & np.isfinite(values)
    if invented.any() and not term.is_rowwise:
        # Python calls a comparison with a missing value false. R calls it missing, and so do we.
        is_indicator = not term.calls_own_code and len(np.unique(values[~lost])) <= 2
        if not is_indicator:
            raise PanelSCError(
                f"The term {term.label} gives a number at "
                f"{table.name_rows(np.flatnonzero(invented))}, where {show_all(unfilled)} is "
                "missing. If that is meant, say so with .fillna(), or compute it as a column."
            )
    return np.where(lost, np.nan, values)
