"""Interactive fixed effects, or the generalised synthetic control."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from panelsc.arrays import Floats, Mask, double_centre
from panelsc.errors import PanelSCError
from panelsc.estimators.base import Capabilities, Detail, Fit, Problem
from panelsc.estimators.covariate_effects import CovariateBasis, coefficient_details
from panelsc.options import settle_counts
from panelsc.solvers.low_rank.filling import covariate_fit, spectrum, two_way_fill

_MAX_RANK, _MAX_STEPS = 5, 2000


class _Model(NamedTuple):
    """`design` is (periods, 1 + rank): a constant, then the factors."""

    design: Floats
    common: Floats
    coefficients: Floats
    converged: bool


@dataclass(frozen=True)
class IFE:
    """Two-way effects, covariates and factors from the donors; loadings from untreated periods.

    Parameters
    ----------
    rank : int, optional
        The number of factors. By default, the one from 0 to 5 that best predicts each untreated
        period of the treated units from their others.

    References
    ----------
    Xu (2017), Political Analysis 25.
    """

    rank: int | None = None

    name: ClassVar[str] = "ife"
    title: ClassVar[str] = "Interactive fixed effects"
    capabilities: ClassVar[Capabilities] = Capabilities(
        holes=True, any_pattern=True, covariates=True, conformal=True, min_fit_periods=2
    )

    def __post_init__(self) -> None:
        settle_counts(self, rank=0)

    def fit(self, problem: Problem) -> Fit:
        periods = int(np.sum(~np.isnan(problem.targets), axis=1).min())
        largest = min(periods - 2, len(problem.donors) - 1)
        if self.rank is not None and self.rank > largest:
            raise PanelSCError(
                f"rank={self.rank} is too high for {len(problem.donors)} donors and {periods} "
                f"fit periods. The most is {largest}."
            )
        basis, best = CovariateBasis.build(problem, ~np.isnan(problem.donors)), np.inf
        for rank in range(min(largest, _MAX_RANK) + 1) if self.rank is None else [self.rank]:
            candidate = _fit_donors(problem, basis, rank)
            if best < np.inf and not candidate.converged:
                break
            fitted, error = _fit_targets(problem.targets - candidate.common, candidate.design)
            # One more factor has to earn its place.
            if best == np.inf or error < 0.99 * best:
                model, loadings, best = candidate, fitted, error
        details = coefficient_details(problem, model.coefficients)
        details["factors"] = Detail(model.design[:, 1:], ("period", "factor"))
        details["loadings"] = Detail(loadings[:, 1:], ("treated", "factor"))
        warning = "The donors' factor model did not converge. Give a lower rank."
        return Fit(
            model.common + loadings @ model.design.T,
            tuning={"rank": model.design.shape[1] - 1},
            details=details,
            warnings={} if model.converged else {"not_converged": warning},
        )


def _fit_donors(problem: Problem, basis: CovariateBasis, rank: int) -> _Model:
    """Alternate between the factors, and the holes and coefficients."""
    filled, holes = problem.donors.copy(), np.isnan(problem.donors)
    if holes.any():
        explained = 0 if problem.covariates is None else _explained(problem, ~holes)
        filled = two_way_fill(filled - explained, ~holes) + explained
    coordinates, enough = basis.rows @ filled.ravel(), 1e-7 * np.linalg.norm(double_centre(filled))
    for _ in range(_MAX_STEPS):
        centred = double_centre(filled) - (coordinates @ basis.rows).reshape(filled.shape)
        sizes, vectors = spectrum(centred)
        factors = vectors[:rank][sizes[:rank] > 1e-12 * np.linalg.norm(filled)]
        residuals = centred - centred @ factors.T @ factors
        step = basis.rows @ residuals.ravel()
        converged = np.linalg.norm(np.append(step, residuals[holes])) <= enough
        if converged:
            break
        coordinates = coordinates + step
        filled[holes] -= (residuals - (step @ basis.rows).reshape(filled.shape))[holes]
    coefficients, count = basis.coefficients(coordinates), len(filled)
    common = np.tile(filled.mean(axis=0), (len(problem.targets), 1))
    if problem.covariates is not None:
        explained = np.tensordot(coefficients, problem.covariates, 1)
        common += explained[count:] - explained[:count].mean(axis=0)
    design = np.column_stack([np.ones(filled.shape[1]), factors.T * np.sqrt(filled.shape[1])])
    return _Model(design, common, coefficients, bool(converged))


def _explained(problem: Problem, seen: Mask) -> Floats:
    """Holes that start without their covariates' part can lead the factors astray."""
    assert problem.covariates is not None
    return covariate_fit(problem.donors, problem.covariates[:, : len(seen)], seen)


def _fit_targets(targets: Floats, design: Floats) -> tuple[Floats, float]:
    """Each unit's intercept and loadings, and their leave-one-period-out squared error."""
    loadings, error = [], 0.0
    for target in targets:
        seen = ~np.isnan(target)
        inverse = np.linalg.pinv(design[seen], 1e-10)
        loadings.append(inverse @ target[seen])
        spare = np.maximum(1 - np.einsum("tk,kt->t", design[seen], inverse), 1e-12)
        error += np.sum(((target[seen] - design[seen] @ loadings[-1]) / spare) ** 2)
    return np.array(loadings), error
