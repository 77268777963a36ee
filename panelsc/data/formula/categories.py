"""Categorical terms, coded as dummies by formulaic."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats
from panelsc.data.calendar.labels import category_order
from panelsc.data.formula.expressions import evaluate
from panelsc.data.formula.parser import Term
from panelsc.data.numbers import is_text
from panelsc.data.reading.table import MAX_CELLS, LongTable, read_key
from panelsc.data.reading.units import read_units
from panelsc.errors import PanelSCError


def dummies(term: Term, table: LongTable, context: Mapping[str, Any]) -> dict[str, Floats] | None:
    """By a suffix such as "[T.West]", each dummy's units by periods. None for a numeric term."""
    node = term.node
    if term.column and is_text(table.column(term.column)):
        inner, options = term, ""
    elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "C" and node.args:
        inner = Term(node.args[0], term.quoted)
        options = "".join(f", {ast.unparse(one)}" for one in (*node.args[1:], *node.keywords))
    else:
        return None
    if inner.column:
        column = table.column(inner.column)
    else:
        column = pd.Series(evaluate(inner, table, context).ravel()[table.cells])
    codes, labels = read_key(column, inner.label)
    levels, order = read_units(labels, inner.label)[0], category_order(column)
    levels = levels if order is None else order[order.isin(levels)]
    if len(levels) < 2:
        raise PanelSCError(f"The predictor {term.label} is constant: it has one level. Drop it.")
    if len(levels) * len(codes) > MAX_CELLS:
        raise PanelSCError(f"The term {term.label} has {len(levels):,} levels, which is too many.")
    coding = _coding(term.label, levels, options, context).iloc[levels.get_indexer(labels)]
    return {suffix: table.to_grid(np.append(one, np.nan)[codes]) for suffix, one in coding.items()}


def _coding(label: str, levels: pd.Index, options: str, context: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each level, and a column for each dummy."""
    from formulaic import model_matrix
    from formulaic.transforms import TRANSFORMS

    frame = pd.DataFrame({"_level_": pd.Categorical(levels, levels)})
    scope = {**context, **{name: TRANSFORMS[name] for name in ("C", "contr")}}
    try:
        matrix = pd.DataFrame(model_matrix(f"1 + C(_level_{options})", frame, context=scope))
    except Exception as error:  # The options are the user's own code, so anything can come.
        raise PanelSCError(f"Cannot evaluate {label} in the formula: {error}") from error
    if len(matrix) < len(levels):
        raise PanelSCError(f"{label} leaves out some of the levels in the data.")
    return (
        matrix.iloc[:, 1:].astype(float).rename(columns=lambda name: name[name.index(")[") + 1 :])
    )
