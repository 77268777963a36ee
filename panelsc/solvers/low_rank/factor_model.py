"""Least squares for additive effects, covariates and factors, over the cells that are seen."""

from typing import NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask
from panelsc.solvers.low_rank.additive import Effects
from panelsc.solvers.low_rank.filling import spectrum

# After so many rounds, a fit is slow enough to be worth compiled code.
_PATIENCE = 30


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
    taken = 0
    while taken < steps:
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
        taken += 1
        if _PATIENCE <= taken < steps - 1 and len(factors) and not len(basis):
            taken += _hurry(filled, holes, factors, effects, float(enough), steps - 1 - taken)
    return FactorModel(factors, coordinates, filled, bool(converged))


def _hurry(
    filled: Floats, holes: Mask, factors: Floats, effects: Effects, enough: float, steps: int
) -> int:
    """Take the same rounds without a decomposition in each. The caller judges the outcome."""
    from panelsc.solvers.low_rank.factor_tracking import refill

    has_holes = holes.any(axis=1)
    rows, complete = np.ascontiguousarray(filled[has_holes]), filled[~has_holes]
    complete = complete - effects.rows * complete.mean(axis=1, keepdims=True)
    mean = complete.sum(axis=0) / max(len(complete), 1)
    others = np.vstack([(complete - mean).T @ (complete - mean), mean])
    places, start = np.ascontiguousarray(holes[has_holes]), np.ascontiguousarray(factors)
    taken = refill(rows, places, others, start, len(filled), *effects, enough, steps)
    if np.isfinite(rows).all():
        filled[has_holes] = rows
        return int(taken)
    return 0
