"""The formula language: ``outcome ~ unit + time | predictors``. Only this uses formulaic."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from panelsc.errors import PanelSCError, show

_SHAPE = "Write it as 'outcome ~ unit + time', with any predictors after a bar."
_TEXT_OR_BACKTICKS = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")
_PLACEHOLDER = re.compile(r"_quoted\d+_")
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True)
class Term:
    """A Python expression in the columns, with placeholders for the names in backticks."""

    node: ast.expr
    quoted: Mapping[str, str]

    @classmethod
    def for_column(cls, name: str) -> "Term":
        return cls(ast.Name("_quoted0_"), {"_quoted0_": name})

    @property
    def column(self) -> str | None:
        """The name, if the term is only a name. Dots belong to it, as they do in R."""
        return dotted_name(self.node, self.quoted)

    @property
    def label(self) -> str:
        return self.column or _restore(ast.unparse(self.node), self.quoted)

    @property
    def identity(self) -> tuple[bool, str]:
        """Unlike the label, this tells log(x) from a column of that name."""
        return self.column is not None, self.label


@dataclass(frozen=True)
class Formula:
    outcomes: tuple[Term, ...]
    unit: str
    time: str
    predictors: tuple[Term, ...]


def dotted_name(node: ast.AST, quoted: Mapping[str, str]) -> str | None:
    if isinstance(node, ast.Name):
        return quoted.get(node.id, node.id)
    if isinstance(node, ast.Attribute) and (owner := dotted_name(node.value, quoted)):
        return f"{owner}.{node.attr}"
    return None


def parse_formula(formula: str) -> Formula:
    if not isinstance(formula, str):
        raise PanelSCError(f"The formula must be text, not {type(formula).__name__}. {_SHAPE}")
    return _parse_text(formula)


@lru_cache(maxsize=64)
def _parse_text(formula: str) -> Formula:
    left, right = _parse_sides(formula)
    if (
        len(left) != 1
        or not left[0]
        or {one.column for one in left[0][1:]} & {one.column or "" for one in right[0]}
    ):
        raise PanelSCError(
            f"The formula {show(formula)} needs one outcome on the left, or several joined "
            "by '+'. The unit and the time go on the right."
        )
    if len(right) > 2:
        raise PanelSCError(f"The formula {show(formula)} has more than one bar. {_SHAPE}")
    keys = [term.column for term in right[0]]
    if len(keys) != 2 or keys[0] is None or keys[1] is None:
        raise PanelSCError(
            f"The formula {show(formula)} must name two columns after '~': the unit, then the "
            f"time. {_SHAPE} A treatment goes in treatment=, and not in the formula."
        )
    return Formula(tuple(left[0]), keys[0], keys[1], tuple(right[1]) if len(right) == 2 else ())


def parse_terms(text: str) -> tuple[Term, ...]:
    """The terms of a list such as ``"income + mean(beer, 1984, 1988)"``."""
    return parse_formula(f"outcome ~ unit + time | {text}").predictors


def _parse_sides(formula: str) -> tuple[list[list[Term]], list[list[Term]]]:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    # formulaic mangles a backticked name that also occurs inside a function's name.
    text, quoted = _hide_backticks(formula)
    parser = DefaultFormulaParser(include_intercept=False)
    try:
        _check_operators(formula, list(parser.get_tokens(text)))
        sides = parser.get_terms(text)
    except (FormulaicError, SyntaxError) as error:
        detail = _restore(_TERMINAL_COLOUR.sub("", str(error)), quoted)
        raise PanelSCError(
            f"Cannot read the formula {show(formula)}: {detail}\n{_SHAPE} Put awkward column "
            "names in backticks, and write a window as mean(x, first, last)."
        ) from None
    if not hasattr(sides, "lhs"):
        raise PanelSCError(f"The formula {show(formula)} has no outcome before a '~'. {_SHAPE}")

    def read(side: Any) -> list[list[Term]]:
        parts = side if isinstance(side, tuple) else (side,)
        return [[_read_factor(term.factors[0], quoted) for term in part] for part in parts]

    return read(sides.lhs), read(sides.rhs)


def _check_operators(formula: str, tokens: list[Any]) -> None:
    """Regression formulas read ``x**2`` as x and ``x - z`` as x. That must not pass unseen."""
    for token in tokens:
        kind = token.kind.value
        if kind == "value" or (kind == "operator" and set(token.token) - set("~+|")):
            raise PanelSCError(
                f"The formula {show(formula)} has {show(token.token)} among its terms, which "
                "only '+' may join. Put arithmetic inside I(...), as in I(a / b), and awkward "
                "column names in backticks."
            )


def _read_factor(factor: Any, quoted: dict[str, str]) -> Term:
    if factor.eval_method.value == "lookup":
        return Term.for_column(quoted.get(factor.expr, factor.expr))
    return Term(ast.parse(factor.expr, mode="eval").body, quoted)


def _hide_backticks(formula: str) -> tuple[str, dict[str, str]]:
    placeholders: dict[str, str] = {}

    def hide(match: re.Match[str]) -> str:
        return match[1] or placeholders.setdefault(match[2], f"_quoted{len(placeholders)}_")

    text = _TEXT_OR_BACKTICKS.sub(hide, formula)
    return text, {placeholder: name for name, placeholder in placeholders.items()}


def _restore(text: str, quoted: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: f"`{quoted.get(match[0], match[0])}`", text)
