"""Whether an outcome is a logarithm, and so what percent its effect stands for.

NumPy's logarithms are read off the formula. Any other code is judged by what it does to the data.
"""

import ast
import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.formula.binding import BoundTerm, bind
from panelsc.data.formula.expressions import read_inputs, row_values
from panelsc.data.formula.parser import Term
from panelsc.data.reading.table import LongTable
from panelsc.errors import PanelSCError
from panelsc.options import is_number

# Each is about this many natural logarithms.
_SLOPES = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
_SLOPES |= dict.fromkeys(["log1p", "arcsinh", "asinh"], 1.0)
_LARGE = 2.0 ** np.arange(40, 44)


def log_bases(
    term: Term, table: LongTable, context: Mapping[str, Any]
) -> tuple[float | None, float]:
    """b, if an effect of τ on the term multiplies what it takes the logarithm of by b to the τ.

    NaN if it has a logarithm and no such b, as in log(y + 1), and None if it has none. Then comes
    the base that holds roughly, for users who want a percent all the same.
    """
    if term.column:
        return None, math.e
    bound = bind(term, table.frame, context)
    reader = _Reader(bound)
    written = _base(reader.slopes(reader.root))
    # A term of operators and standard functions alone hides nothing that the data could show.
    if not math.isnan(written):
        is_exact = not reader.shifts(reader.root) and (
            bound.is_rowwise
            or reader.shifts_a_divisor
            or any(abs(slope) > 1e-9 for slope in _measured_slopes(bound, table))
        )
        return written if is_exact else math.nan, written
    if not (bound.is_rowwise or math.isnan(measured := _base(_measured_slopes(bound, table)[:-1]))):
        return measured, measured
    return math.nan if reader.has_logarithm(reader.root) else None, math.e


def _base(slopes: list[float]) -> float:
    """log(y) - log(n) is the logarithm of a ratio."""
    sizes = np.abs(slopes)
    if not (len(sizes) and np.allclose(sizes, sizes[0], atol=0) and sizes[0] > 1 / 700):
        return math.nan
    return math.exp(1 / max(slopes))


def _measured_slopes(term: BoundTerm, table: LongTable) -> list[float]:
    """For each column, then all at once: a, if multiplying it by c adds a·ln(c) in every row."""
    (inputs, values), order = read_inputs(term, table), np.argsort(table.cells)
    names, seen = [name for name, one in inputs.items() if one.dtype == float], np.isfinite(values)

    def slope(scaled: list[str]) -> float:
        found = []
        for factor in (0.5, 0.9):
            try:
                moved = row_values(
                    term, inputs | {one: inputs[one] * factor for one in scaled}, order
                )
            except PanelSCError:
                return math.nan
            found += [(moved[seen] - values[seen]) / math.log(factor)]
            if not (seen.any() and np.allclose(found, found[0][0], 1e-6, 0)):
                return math.nan
        return float(np.mean(found))

    alone = [slope([name]) for name in names]
    return [*alone, alone[0] if len(names) == 1 else slope(names)]


class _Reader:
    def __init__(self, term: BoundTerm) -> None:
        self._term, self.root = term, ast.parse(term.code, mode="eval").body

    def has_logarithm(self, node: ast.AST) -> bool:
        """Of some column, called or passed on, as in ``y.apply(np.log)``."""
        for call in _parts(node, ast.Call):
            functions = [call.func, *call.args, *(one.value for one in call.keywords)]
            if self._has_column(call) and any(map(self._is_logarithm, functions)):
                return True
        return False

    def slopes(self, node: ast.expr) -> list[float]:
        """The a of each a·ln(x) that adds up to the node, beside constants. NaN for other parts."""
        if not self._has_column(node):
            return []
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            return self._times(node.operand, -1 if isinstance(node.op, ast.USub) else 1)
        if isinstance(node, ast.BinOp):
            return self._slopes_of_operation(node)
        if not (isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords):
            return [math.nan]
        if self._value(node.func) is self._term.scope["I"]:
            return self.slopes(node.args[0])
        name = "" if self.has_logarithm(node.args[0]) else self._standard_name(node.func)
        return [_SLOPES.get(name, math.nan)]

    def shifts(self, node: ast.AST, is_logged: bool = False) -> bool:
        """Whether a constant is added before a logarithm is taken, other than to a divisor."""
        if isinstance(node, ast.Call) and (name := self._standard_name(node.func)) in _SLOPES:
            is_shifted = name in ("log1p", "arcsinh", "asinh") and self._has_column(node)
            return is_shifted or any(self.shifts(one, True) for one in node.args)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
            return self.shifts(node.left, is_logged)
        if is_logged and self._adds_constant(node):
            return True
        return any(self.shifts(one, is_logged) for one in ast.iter_child_nodes(node))

    @property
    def shifts_a_divisor(self) -> bool:
        """As log odds do."""
        ratios = (one for one in _parts(self.root, ast.BinOp) if isinstance(one.op, ast.Div))
        return any(self._adds_constant(one.right) for one in ratios)

    def _adds_constant(self, node: ast.AST) -> bool:
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)):
            return False
        return self._has_column(node.left) != self._has_column(node.right)

    def _slopes_of_operation(self, node: ast.BinOp) -> list[float]:
        if isinstance(node.op, ast.Add | ast.Sub):
            sign = 1 if isinstance(node.op, ast.Add) else -1
            return self.slopes(node.left) + self._times(node.right, sign)
        left, right = self._value(node.left), self._value(node.right)
        if isinstance(node.op, ast.Mult) and is_number(left):
            return self._times(node.right, left)
        if isinstance(node.op, ast.Mult | ast.Div) and is_number(right) and right:
            return self._times(node.left, right if isinstance(node.op, ast.Mult) else 1 / right)
        return [math.nan]

    def _times(self, node: ast.expr, factor: float) -> list[float]:
        return [factor * slope for slope in self.slopes(node)]

    def _standard_name(self, node: ast.expr) -> str:
        """That of a function which is not the user's own."""
        function = self._value(node)
        function = getattr(function, "__wrapped__", function)
        return "" if hasattr(function, "__code__") else getattr(function, "__name__", "")

    def _is_logarithm(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Lambda):
            return any(self._is_logarithm(one.func) for one in _parts(node, ast.Call))
        if self._standard_name(node) in _SLOPES:
            return True
        code = getattr(function := self._value(node), "__code__", None)
        return code is not None and (
            not _SLOPES.keys().isdisjoint(code.co_names) or _grows_like_one(function)
        )

    def _has_column(self, node: ast.AST) -> bool:
        return any(name.id in self._term.aliases.values() for name in _parts(node, ast.Name))

    def _value(self, node: ast.expr) -> Any:
        """None if it needs a column, or a name that only an enclosing lambda has."""
        if self._has_column(node):
            return None
        try:
            return BoundTerm(self._term.label, ast.unparse(node), self._term.scope, {}).run({})
        except PanelSCError:
            return None


def _parts(node: ast.AST, kind: type) -> Iterator[Any]:
    return (part for part in ast.walk(node) if isinstance(part, kind))


def _grows_like_one(function: Any) -> bool:
    """Whether doubling a large number always adds as much."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            steps = np.diff(np.asarray(function(pd.Series(_LARGE)), dtype=float))
        return bool(steps[0] and np.allclose(steps, steps[0], 1e-6, 0))
    except Exception:  # It is the user's own code, so anything can come.
        return False
