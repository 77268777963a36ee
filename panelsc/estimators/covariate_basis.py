"""Time-varying covariates, for the methods that also fit unit and period effects."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask, double_centre
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Detail, Problem
from panelsc.solvers.low_rank import two_way_fit


class CovariateBasis(NamedTuple):
    """Orthonormal `rows`, each a flattened units by periods matrix, that span the covariates."""

    rows: Floats
    triangle: Floats
    names: list[str]

    def details(self, coordinates: Floats) -> dict[str, Detail]:
        """The covariates' own coefficients, from those on `rows`."""
        if not self.names:
            return {}
        return {"coefficients": Detail(np.linalg.solve(self.triangle, coordinates), (self.names,))}


def covariate_basis(problem: Problem, seen: Mask) -> CovariateBasis:
    """Refuses a covariate that the effects and the others explain in the cells that are `seen`."""
    if problem.covariates is None:
        return CovariateBasis(np.empty((0, seen.size)), np.empty((0, 0)), [])
    values, names = problem.covariates, problem.covariate_names
    remainders = np.zeros(len(names))
    found = np.linalg.qr((values - two_way_fit(values, seen))[:, seen].T)[1].diagonal()
    remainders[: len(found)] = np.abs(found)
    for name, remainder, cells in zip(names, remainders, values, strict=True):
        if remainder <= 1e-9 * np.linalg.norm(cells):
            raise PanelSCError(
                f"The covariate {name} is explained by the unit and period effects and the "
                "covariates before it, so it has no coefficient. Drop it."
            )
    columns, triangle = np.linalg.qr(double_centre(values).reshape(len(names), -1).T)
    return CovariateBasis(columns.T, triangle, names)
