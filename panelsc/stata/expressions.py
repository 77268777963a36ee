"""Stata's arithmetic and conditions, for ``if`` and for macros such as `=13/18'.

A fixed set of operators is applied to numbers and columns. No text is ever run as code.
"""

import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from panelsc.errors import PanelSCError, show
from panelsc.stata.dates import DATE_FUNCTION, with_codes

_TOKEN = re.compile(
    rf'"[^"]*"|{DATE_FUNCTION.pattern}|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?'
    r"|\w+|[=!~<>]=|\S"
)
_COMPARISONS = {"==": operator.eq, "!=": operator.ne, "~=": operator.ne, "<": operator.lt}
_COMPARISONS |= {">": operator.gt, "<=": operator.le, ">=": operator.ge}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_LOOSEST_FIRST = (("|",), ("&",), tuple(_COMPARISONS), ("+", "-"), ("*", "/"))
_DEEPEST, _MOST_TOKENS = 30, 2000
_KNOWN = "comparisons, & | !, + - * /, inlist(), inrange(), missing() and dates"
# Stata's missing value is larger than every number, and counts as true. .a to .z are larger still.
MISSING = 2.0**1023


def compute(text: str, column: Callable[[str], np.ndarray]) -> np.ndarray:
    """`column` gives a variable's text, or its numbers with MISSING for the blanks."""
    reader = _Reader(text, column)
    with np.errstate(all="ignore"):
        value = reader.expression()
    reader.take("")
    return reader.numeric(value)


class _Reader:
    def __init__(self, text: str, column: Callable[[str], np.ndarray]) -> None:
        self._text, self._column, self._depth = text.strip(), column, 0
        self._tokens = ["", *reversed([found[0] for found in _TOKEN.finditer(text)])]
        if len(self._tokens) > _MOST_TOKENS:
            raise self._refusal("it is too long")

    def take(self, expected: str | None = None) -> str:
        token = self._tokens.pop() if len(self._tokens) > 1 else ""
        if expected is not None and token != expected:
            raise self._unexpected(token)
        return token

    def expression(self, level: int = 0) -> Any:
        if level == len(_LOOSEST_FIRST):
            return self._operand()
        value = self.expression(level + 1)
        while self._tokens[-1] in _LOOSEST_FIRST[level]:
            value = self._apply(self.take(), value, self.expression(level + 1))
        return value

    def numeric(self, value: Any) -> np.ndarray:
        if _is_text(value):
            raise self._refusal(
                "it uses text as a number. If that variable has value labels, Stata uses their "
                "codes: read the file with convert_categoricals=False, or give its path"
            )
        return np.asarray(value, dtype=float)

    def _operand(self) -> Any:
        self._depth += 1
        if self._depth > _DEEPEST:
            raise self._refusal("it is nested too deeply")
        value = self._read_operand(self.take())
        self._depth -= 1
        return value

    def _read_operand(self, token: str) -> Any:
        if token in ("!", "~"):
            return self.numeric(self._operand()) == 0
        if token == "-":
            return self._apply("-", 0.0, self._operand())
        if token == "(":
            value = self.expression()
            self.take(")")
            return value
        if token == ".":
            return MISSING
        if len(token) > 1 and token[0] == '"':
            return np.array(token[1:-1], dtype=object)
        if re.fullmatch(r"-?[0-9.][0-9.e+-]*", number := with_codes(token)):
            return float(number)
        if not token.isidentifier():
            raise self._unexpected(token)
        return self._function(token) if self._tokens[-1] == "(" else self._column(token)

    def _function(self, name: str) -> Any:
        if name not in ("inlist", "inrange", "missing", "mi"):
            raise self._refusal(f"only {_KNOWN} are read, and not {name}()")
        self.take("(")
        values = [self.expression()]
        while self._tokens[-1] == ",":
            self.take()
            values.append(self.expression())
        self.take(")")
        if name in ("missing", "mi"):
            return reduce(np.logical_or, [v == "" if _is_text(v) else v >= MISSING for v in values])
        if name == "inlist" and len(values) > 1:
            return reduce(np.logical_or, [self._apply("==", values[0], one) for one in values[1:]])
        if name == "inrange" and len(values) == 3:
            value, low, high = map(self.numeric, values)
            return (value < MISSING) & ((value >= low) | (low >= MISSING)) & (value <= high)
        raise self._refusal(f"{name}() has the wrong number of arguments")

    def _apply(self, sign: str, left: Any, right: Any) -> Any:
        if sign in _COMPARISONS and _is_text(left) and _is_text(right):
            return np.asarray(_COMPARISONS[sign](left, right), dtype=bool)
        left, right = self.numeric(left), self.numeric(right)
        if sign in _COMPARISONS:
            return _COMPARISONS[sign](left, right)
        if sign in _ARITHMETIC:
            value = _ARITHMETIC[sign](left, right)
            is_number = (left < MISSING) & (right < MISSING) & (np.abs(value) < MISSING)
            return np.where(is_number, value, MISSING)
        return (left != 0) & (right != 0) if sign == "&" else (left != 0) | (right != 0)

    def _unexpected(self, token: str) -> PanelSCError:
        return self._refusal(f"{show(token)} is out of place" if token else "it ends too soon")

    def _refusal(self, reason: str) -> PanelSCError:
        return PanelSCError(f"Cannot read {show(self._text[:80])}: {reason}.")


def _is_text(value: Any) -> bool:
    return np.asarray(value).dtype == object
