"""Time-varying covariates, for the methods that also fit unit and period effects."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from panelsc.arrays import Floats, Mask
from panelsc.errors import PanelSCError
from panelsc.fitting.protocol import Detail, Problem
from panelsc.solvers.low_rank.additive import TWO_WAY, Effects


class CovariateBasis(NamedTuple):
    """Orthonormal `rows`, each a flattened units by periods matrix, that span the covariates."""

    rows: Floats
    triangle: Floats

    @classmethod
    def build(cls, problem: Problem, seen: Mask, effects: Effects = TWO_WAY) -> "CovariateBasis":
        """For the problem's first units, as many as `seen` has rows."""
        if problem.covariates is None:
            return cls(np.empty((0, seen.size)), np.empty((0, 0)))
        values = problem.covariates[:, : len(seen)]
        _within(values, problem.covariate_names, seen, effects)
        columns, triangle = np.linalg.qr(effects.centre(values).reshape(len(values), -1).T)
        return cls(columns.T, triangle)

    def coefficients(self, coordinates: Floats) -> Floats:
        """The covariates' own coefficients, from those on `rows`."""
        return solve_triangular(self.triangle, coordinates) if len(coordinates) else coordinates


def coefficient_details(problem: Problem, coefficients: Floats) -> dict[str, Detail]:
    if not len(coefficients):
        return {}
    return {"coefficients": Detail(coefficients, (problem.covariate_names,))}


def project(problem: Problem, donors_only: bool = False) -> Floats:
    """The coefficients in a regression with two-way effects, on the untreated cells."""
    assert problem.covariates is not None
    matrix = problem.donors if donors_only else problem.matrix
    seen, values = ~np.isnan(matrix) & problem.used, problem.covariates[:, : len(matrix)]
    rest = _net(values, seen, TWO_WAY)
    gram = rest @ rest.T
    sizes = np.sqrt(gram.diagonal())
    # The normal equations are several times quicker, and as good if no covariate nears the others.
    if (sizes > 1e-6 * np.array([np.linalg.norm(one) for one in values])).all():
        correlations = gram / np.outer(sizes, sizes)
        if np.linalg.eigvalsh(correlations)[0] > 1e-2:
            moments = rest @ np.where(seen, matrix, 0).ravel()
            return np.linalg.solve(correlations, moments / sizes) / sizes
    columns, triangle = _within(values, problem.covariate_names, seen, TWO_WAY)
    return solve_triangular(triangle, matrix[seen] @ columns)


def _net(values: Floats, seen: Mask, effects: Effects) -> Floats:
    """A row for each covariate: what the effects leave of it, and zero where it is not seen."""
    rest = (values - effects.fit(values, seen)).reshape(len(values), -1)
    rest[:, np.flatnonzero(~seen)] = 0
    return rest


def _within(
    values: Floats, names: list[str], seen: Mask, effects: Effects
) -> tuple[Floats, Floats]:
    """The QR factors of the covariates net of the effects, which must leave some of each."""
    columns, triangle = np.linalg.qr((values - effects.fit(values, seen))[:, seen].T)
    for index, name in enumerate(names):
        if index >= len(triangle) or abs(triangle[index, index]) <= 1e-9 * np.linalg.norm(
            values[index]
        ):
            raise PanelSCError(
                f"The covariate {name} is explained by the unit and period effects and the "
                "covariates before it, so it has no coefficient. Drop it."
            )
    return columns, triangle
