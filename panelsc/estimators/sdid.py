"""Synthetic difference in differences."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.estimators.base import Capabilities, Detail, Fit, Problem
from panelsc.estimators.covariate_effects import project_out
from panelsc.options import check_positive
from panelsc.solvers.ridge_simplex import ridge_simplex
from panelsc.solvers.simplex import simplex_least_squares


@dataclass(frozen=True)
class SDID:
    """Difference in differences with weights on the donors and on the pre-periods.

    Parameters
    ----------
    zeta : float, optional
        The strength of the ridge penalty on the donor weights, in the outcome's units. By
        default, the fourth root of the number of treated cells times the standard deviation of
        the donors' pre-period changes.

    References
    ----------
    Arkhangelsky, Athey, Hirshberg, Imbens and Wager (2021), American Economic Review 111.
    """

    zeta: float | None = None

    name: ClassVar[str] = "sdid"
    title: ClassVar[str] = "Synthetic difference in differences"
    capabilities: ClassVar[Capabilities] = Capabilities(
        several_treated=True, covariates=True, conformal=True, min_fit_periods=2
    )

    def __post_init__(self) -> None:
        if self.zeta is not None:
            check_positive("zeta", self.zeta, or_zero=True)

    def fit(self, problem: Problem) -> Fit:
        (donors, explained, details), known = project_out(problem), problem.known
        before, targets = donors[:, known], (problem.targets - explained)[:, known]
        zeta = self.zeta
        if zeta is None:
            changes = _centred((before[:, 1:] - before[:, :-1]).ravel())
            noise = np.sqrt(changes @ changes / max(len(changes) - 1, 1))
            zeta = float(np.count_nonzero(problem.treated) ** 0.25 * noise)
        cohort = _centred(targets.sum(axis=0) / len(targets))
        weights = ridge_simplex(_centred(before.T), cohort, zeta**2 * len(cohort))
        after, times = donors[:, problem.treated[0]], np.zeros(len(known))
        # The conformal test fits every period, and so has no post-period to weight towards.
        times[known] = 1 / len(cohort)
        if after.size:
            goal = _centred(after.sum(axis=1) / after.shape[1])
            times[known] = simplex_least_squares(_centred(before), goal).weights
        path = weights @ donors
        shifts = (targets - path[known]) @ times[known]
        details["time_weights"] = Detail(times[: problem.start or None], ("period",))
        return Fit(
            path + explained + shifts[:, None],
            weights[None].repeat(len(targets), axis=0),
            tuning={"zeta": zeta},
            details=details,
        )


def _centred(values: Floats) -> Floats:
    return values - values.sum(axis=0) / len(values)
