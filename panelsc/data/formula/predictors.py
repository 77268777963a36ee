"""Read predictors from a formula's terms, or from tuples in the shape of Synth's."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.data.calendar.axis import TimeAxis
from panelsc.data.formula.binding import evaluate_constant
from panelsc.data.formula.categories import dummies
from panelsc.data.formula.expressions import columns_used, evaluate, reads_treated_cells
from panelsc.data.formula.parser import Term, parse_terms
from panelsc.data.reading.table import LongTable
from panelsc.errors import PanelSCError, show
from panelsc.options import as_list, check_choice, is_whole
from panelsc.study.variables import OPERATORS, Predictor, Variables

_MOST_LAGS = 100_000


class Lags(tuple[int, ...]):
    """In place of periods: so many before the start of the unit that is being fitted."""


@dataclass(frozen=True)
class Request:
    """A predictor as asked for: `periods` is None, a list, Lags, or a slice from first to last."""

    name: str | None
    term: Term
    periods: Any = None
    operator: str = "mean"
    is_aggregate: bool = False


def read_requests(items: Any, role: str, context: Mapping[str, Any]) -> list[Request]:
    """`items` holds terms, formula text, or (column, periods, operator) tuples."""
    requests = []
    for item in [] if items is None else as_list(items):
        if isinstance(item, Term):
            requests.append(_from_term(item, context))
        elif isinstance(item, str):
            requests += [_from_term(term, context) for term in parse_terms(item)]
        elif isinstance(item, tuple | list) and len(item) in (2, 3) and isinstance(item[0], str):
            operator = item[2] if len(item) == 3 else "mean"
            check_choice(f"{role}: the operator", operator, OPERATORS)
            periods = item[1] if isinstance(item[1], Lags) else as_list(item[1])
            requests.append(Request(None, Term.for_column(item[0]), periods, operator))
        else:
            raise PanelSCError(
                f"{role} must be a list of terms, or of tuples such as "
                f"('beer', range(1984, 1989), 'mean'), but it has {show(item)}."
            )
    return requests


def read_variables(
    outcome_terms: Sequence[Term],
    requests: list[Request],
    training: list[Request],
    table: LongTable,
    pattern: Mask,
    context: Mapping[str, Any],
) -> Variables:
    values = [evaluate(term, table, context) for term in outcome_terms]

    def store(grid: Floats) -> int:
        """A term that equals an outcome refers to it, so that what hides one hides both."""
        for variable, outcome in enumerate(values[: len(outcome_terms)]):
            if np.array_equal(grid, outcome, equal_nan=True):
                return variable
        values.append(grid)
        return len(values) - 1

    terms = {request.term.identity: request.term for request in requests + training}
    stored = {
        (key, suffix): store(grid)
        for key, term in terms.items()
        for suffix, grid in (
            dummies(term, table, context) or {"": evaluate(term, table, context)}
        ).items()
    }
    outcomes = set().union(*(columns_used(one, table.frame, context) for one in outcome_terms))
    for term in terms.values():
        if (term.identity, "") in stored and reads_treated_cells(
            term, outcomes, table, pattern, context
        ):
            raise PanelSCError(
                f"The predictor {term.label} is made from the treated outcomes, even in the "
                "pre-period, so it would reveal the effect. Drop it."
            )

    def resolve(group: list[Request]) -> tuple[Predictor, ...]:
        found = []
        for request in group:
            shared = frozenset(outcomes & columns_used(request.term, table.frame, context))
            for (key, suffix), variable in stored.items():
                if key == request.term.identity:
                    one = resolve_request(request, variable, table.periods)
                    family = one.name if suffix else None
                    found.append(
                        replace(one, name=one.name + suffix, outcome_columns=shared, family=family)
                    )
        names = [predictor.name for predictor in found]
        if twice := [name for place, name in enumerate(names) if name in names[:place]]:
            raise PanelSCError(f"The predictor {twice[0]} is given twice.")
        return tuple(found)

    final, earlier = resolve(requests), resolve(training)
    if earlier and len(earlier) != len(final):
        raise PanelSCError(
            f"training_predictors has {len(earlier)} terms and the predictors {len(final)}. "
            "Give the same predictors in the same order, over the earlier window."
        )
    variables = Variables(np.array(values), len(outcome_terms), outcome_columns=frozenset(outcomes))
    return replace(variables, predictors=final, training=earlier)


def _from_term(term: Term, context: Mapping[str, Any]) -> Request:
    node = term.node
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return Request(term.label, term)
    function = node.func.id
    if function == "before" and not callable(context.get(function)):
        return _in_event_time(term, node, context)
    if function != "at" and function not in OPERATORS:
        return Request(term.label, term)
    if node.keywords or len(node.args) not in ((2,) if function == "at" else (1, 2, 3)):
        raise PanelSCError(
            f"Cannot read the predictor {term.label}. Write mean(x, first, last), "
            "mean(x, [periods]), the same with median, or at(x, period)."
        )
    variable, *arguments = (Term(argument, term.quoted) for argument in node.args)
    values = [evaluate_constant(argument, context) for argument in arguments]
    periods: Any = None
    if len(values) == 2:
        periods = slice(*values)
    elif values:
        periods = values if function == "at" else as_list(values[0])
    return Request(term.label, variable, periods, "mean" if function == "at" else function, True)


def _in_event_time(term: Term, node: ast.Call, context: Mapping[str, Any]) -> Request:
    ends = [evaluate_constant(Term(one, term.quoted), context) for one in node.args[1:]]
    if (
        node.keywords
        or len(ends) not in (1, 2)
        or not all(is_whole(end) and 1 <= end <= _MOST_LAGS for end in ends)
    ):
        raise PanelSCError(
            f"Cannot read {term.label}. Write before(x, 1) for x in the last period before "
            "treatment, or before(x, 1, 5) for its mean over the last five. The numbers count "
            "periods back, from 1 up."
        )
    lags = Lags(range(int(min(ends)), int(max(ends)) + 1))
    return Request(term.label, Term(node.args[0], term.quoted), lags, is_aggregate=True)


def resolve_request(request: Request, variable: int, axis: TimeAxis) -> Predictor:
    label, operator = request.term.label, request.operator
    role = f"The predictor {request.name or label}"
    if request.periods is None:
        return Predictor(
            request.name or label, variable, None, operator, is_aggregate=request.is_aggregate
        )
    if isinstance(request.periods, Lags):
        lags = tuple(sorted(set(request.periods)))
        name = request.name or _spell_lags(label, lags)
        return Predictor(name, variable, None, operator, is_aggregate=True, lags=lags)
    if isinstance(request.periods, slice):
        first, last = (
            axis.locate(end, role) for end in (request.periods.start, request.periods.stop)
        )
        if last < first:
            raise PanelSCError(f"{role} has its first period after its last.")
        window = list(range(first, last + 1))
    else:
        window = axis.locate_all(request.periods, role)
    name = request.name or _spell(label, operator, window, axis)
    return Predictor(name, variable, tuple(window), operator)


def _spell_lags(label: str, lags: tuple[int, ...]) -> str:
    if lags[-1] - lags[0] + 1 != len(lags):
        return f"before({label}, {list(lags)})"
    return f"before({label}, {', '.join(map(str, sorted({lags[0], lags[-1]})))})"


def _spell(label: str, operator: str, window: list[int], axis: TimeAxis) -> str:
    """The term that a formula would have."""
    periods = [show(period) for period in axis.labels[window]]
    if len(window) == 1:
        return f"at({label}, {periods[0]})"
    if window[-1] - window[0] + 1 == len(window):
        return f"{operator}({label}, {periods[0]}, {periods[-1]})"
    return f"{operator}({label}, [{', '.join(periods)}])"
