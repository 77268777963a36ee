"""Whether an outcome is a logarithm, and so what percent its effect stands for."""

import ast
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.formula.binding import BoundTerm, bind
from panelsc.data.formula.parser import Term
from panelsc.errors import PanelSCError
from panelsc.options import is_number

_NAMES = ("log", "log2", "log10", "log1p", "ln", "arcsinh", "asinh")
_SMALL, _LARGE = 2.0 ** np.arange(4), 2.0 ** np.arange(40, 44)


def log_base(term: Term, frame: pd.DataFrame, context: Mapping[str, Any]) -> float | None:
    """b, if an effect of τ on the term multiplies what it takes the logarithm of by b to the τ.

    NaN if it has a logarithm and there is no such b, as in log(y + 1). None if it has none.
    """
    if term.column:
        return None
    reader = _Reader(bind(term, frame, context))
    if not reader.has_logarithm(reader.root):
        return None
    slopes = np.array(reader.slopes(reader.root))
    # log(y) - log(n) is the logarithm of a ratio.
    if not len(slopes) or not np.allclose(np.abs(slopes), abs(slopes[0])) or abs(slopes[0]) < 0.01:
        return math.nan
    return math.exp(1 / slopes.max())


class _Reader:
    def __init__(self, term: BoundTerm) -> None:
        self._term, self.root = term, ast.parse(term.code, mode="eval").body

    def has_logarithm(self, node: ast.AST) -> bool:
        """Of some column, called or passed on, as in ``y.apply(np.log)``."""
        for call in (part for part in ast.walk(node) if isinstance(part, ast.Call)):
            if self._has_column(call):
                functions = [call.func, *call.args, *(one.value for one in call.keywords)]
                if any(map(self._is_logarithm, functions)):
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
        function, (inner,) = self._value(node.func), node.args
        if function is self._term.scope["I"]:
            return self.slopes(inner)
        is_plain = not (self.has_logarithm(inner) or self._adds_constant(inner))
        return [_slope(function, _SMALL) if is_plain else math.nan]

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

    def _adds_constant(self, node: ast.expr) -> bool:
        """Anywhere in it, or by a call such as ``y.clip(1)``."""
        for part in ast.walk(node):
            is_sum = isinstance(part, ast.BinOp) and isinstance(part.op, ast.Add | ast.Sub)
            sides = [part.left, part.right] if is_sum else []  # type: ignore[attr-defined]
            if sum(map(self._has_column, sides)) == 1:
                return True
            if isinstance(part, ast.Attribute) and part.attr in ("add", "clip", "maximum", "fmax"):
                return True
        return False

    def _is_logarithm(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Lambda):
            return any(
                self._is_logarithm(one.func) for one in ast.walk(node) if isinstance(one, ast.Call)
            )
        function = self._value(node)
        is_named = (
            getattr(function, "__name__", function if isinstance(function, str) else "") in _NAMES
        )
        is_own = getattr(function, "__code__", None) is not None
        return (is_named and not is_own) or (is_own and not math.isnan(_slope(function, _LARGE)))

    def _has_column(self, node: ast.AST) -> bool:
        aliases = self._term.aliases.values()
        return any(isinstance(part, ast.Name) and part.id in aliases for part in ast.walk(node))

    def _value(self, node: ast.expr) -> Any:
        """None if it needs a column, or a name that only an enclosing lambda has."""
        if self._has_column(node):
            return None
        try:
            return BoundTerm(self._term.label, ast.unparse(node), self._term.scope, {}).run({})
        except PanelSCError:
            return None


def _slope(function: Callable[[Any], Any], doublings: np.ndarray) -> float:
    """a, if the function is a·ln(x) plus a constant at those points, and otherwise NaN."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            steps = np.diff(np.asarray(function(pd.Series(doublings)), dtype=float)) / math.log(2)
        return float(steps[0]) if steps[0] and np.allclose(steps, steps[0], 1e-6, 0) else math.nan
    except Exception:  # It may be the user's own code, so anything can come.
        return math.nan
