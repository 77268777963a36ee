"""Ridge-augmented synthetic control."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Detail, Fit, Problem
from panelsc.options import check_positive
from panelsc.solvers.simplex.least_squares import simplex_least_squares, starting_point

_GRID = np.logspace(0, -8, 21)
_MAX_FOLDS = 100


@dataclass(frozen=True)
class Augmented:
    """Classical weights, corrected by a ridge regression for the imbalance that they leave.

    Parameters
    ----------
    penalty : float, optional
        In squared units of the outcome. By default, the largest within a standard error of the
        best at predicting each fit period from the others.

    References
    ----------
    Ben-Michael, Feller and Rothstein (2021), Journal of the American Statistical Association 116.
    """

    penalty: float | None = None

    name: ClassVar[str] = "augmented"
    title: ClassVar[str] = "Ridge-augmented synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities(
        conformal=True, min_fit_periods=3, ignored_periods=True
    )

    def __post_init__(self) -> None:
        if self.penalty is not None:
            check_positive("penalty", self.penalty)

    def fit(self, problem: Problem) -> Fit:
        donors, target = problem.donors[:, problem.known], problem.targets[0, problem.known]
        classic = simplex_least_squares(donors.T, target).weights
        centred = donors - donors.mean(axis=0)
        squares, vectors = np.linalg.eigh(centred.T @ centred)
        squares = np.maximum(squares, 0)
        penalty = self.penalty or _cross_validate(donors, target, squares, vectors)
        imbalance = (target - classic @ donors) @ vectors
        weights = classic + centred @ (vectors @ (imbalance / (squares + penalty)))
        return Fit(
            (weights @ problem.donors)[None],
            weights[None],
            tuning={"penalty": penalty},
            details={"classic_weights": Detail(classic, ("donor",))},
        )


def _cross_validate(donors: Floats, target: Floats, squares: Floats, vectors: Floats) -> float:
    """Each fold refits the classical weights; its ridge step has a closed form."""
    from panelsc.solvers.simplex.paths import leave_period_out

    points, weights, _ = starting_point(donors.T, target)
    # As in augsynth, the last fit period is never held out.
    stride = -(-(len(target) - 1) // _MAX_FOLDS)
    held_out = vectors[: len(target) - 1 : stride]
    imbalances = np.empty(held_out.shape)
    if not leave_period_out(points, stride, weights, imbalances):
        raise PanelSCError("Cross-validation of 'augmented' did not finish. Give penalty=.")
    penalties = _GRID * (squares[-1] or 1.0)
    inverses = 1 / (squares[:, None] + penalties)
    errors = ((held_out * (imbalances @ vectors)) @ inverses / (held_out**2 @ inverses)) ** 2
    means = errors.mean(axis=0)
    best = means.argmin()
    limit = means[best] + errors[:, best].std(ddof=1) / np.sqrt(len(errors))
    return float(penalties[np.argmax(means <= limit + 1e-20)])
