"""Evaluate a formula's terms on the rows of a long frame."""

import ast
import builtins
import copy
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.arrays import Floats
from panelsc.data.formula import Term, dotted_name
from panelsc.data.table import LongTable, get_column
from panelsc.errors import PanelSCError

# formulaic's other transforms (lag, center, C, ...) look across rows, and so across units.
_FUNCTIONS = {
    "I": lambda values: values,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "np": np,
}


class _ColumnBinder(ast.NodeTransformer):
    """Give each column a private name, so that one called ``I`` or ``log`` hides no function."""

    def __init__(self, term: Term, frame: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        self.quoted, self.frame, self.scope = term.quoted, frame, scope
        self.aliases: dict[str, str] = {}

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            node.func = self.visit(node.func)
        elif not self._is_defined(node.func.id):
            raise PanelSCError(
                f"The formula calls {node.func.id}(), which is not defined. Use "
                f"{', '.join(_FUNCTIONS)} or a function of your own."
            )
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        name = dotted_name(node, self.quoted)
        return self._bind(name) if name and name in self.frame else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = self.quoted.get(node.id, node.id)
        return node if name not in self.frame and self._is_defined(node.id) else self._bind(name)

    def _is_defined(self, name: str) -> bool:
        return name in self.scope or hasattr(builtins, name)

    def _bind(self, name: str) -> ast.Name:
        get_column(self.frame, name)
        return ast.Name(self.aliases.setdefault(name, f"_column{len(self.aliases)}_"))


def _bind_columns(
    term: Term, frame: pd.DataFrame, context: Mapping[str, Any]
) -> tuple[str, dict[str, str]]:
    binder = _ColumnBinder(term, frame, _scope({}, context))
    return ast.unparse(binder.visit(copy.deepcopy(term.node))), binder.aliases


def _scope(columns: dict[str, Any], context: Any) -> Mapping[str, Any]:
    return ChainMap(columns, _FUNCTIONS, context)


def columns_used(term: Term, frame: pd.DataFrame, context: Mapping[str, Any]) -> set[str]:
    return {term.column} if term.column else set(_bind_columns(term, frame, context)[1])


def evaluate_constant(term: Term, context: Mapping[str, Any]) -> Any:
    """The value of an expression that holds no columns, such as a list of periods."""
    return _run(ast.unparse(term.node), term.label, _scope({}, context))


def evaluate(term: Term, table: LongTable, context: Mapping[str, Any]) -> Floats:
    """A term's values, units by periods, with NaN where an input is missing."""
    if term.column:
        return table.to_grid(table.numbers(term.column))
    code, aliases = _bind_columns(term, table.frame, context)
    if not aliases:
        raise PanelSCError(f"The term {term.label} uses no column of the data.")
    inputs = {alias: table.numbers(name) for name, alias in aliases.items()}
    missing = np.isnan(np.sum(list(inputs.values()), axis=0))

    def values_in(order: Any) -> Floats:
        columns = {alias: pd.Series(column[order]) for alias, column in inputs.items()}
        result = np.asarray(_run(code, term.label, _scope(columns, context)))
        if result.shape != missing.shape or result.dtype.kind not in "biuf":
            raise PanelSCError(f"The term {term.label} must give one number for each row.")
        values = np.empty(len(result))
        values[order] = result
        return values

    rows = np.arange(len(missing))
    values = values_in(rows)
    if not np.allclose(values, values_in(rows[::-1]), rtol=1e-9, atol=0, equal_nan=True):
        raise PanelSCError(
            f"The term {term.label} depends on the order of the rows, so it would mix units. "
            "Compute it by unit with groupby, and name the new column in the formula."
        )
    undefined = np.flatnonzero(~np.isfinite(values) & ~missing)
    if len(undefined):
        raise PanelSCError(
            f"{term.label} is infinite or undefined at {table.name_rows(undefined)}. Look for a "
            "log of zero or less, or a division by zero."
        )
    values[missing] = np.nan
    return table.to_grid(values)


def _run(code: str, label: str, scope: Mapping[str, Any]) -> Any:
    from formulaic.utils.stateful_transforms import stateful_eval

    try:
        with np.errstate(all="ignore"):
            return stateful_eval(code, scope, None, None, None)
    except Exception as error:  # The expression is the user's own code, so anything can come.
        raise PanelSCError(f"Cannot evaluate {label} in the formula: {error}") from error
