"""The classical synthetic control."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from panelsc.arrays import Floats
from panelsc.estimators.base import Capabilities, Fit, Problem
from panelsc.solvers.simplex import simplex_least_squares

NOT_UNIQUE = (
    "The weights are not unique: other weights fit equally well and may give another effect. "
    "These are the most even of them (least sum of squares)."
)


@dataclass(frozen=True)
class Classic:
    """Non-negative donor weights that sum to one and best fit the pre-period outcomes.

    References
    ----------
    Abadie, Diamond and Hainmueller (2010), Journal of the American Statistical Association 105.
    """

    name: ClassVar[str] = "classic"
    title: ClassVar[str] = "Classical synthetic control"
    capabilities: ClassVar[Capabilities] = Capabilities()

    def fit(self, problem: Problem) -> Fit:
        known = problem.known
        donors, target = problem.donors[:, known], problem.targets[0, known]
        weights, unique = simplex_least_squares(donors.T, target)
        notes = _range_note(donors, target) | ({} if unique else {"not_unique": NOT_UNIQUE})
        return Fit((weights @ problem.donors)[None], weights[None], notes=notes)


def _range_note(donors: Floats, target: Floats) -> dict[str, str]:
    outside = np.count_nonzero((target < donors.min(axis=0)) | (target > donors.max(axis=0)))
    if not outside:
        return {}
    return {
        "outside_range": f"The treated unit lies outside the donors' range in {outside} of "
        f"{len(target)} fit periods, where no average of donors can reach it. Consider a method "
        "with an intercept, or one that extrapolates, such as 'eopr'."
    }
