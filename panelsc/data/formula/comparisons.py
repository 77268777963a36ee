"""Columns as a term sees them. pandas calls text unequal to any number; here that is an error."""

import ast
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from panelsc.errors import show
from panelsc.options import as_list


class Column(pd.Series):
    """Text is compared with text alone, and numbers with numbers."""

    @property
    def _constructor(self) -> type["Column"]:
        return Column

    def __eq__(self, other: Any) -> Any:
        return super().__eq__(_comparable(self, other))

    def __ne__(self, other: Any) -> Any:
        return super().__ne__(_comparable(self, other))

    def eq(self, other: Any, *arguments: Any, **options: Any) -> Any:
        return super().eq(_comparable(self, other), *arguments, **options)

    def ne(self, other: Any, *arguments: Any, **options: Any) -> Any:
        return super().ne(_comparable(self, other), *arguments, **options)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        is_text = dtype is str or (isinstance(dtype, str) and dtype in ("str", "string"))
        return self.map(str) if is_text else super().astype(dtype, *arguments, **options)

    def map(self, *arguments: Any, **options: Any) -> Any:
        return super().map(*(_spell if one is str else one for one in arguments), **options)

    def apply(self, func: Any, *arguments: Any, **options: Any) -> Any:
        return super().apply(_spell if func is str else func, *arguments, **options)

    def isin(self, values: Any) -> Any:
        return super().isin(_comparable(self, as_list(values) if np.iterable(values) else values))


class NumPy:
    """`np` in a term. Its functions would bypass the methods of a Column."""

    def __getattr__(self, name: str) -> Any:
        function = getattr(np, name)
        if name not in ("isin", "in1d", "equal", "not_equal"):
            return function

        def call(*arguments: Any, **options: Any) -> Any:
            _comparable(*[*arguments, *options.values()][:2])
            return function(*arguments, **options)

        return call


def evaluate_strictly(code: str, names: dict[str, Any]) -> Any:
    """Each == and != is checked, whatever kind of array stands on either side."""
    tree = ast.fix_missing_locations(_Checker().visit(ast.parse(code, mode="eval")))
    return eval(compile(tree, "<formula>", "eval"), names | {"_compare_": _compare})


class _Checker(ast.NodeTransformer):
    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        if len(node.ops) > 1 or not isinstance(node.ops[0], ast.Eq | ast.NotEq):
            return node
        operands = [node.left, node.comparators[0], ast.Constant(isinstance(node.ops[0], ast.Eq))]
        return ast.Call(ast.Name("_compare_", ast.Load()), operands, [])


def _compare(one: Any, other: Any, is_equality: bool) -> Any:
    _comparable(one, other)
    return one == other if is_equality else one != other


def _spell(value: Any) -> str:
    """Every number is held as a float here, and 3111 must not be spelt 3111.0."""
    return value if isinstance(value, str) else show(value)


def _comparable(one: Any, other: Any) -> Any:
    own, others = _kinds(one), _kinds(other)
    if own and others - own:
        raise TypeError(
            "it compares text with a number, and those are never equal. Write both in quotes, or "
            "neither"
        )
    return other


def _kinds(values: Any) -> set[str]:
    if getattr(getattr(values, "dtype", None), "kind", "O") in "biuf":
        return {"number"}
    cells = values.unique() if isinstance(values, pd.Series) else as_list(values)
    known = (one for one in cells if isinstance(one, str | Real) and not pd.isna(one))
    return {"text" if isinstance(one, str) else "number" for one in known}
