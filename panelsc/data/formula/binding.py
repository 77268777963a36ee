"""Tell a term's columns from its other names, and turn it into a function of those columns."""

import ast
import builtins
import copy
import inspect
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any

import numpy as np
import pandas as pd

from panelsc.data.formula.comparisons import NumPy, evaluate_strictly
from panelsc.data.formula.parser import Term, dotted_name
from panelsc.data.reading.table import get_column
from panelsc.errors import PanelSCError
from panelsc.options import is_number


def _of_one_argument(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """NumPy would take a second argument, as in log(x, z), for the place to write its answer."""

    def call(*arguments: Any) -> Any:
        if len(arguments) != 1:
            raise TypeError(f"{function.__name__}() takes one argument")
        return function(arguments[0])

    return update_wrapper(call, function, updated=())


# formulaic's own transforms (lag, center, ...) look across rows, and so across units.
_FUNCTIONS: dict[str, Any] = {"I": lambda values: values} | {
    name: _of_one_argument(getattr(np, name))
    for name in ("abs", "exp", "log", "log1p", "log2", "log10", "sqrt")
}
_WINDOWS = ("at", "before", "mean", "median")
_FOR_MISSING_VALUES = re.compile(
    r"fillna|combine_first|replace|fmax|fmin|isfinite|isnan|(is|not)(na|null)|nan\w+"
)


@dataclass(frozen=True, eq=False)
class BoundTerm:
    """A term with a private alias for each column, so that one called ``log`` hides no function.

    Attributes
    ----------
    aliases : by column name.
    is_rowwise : it has only operators and the standard functions, so it reads one row at a time.
    calls_own_code : it calls a function of the user's, of which nothing is known.
    filled : the columns whose missing values it deals with itself.
    may_use_text : it has a piece of text, or something of the user's that could hold one.
    """

    label: str
    code: str
    scope: dict[str, Any]
    aliases: dict[str, str]
    is_rowwise: bool = False
    calls_own_code: bool = False
    filled: frozenset[str] = frozenset()
    may_use_text: bool = False

    def run(self, columns: Mapping[str, Any]) -> Any:
        names = self.scope | {self.aliases[name]: values for name, values in columns.items()}
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                # pandas 2.2.0 says this of every subclass of Series.
                warnings.filterwarnings("ignore", "Passing a SingleBlockManager")
                return evaluate_strictly(self.code, names)
        except Exception as error:  # The expression is the user's own code, so anything can come.
            hint = " A power is written x**2." if "^" in self.code else ""
            raise PanelSCError(
                f"Cannot evaluate {self.label} in the formula: {error}.{hint}"
            ) from error


def bind(term: Term, frame: pd.DataFrame, context: Mapping[str, Any]) -> BoundTerm:
    scope = _scope(context)
    binder = _Binder(term, frame, scope)
    node = binder.visit(binder.root)
    standard = {name for name, function in _FUNCTIONS.items() if scope[name] is function}
    parts, aliases = list(ast.walk(node)), binder.aliases
    names = {part.id for part in parts if isinstance(part, ast.Name)} - set(aliases.values())
    calls = [part for part in parts if isinstance(part, ast.Call)]
    is_rowwise = all(np.isscalar(scope.get(name)) for name in names - standard) and not any(
        isinstance(part, ast.Attribute | ast.Subscript | ast.MatMult) for part in parts
    )
    options = [keyword.value for call in calls for keyword in call.keywords]
    guarded = {
        part.id
        for call in filter(_handles_missing, calls)
        for part in ast.walk(call)
        if isinstance(part, ast.Name)
    }
    return BoundTerm(
        term.label,
        ast.unparse(node),
        scope,
        aliases,
        is_rowwise,
        any(isinstance(part, ast.Lambda) for part in parts)
        or any(callable(scope.get(name)) for name in names - standard),
        frozenset(name for name, alias in aliases.items() if alias in guarded),
        any(isinstance(getattr(part, "value", None), str) for part in parts if part not in options)
        or any(not is_number(scope.get(name)) for name in names - standard - {"np"}),
    )


def evaluate_constant(term: Term, context: Mapping[str, Any]) -> Any:
    """The value of an expression that holds no columns, such as a list of periods."""
    return BoundTerm(term.label, ast.unparse(term.node), _scope(context), {}).run({})


def _scope(context: Mapping[str, Any]) -> dict[str, Any]:
    """A function that the user wrote outranks a standard one; a logger called log does not."""
    standard = {
        name: function
        for name, function in _FUNCTIONS.items()
        if not inspect.isfunction(own := context.get(name))
        and not (isinstance(own, np.ufunc) and own is not getattr(np, name, None))
    }
    return {**context, **standard, "np": NumPy()}


def _handles_missing(call: ast.Call) -> bool:
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
    keywords = {keyword.arg for keyword in call.keywords}
    return bool(_FOR_MISSING_VALUES.fullmatch(str(name))) or "fill_value" in keywords


class _Binder(ast.NodeTransformer):
    def __init__(self, term: Term, frame: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        self.quoted, self.frame, self.scope = term.quoted, frame, scope
        self.aliases: dict[str, str] = {}
        self._local: set[str] = set()
        self.root = copy.deepcopy(term.node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if getattr(node.func, "id", None) == "C" and node is self.root and node.args:
            return self.visit(node.args[0])  # The rest says how to code it, and is no column.
        if not isinstance(node.func, ast.Name):
            node.func = self.visit(node.func)
        elif node.func.id in _WINDOWS and not self._is_defined(node.func.id):
            raise PanelSCError(
                f"{node.func.id}() must be the outermost call of a predictor, as in "
                f"{node.func.id}(log(x), ...). Compute anything else beforehand."
            )
        elif not self._is_defined(node.func.id):
            raise PanelSCError(
                f"The formula calls {node.func.id}(), which is not defined. Use "
                f"{', '.join(_FUNCTIONS)}, np or a function of your own."
            )
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        name = dotted_name(node, self.quoted)
        return self._bind(name) if name and name in self.frame else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        name = self.quoted.get(node.id, node.id)
        is_other = name not in self.frame and self._is_defined(node.id)
        return node if is_other or node.id in self._local else self._bind(name)

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        return self._with_local(node, {argument.arg for argument in node.args.args})

    def visit_ListComp(self, node: ast.ListComp | ast.GeneratorExp) -> ast.AST:
        first = node.generators[0]
        source, first.iter = self.visit(first.iter), ast.Constant(None)
        targets = (part for one in node.generators for part in ast.walk(one.target))
        self._with_local(node, {part.id for part in targets if isinstance(part, ast.Name)})
        first.iter = source
        return node

    visit_GeneratorExp = visit_ListComp

    def _with_local(self, node: ast.AST, names: set[str]) -> ast.AST:
        outer, self._local = self._local, self._local | names
        self.generic_visit(node)
        self._local = outer
        return node

    def _is_defined(self, name: str) -> bool:
        return name in self.scope or hasattr(builtins, name)

    def _bind(self, name: str) -> ast.Name:
        get_column(self.frame, name)
        return ast.Name(self.aliases.setdefault(name, f"_column{len(self.aliases)}_"))
