"""Time-varying covariates, for the methods that also fit unit and period effects."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from panelsc.arrays import Floats, Mask, double_centre
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Detail, Problem
from panelsc.solvers.low_rank.filling import two_way_fit


class CovariateBasis(NamedTuple):
    """Orthonormal `rows`, each a flattened units by periods matrix, that span the covariates."""

    rows: Floats
    triangle: Floats

    @classmethod
    def build(cls, problem: Problem, seen: Mask) -> "CovariateBasis":
        """For the problem's first units, as many as `seen` has rows."""
        if problem.covariates is None:
            return cls(np.empty((0, seen.size)), np.empty((0, 0)))
        values = problem.covariates[:, : len(seen)]
        _within(values, problem.covariate_names, seen)
        columns, triangle = np.linalg.qr(double_centre(values).reshape(len(values), -1).T)
        return cls(columns.T, triangle)

    def coefficients(self, coordinates: Floats) -> Floats:
        """The covariates' own coefficients, from those on `rows`."""
        return solve_triangular(self.triangle, coordinates) if len(coordinates) else coordinates


def coefficient_details(problem: Problem, coefficients: Floats) -> dict[str, Detail]:
    if not len(coefficients):
        return {}
    return {"coefficients": Detail(coefficients, (problem.covariate_names,))}


def project_out(problem: Problem) -> tuple[Floats, Floats, dict[str, Detail]]:
    """The donors net of the covariates, the covariates' part of the targets, and the coefficients.

    Those come from a two-way fixed effects regression on the untreated cells.
    """
    if problem.covariates is None:
        return problem.donors, np.zeros(problem.targets.shape), {}
    matrix, count = problem.matrix, len(problem.donors)
    seen = ~np.isnan(matrix) & problem.used
    columns, triangle = _within(problem.covariates, problem.covariate_names, seen)
    coefficients = solve_triangular(triangle, matrix[seen] @ columns)
    explained = np.tensordot(coefficients, problem.covariates, 1)
    details = coefficient_details(problem, coefficients)
    return problem.donors - explained[:count], explained[count:], details


def _within(values: Floats, names: list[str], seen: Mask) -> tuple[Floats, Floats]:
    """The QR factors of the covariates net of two-way effects, which must leave some of each."""
    columns, triangle = np.linalg.qr((values - two_way_fit(values, seen))[:, seen].T)
    for index, name in enumerate(names):
        if index >= len(triangle) or abs(triangle[index, index]) <= 1e-9 * np.linalg.norm(
            values[index]
        ):
            raise PanelSCError(
                f"The covariate {name} is explained by the unit and period effects and the "
                "covariates before it, so it has no coefficient. Drop it."
            )
    return columns, triangle
