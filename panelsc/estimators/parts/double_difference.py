"""What DiD and SDID share: ways to take out covariates, and the fit from two sets of weights."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError, show_all
from panelsc.estimators.parts.covariate_effects import coefficient_details, project
from panelsc.fitting.protocol import Estimator, Fit, Problem
from panelsc.options import as_list, check_choice, is_number

_RULES = ("by_cohort", "projected", "projected_all", "joint")
_MAX_ROUNDS = 1000
# From the donors' and the mean target's fit periods, and the donors' mean after treatment.
Weigh = Callable[[Floats, Floats, Floats | None], tuple[Floats, Floats]]


@dataclass(frozen=True)
class DoubleDifference:
    covariates: Any = field(default="by_cohort", kw_only=True)

    def __post_init__(self) -> None:
        if (given := as_list(self.covariates)) and all(map(is_number, given)):
            object.__setattr__(self, "covariates", tuple(map(float, given)))
        else:
            check_choice("covariates", self.covariates, _RULES)

    @property
    def needs_predictors(self) -> bool:
        return self.covariates != "by_cohort"

    def share(self: Any, whole: Callable[[], Problem]) -> Estimator:
        if (
            self.covariates not in ("projected", "projected_all")
            or (problem := whole()).covariates is None
        ):
            return self
        return replace(
            self, covariates=project(problem, donors_only=self.covariates == "projected")
        )

    def net_of_covariates(self, problem: Problem, weigh: Weigh) -> "Net":
        """`weigh` is used only to choose the coefficients jointly with the weights."""
        if problem.covariates is None:
            if self.needs_predictors:
                raise PanelSCError("covariates= needs terms after a bar in the formula.")
            return Net(problem, np.empty(0))
        if self.covariates == "joint":
            return _joint(problem, weigh)
        if isinstance(self.covariates, str):
            return Net(problem, project(problem, donors_only=self.covariates == "projected"))
        if len(self.covariates) != len(names := problem.covariate_names):
            raise PanelSCError(f"covariates= needs a coefficient for each of {show_all(names)}.")
        return Net(problem, np.array(self.covariates))


class Net:
    """A problem's outcomes less their covariates' part."""

    def __init__(self, problem: Problem, coefficients: Floats, converged: bool = True) -> None:
        self.problem, self.coefficients, self.converged = problem, coefficients, converged
        self.explained, self.matrix = None, problem.matrix
        if problem.covariates is not None:
            self.explained = np.tensordot(coefficients, problem.covariates, 1)
            self.matrix = self.matrix - self.explained
        self.parts = _parts(problem, self.matrix)

    def fit(
        self, weights: Floats, times: Floats, tuning: dict[str, Any], details: dict[str, Any]
    ) -> Fit:
        """`times` weigh the known periods."""
        problem, count = self.problem, len(self.problem.donors)
        path, known = weights @ self.matrix[:count], problem.known
        paths = path + ((self.matrix[count:] - path)[:, known] @ times)[:, None]
        baseline = np.zeros(len(known))
        baseline[known] = times
        warning = "The covariates' coefficients did not settle. Use covariates='projected'."
        return Fit(
            paths if self.explained is None else paths + self.explained[count:],
            np.tile(weights, (len(paths), 1)),
            tuning=tuning,
            details=coefficient_details(problem, self.coefficients) | details,
            warnings={} if self.converged else {"not_converged": warning},
            baseline=baseline,
            explained=self.explained,
        )


def _parts(problem: Problem, matrix: Floats) -> tuple[Floats, Floats, Floats | None]:
    """What a `Weigh` takes. The conformal test fits every period, and so has no after."""
    count, before, post = len(problem.donors), matrix[:, problem.known], problem.treated[0]
    after = matrix[:count, post].mean(axis=1) if post.any() else None
    return before[:count], np.average(before[count:], 0, problem.sizes), after


def _joint(problem: Problem, weigh: Weigh) -> Net:
    """Exact weights for given coefficients, and least squares for given weights, in turn."""
    assert problem.covariates is not None
    project(problem)  # For its error, if a covariate can have no coefficient.
    parts = [_parts(problem, one) for one in (problem.matrix, *problem.covariates)]
    coefficients = np.zeros(len(problem.covariates))
    for _ in range(_MAX_ROUNDS):
        weights, times = weigh(*Net(problem, coefficients).parts)
        gaps = np.array([_imbalances(*one, weights, times) for one in parts])
        sizes = np.linalg.norm(gaps[1:], axis=1) + 1e-300
        left = gaps[0] - coefficients @ gaps[1:]
        step = np.linalg.lstsq(gaps[1:].T / sizes, left, rcond=1e-10)[0]
        coefficients = coefficients + step / sizes
        if np.linalg.norm(step) <= 1e-9 * np.linalg.norm(gaps[0]):
            return Net(problem, coefficients)
    return Net(problem, coefficients, converged=False)


def _imbalances(
    before: Floats, target: Floats, after: Floats | None, weights: Floats, times: Floats
) -> Floats:
    """Residuals whose sum of squares is the two weight problems' mean squared errors together."""
    gaps = [target - weights @ before, *([] if after is None else [after - before @ times])]
    return np.concatenate([(one - one.mean()) / np.sqrt(len(one)) for one in gaps])
