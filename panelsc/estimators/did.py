"""Difference in differences."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.estimators.base import Capabilities, Fit, Problem
from panelsc.estimators.covariate_effects import project_out


@dataclass(frozen=True)
class DiD:
    """The donors' mean, shifted to each treated unit's mean over the fit periods."""

    name: ClassVar[str] = "did"
    title: ClassVar[str] = "Difference in differences"
    capabilities: ClassVar[Capabilities] = Capabilities(
        several_treated=True, covariates=True, conformal=True, ignored_periods=True
    )

    def fit(self, problem: Problem) -> Fit:
        donors, explained, details = project_out(problem)
        paths = donors.mean(axis=0) + explained
        shifts = (problem.targets - paths)[:, problem.known].mean(axis=1, keepdims=True)
        weights = np.full((len(paths), len(donors)), 1 / len(donors))
        return Fit(paths + shifts, weights, details=details)
