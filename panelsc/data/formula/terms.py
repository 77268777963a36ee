"""A formula's outcomes and predictors together: as they are asked for, and then as variables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from panelsc.arrays import Mask
from panelsc.data.formula.expressions import columns_used
from panelsc.data.formula.logarithms import log_bases
from panelsc.data.formula.parser import Formula, Term
from panelsc.data.formula.predictors import Request, read_requests, read_variables
from panelsc.data.reading.table import LongTable
from panelsc.data.specification import Outcome
from panelsc.study.variables import Variables


class FormulaTerms(NamedTuple):
    """The `outcomes` are by their places in the formula, and in an order of their own, so that the
    formula's cannot move a number.
    """

    outcomes: dict[int, Term]
    requests: list[Request]
    training: list[Request]
    context: Mapping[str, Any]

    @classmethod
    def read(
        cls, formula: Formula, listed: list[Any], training: Any, context: Mapping[str, Any]
    ) -> "FormulaTerms":
        requests = read_requests(formula.predictors, "The formula", context)
        requests += read_requests(listed, "predictors", context)
        outcomes = dict(sorted(enumerate(formula.outcomes), key=lambda one: one[1].label))
        earlier = read_requests(training, "training_predictors", context)
        return cls(outcomes, requests, earlier, context)

    def columns(self, frame: pd.DataFrame) -> list[set[str]]:
        """Those that each term uses, the outcomes first."""
        terms = [*self.outcomes.values(), *(one.term for one in self.requests + self.training)]
        return [columns_used(term, frame, self.context) for term in terms]

    def evaluate(self, table: LongTable, treatment: Mask) -> tuple[Variables, tuple[Outcome, ...]]:
        # A unit that is always treated will be refused or dropped, and has no pre-period to guard.
        later, terms = treatment & ~treatment[:, :1], list(self.outcomes.values())
        variables = read_variables(terms, self.requests, self.training, table, later, self.context)
        return variables, tuple(
            Outcome(term.label, place, *log_bases(term, table, self.context))
            for place, term in self.outcomes.items()
        )
