"""Synthetic control that prefers donors which are themselves close to the treated unit."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.estimators.parts.balance import bias, statistic_after_correction
from panelsc.fitting.protocol import Capabilities, Fit, Problem, tuning_donors
from panelsc.options import check_flag, check_positive
from panelsc.solvers.predictor_weights.matching import Matching
from panelsc.solvers.simplex.least_squares import starting_point

_PENALTIES = np.logspace(1, -4, 11)


@dataclass(frozen=True)
class Penalized:
    """Weights on the simplex that minimise ``|x - w @ X|^2 + penalty * sum(w * |x - X_j|^2)``.

    X holds the standardised predictors or, with none, the outcomes over the fit periods.

    Parameters
    ----------
    penalty : float, optional
        By default, the one that best predicts each donor's post-period from the other donors.
    bias_correction : bool
        Subtract from each gap what a regression on the predictors expects from their imbalance.

    References
    ----------
    Abadie and L'Hour (2021), Journal of the American Statistical Association 116.

    Examples
    --------
    >>> round(model.fit("penalized", penalty=0.1).att, 1)
    -23.5
    """

    penalty: float | None = None
    bias_correction: bool = False

    name: ClassVar[str] = "penalized"
    title: ClassVar[str] = "Penalized synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        predictors=True, conformal=True, ignored_periods=True
    )

    def __post_init__(self) -> None:
        if self.penalty is not None:
            check_positive("penalty", self.penalty)
        check_flag("bias_correction", self.bias_correction)

    @property
    def needs_predictors(self) -> bool:
        return self.bias_correction

    @property
    def placebo_statistic(self) -> str | None:
        return statistic_after_correction(self.bias_correction)

    def fit(self, problem: Problem) -> Fit:
        outcomes = problem.matrix[:, problem.known].T
        columns, target = outcomes[:, :-1], outcomes[:, -1]
        if problem.predictors is not None:
            matching = Matching.standardize(problem.predictors, outcomes)
            columns, target = matching.donors, matching.target
        penalty = self.penalty or _tune(columns, problem.donors[:, problem.treated[0]])
        weights = _path(columns, target, np.array([penalty], dtype=float))[0]
        path = weights @ problem.donors + (bias(problem, weights) if self.bias_correction else 0)
        return Fit(path[None], weights[None], tuning={"penalty": penalty})


def _tune(columns: Floats, after: Floats) -> float:
    if len(after) < 2:
        return float(_PENALTIES[0])
    errors = np.zeros(len(_PENALTIES))
    for donor in tuning_donors(len(after)):
        others = np.arange(len(after)) != donor
        predictions = _path(columns[:, others], columns[:, donor], _PENALTIES) @ after[others]
        errors += np.sum((predictions - after[donor]) ** 2, axis=1)
    return float(_PENALTIES[np.argmax(errors <= errors.min() * (1 + 1e-9))])


def _path(columns: Floats, target: Floats, penalties: Floats) -> Floats:
    from panelsc.solvers.simplex.paths import cost_path

    points, weights, _ = starting_point(columns, target)
    path = np.empty((len(penalties), len(points)))
    if not cost_path(points, np.einsum("ij,ij->i", points, points), penalties, weights, path):
        raise PanelSCError("The solver for the penalized weights did not finish.")
    return path
