"""Least squares for additive effects, covariates and factors, over the cells that are seen."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.low_rank.additive import Effects
from panelsc.solvers.low_rank.filling import spectrum


class FactorModel(NamedTuple):
    """`factors` has orthonormal rows. `filled` has the fit in its holes."""

    factors: Floats
    coordinates: Floats
    filled: Floats
    converged: bool


def additive_start(matrix: Floats, covariates: Floats | None, effects: Effects) -> Floats:
    """Holes that start without their covariates' part can lead the factors astray."""
    seen = ~np.isnan(matrix)
    if seen.all():
        return matrix
    explained = 0 if covariates is None else effects.covariate_fit(matrix, covariates, seen)
    return np.where(seen, matrix, effects.fit(matrix - explained, seen) + explained)


def fit_factors(
    start: Floats,
    holes: Mask,
    basis: Floats,
    effects: Effects,
    rank: int,
    tolerance: float,
    steps: int,
) -> FactorModel:
    """Alternate between the factors, and the holes and coefficients.

    `basis` holds the covariates, centred and orthonormal, one flattened matrix a row.
    """
    filled = start.copy()
    coordinates, enough = basis @ filled.ravel(), tolerance * np.linalg.norm(effects.centre(filled))
    for _ in range(steps):
        centred = effects.centre(filled) - (coordinates @ basis).reshape(filled.shape)
        sizes, vectors = spectrum(centred)
        factors = vectors[:rank][sizes[:rank] > 1e-12 * np.linalg.norm(filled)]
        residuals = centred - centred @ factors.T @ factors
        step = basis @ residuals.ravel()
        converged = np.linalg.norm(np.append(step, residuals[holes])) <= enough
        if converged:
            break
        coordinates = coordinates + step
        filled[holes] -= (residuals - (step @ basis).reshape(filled.shape))[holes]
    return FactorModel(factors, coordinates, filled, bool(converged))
