"""Synthetic difference in differences."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.estimators.base import Capabilities, Detail, Fit, Problem
from panelsc.estimators.covariate_effects import project_out
from panelsc.options import check_positive
from panelsc.solvers.simplex.least_squares import simplex_least_squares
from panelsc.solvers.simplex.ridge import ridge_simplex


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
        several_treated=True,
        covariates=True,
        conformal=True,
        min_fit_periods=2,
        ignored_periods=True,
    )

    def __post_init__(self) -> None:
        if self.zeta is not None:
            check_positive("zeta", self.zeta, or_zero=True)

    def fit(self, problem: Problem) -> Fit:
        (donors, explained, details), known = project_out(problem), problem.known
        before = donors.compress(known, 1)
        targets = (problem.targets - explained).compress(known, 1)
        after, (count, periods) = donors.compress(problem.treated[0], 1), targets.shape
        zeta = self.zeta
        if zeta is None:
            changes = _centred((before[:, 1:] - before[:, :-1]).ravel())
            zeta = (count * after.shape[1]) ** 0.25 * math.sqrt(
                changes.dot(changes) / max(len(changes) - 1, 1)
            )
        cohort = _centred(np.add.reduce(targets) / count)
        weights = ridge_simplex(_centred(before.T), cohort, zeta**2 * periods)
        if after.size:
            goal = _centred(np.add.reduce(after, 1) / after.shape[1])
            times = simplex_least_squares(_centred(before), goal).weights
        else:  # The conformal test fits every period, and so has none to weight towards.
            times = np.full(periods, 1 / periods)
        shifts = (targets - weights.dot(before)).dot(times)
        time_weights = np.zeros(len(known) - after.shape[1])
        time_weights[known[: len(time_weights)]] = times
        return Fit(
            weights.dot(donors) + explained + shifts[:, None],
            weights[None].repeat(count, axis=0),
            tuning={"zeta": zeta},
            details=details | {"time_weights": Detail(time_weights, ("period",))},
        )


def _centred(values: Floats) -> Floats:
    return values - np.add.reduce(values) / len(values)
